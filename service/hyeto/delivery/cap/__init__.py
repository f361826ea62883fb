"""Alarms as Common Alerting Protocol 1.2 messages, and their Atom feed."""
