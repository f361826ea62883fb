"""Climate indices from NOAA and Australia's Bureau of Meteorology."""
