"""What the numbers mean: their unit, their span, and whether they are amounts."""
