"""Advances each basin as its readings arrive."""
