"""Scores of forecasts and alarms, and the plain methods that they are compared with."""
