"""Taiwan's Central Weather Administration: its open data, and its archive CODiS."""
