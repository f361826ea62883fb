"""A stored message as each kind of receiver gets it."""
