"""A weather model's rain forecast, blended with the forecast that the gauges give."""
