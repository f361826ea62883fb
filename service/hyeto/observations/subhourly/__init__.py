"""Readings of less than an hour, and of counters. Each is a *part*, kept as it came. Hours are made from them."""

from hyeto.observations.subhourly.reading import Parts, Samples, read, read_river
from hyeto.observations.subhourly.writing import close_overdue

__all__ = ["Parts", "Samples", "close_overdue", "read", "read_river"]
