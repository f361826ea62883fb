"""Studies: the paper's experiments, on any basin. Nothing in the live service imports this package."""
