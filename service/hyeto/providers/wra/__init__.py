"""Taiwan's Water Resources Agency: the inflow of reservoirs, and river stage."""
