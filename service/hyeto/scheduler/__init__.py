"""Runs each feed on its own schedule."""
