"""People's files, understood and turned into readings."""
