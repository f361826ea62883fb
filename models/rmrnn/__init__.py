"""Rain forecasts and warnings from a reverse-martingale recurrent network, as a library on arrays."""

import sys

from rmrnn import aliases

sys.meta_path.append(aliases.Finder())
