"""The chance of a flood between hours, from the last minutes of rain inside and around a basin."""
