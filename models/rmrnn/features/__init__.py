"""From gauges' readings to the network's input x(t)."""

from rmrnn import aliases

__getattr__ = aliases.lookup(__name__)
