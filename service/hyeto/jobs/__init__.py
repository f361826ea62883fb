"""Backfills, calibrations and backtests that run in the background. The console asks for them."""
