"""Hyeto: flood and drought early warning for small basins."""
