"""The recurrent network: its configuration, its training in torch, and its forward pass in NumPy."""

from rmrnn import aliases

__getattr__ = aliases.lookup(__name__)
