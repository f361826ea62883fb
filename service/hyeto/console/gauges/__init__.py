"""The list of gauges, and a page for each."""
