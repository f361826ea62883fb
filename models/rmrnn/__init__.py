"""Rain forecasts and warnings from a reverse-martingale recurrent network, as a library on arrays."""
