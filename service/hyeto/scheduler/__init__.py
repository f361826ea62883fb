"""Runs each feed at its own rhythm."""
