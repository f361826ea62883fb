"""The three qualities of a reading, as they are stored."""

GOOD, DOUBTFUL, REJECTED = 0, 1, 2
