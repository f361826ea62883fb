"""Upstream providers: how to fetch each one and how to parse what it sends."""
