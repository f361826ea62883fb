"""Sending queued messages: in order, with retries, and only to admitted addresses."""
