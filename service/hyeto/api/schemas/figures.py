"""Numbers as they are served."""

import math
from typing import SupportsFloat


def figure(value: SupportsFloat, digits: int = 6) -> float | None:
    """`value` to so many significant digits; None where it is not known."""
    number = float(value)
    return float(f"{number:.{digits}g}") if math.isfinite(number) else None
