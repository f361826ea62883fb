"""Readings: checked, stored and read back."""
