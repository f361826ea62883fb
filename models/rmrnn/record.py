"""What one step of one basin yields, as a row of bytes that can be stored for ever."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from rmrnn.distribution import PARAMETERS
from rmrnn.steps import LEADS, StepName

VERSION = 1
SLOTS = 2


@cache
def dtype(step: StepName, parameters: int = PARAMETERS) -> np.dtype:
    """The layout of a row. Its first two bytes say how to read the rest."""
    return np.dtype(
        [
            ("version", "u1"),
            ("parameters", "u1"),
            ("rain_mm", "<f8"),  # NaN where missing
            ("reporting", "<u2"),  # gauges inside the basin that gave a reading
            ("residual", "<f4"),  # the defect |h(t-1) - g(h(t))|
            ("defect_statistic", "<f4"),  # Algorithm 1: it restarts after each step at or over its threshold
            ("spi3", "<f4"),
            ("forecast", "<f2", (len(LEADS[step]), parameters)),  # read with distribution.Forecast
            ("cold", "?"),  # the network has seen too few steps to be trusted
            ("level", "u1", (SLOTS,)),  # a position in events.LEVELS
            ("warming", "?", (SLOTS,)),  # cold, or the hazard's window holds too little to call it normal
            ("informed", "?", (SLOTS,)),  # this step had the data that the hazard needs
            ("observed", "?", (SLOTS,)),  # the event's condition holds now
            ("flooded", "?", (SLOTS,)),  # the level is held because an event was observed, now or lately
            ("doubtful", "?", (SLOTS,)),  # a doubtful reading set the level
            ("statistic", "<f4", (SLOTS,)),
            ("onset_probability", "<f4", (SLOTS,)),  # NaN where it cannot be told
            ("total_mm", "<f4", (SLOTS,)),  # rain in the hazard's window
            ("missing", "u1", (SLOTS,)),  # steps of that window without data
        ]
    )


def blank(step: StepName, shape: tuple[int, ...]) -> np.ndarray:
    rows = np.zeros(shape, dtype(step))
    rows["version"], rows["parameters"] = VERSION, PARAMETERS
    return rows


def watched(rows: np.ndarray) -> np.ndarray:
    """[..., slot]: the step had data, and an outlook could be formed from it. Only such steps can lower a level."""
    return rows["informed"] & np.isfinite(rows["onset_probability"])


def trusted(rows: np.ndarray) -> np.ndarray:
    """[..., slot]: watched, by a network that has warmed up. It can warn although its window has gaps."""
    return watched(rows) & ~rows["cold"][..., None]


def unpack(step: StepName, blobs: Sequence[bytes]) -> np.ndarray:
    """The rows that `tobytes()` gave, as one read-only array. A blob may hold several."""
    joined = b"".join(blobs)
    if not joined:
        return blank(step, (0,))
    if joined[0] > VERSION:
        raise ValueError(f"These steps were stored in format {joined[0]}, by a newer version of this program.")
    if len(joined) % dtype(step).itemsize == 0:
        rows = np.frombuffer(joined, dtype(step))
        if (rows["version"] == VERSION).all() and (rows["parameters"] == PARAMETERS).all():
            return rows
    raise ValueError(f"These stored steps are damaged, or are not {step}.")
