"""Subscribers' own rules. A kind of rule is a class, built on one in `base`, and a line in `kinds`."""
