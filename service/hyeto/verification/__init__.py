"""Backtests, and the skill of what was issued."""
