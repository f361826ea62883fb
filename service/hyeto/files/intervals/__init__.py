"""From rows at any times to readings at intervals that the store knows."""
