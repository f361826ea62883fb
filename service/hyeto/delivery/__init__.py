"""Carries alarm events to subscribers."""
