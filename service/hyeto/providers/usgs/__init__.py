"""USGS Water Data: flow, stage and rain in the USA, by its OGC API."""
