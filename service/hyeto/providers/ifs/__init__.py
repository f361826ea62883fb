"""The open forecasts of ECMWF's weather model, IFS."""
