"""Silences for maintenance. They hold back messages to subscribers, and change nothing else."""
