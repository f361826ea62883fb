"""CHIRPS: daily rain over land, from satellites and gauges."""
