"""A rating table turns the level of a river into its flow."""

from collections.abc import Sequence

import numpy as np

_MANNING = 5 / 3  # in a wide channel, flow grows with this power of the depth


def flow_m3s(table: Sequence[tuple[float, float]], level_m: np.ndarray) -> np.ndarray:
    """The flow at each level, from rows (level in m, flow in m3/s) in which both rise.

    Between two rows it is linear. Beyond the table, flow^(3/5) goes on along the nearest two rows, so a flood higher
    than any that was gauged is not cut off at the table's top. NaN stays NaN.
    """
    levels, flows = np.array(table, dtype=float).T
    depths = flows ** (1 / _MANNING)
    slopes = np.diff(depths) / np.diff(levels)
    below = (depths[0] + slopes[0] * (level_m - levels[0])).clip(min=0) ** _MANNING
    above = (depths[-1] + slopes[-1] * (level_m - levels[-1])).clip(min=0) ** _MANNING
    return np.select([level_m < levels[0], level_m > levels[-1]], [below, above], np.interp(level_m, levels, flows))
