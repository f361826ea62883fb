"""Replicated experiments, apart from the live service."""
