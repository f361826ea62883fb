"""Subscriptions, and which messages are queued for each."""
