"""The hazards."""
