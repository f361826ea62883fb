"""The chance of drought one, two and three months ahead."""
