"""NOAA's GHCN-Daily: daily gauges worldwide."""
