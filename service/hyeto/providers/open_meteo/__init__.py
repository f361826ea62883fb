"""Open-Meteo: ERA5 and IFS with no account."""
