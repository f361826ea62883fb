"""The two time steps, and the calendar of their integer indices.

An hourly index counts hours since 1970-01-01T00Z and stamps the end of the hour. A daily index counts days since
1970-01-01 and names the station's own date.
"""

from typing import Literal

import numpy as np

StepName = Literal["hourly", "daily"]

LEADS: dict[StepName, tuple[int, ...]] = {"hourly": (1, 3, 6, 12, 24, 72), "daily": (1, 3, 7)}
WARM_UP: dict[StepName, int] = {"hourly": 24, "daily": 14}  # steps with data before the network is trusted
MEMORY: dict[StepName, int] = {"hourly": 72, "daily": 90}  # steps of basin rain that a state remembers
PER_DAY: dict[StepName, int] = {"hourly": 24, "daily": 1}
YEAR_DAYS = 365


def _dates(step: StepName, index: np.ndarray) -> np.ndarray:
    return (np.asarray(index, dtype=np.int64) // PER_DAY[step]).astype("datetime64[D]")


def day_of_year(step: StepName, index: np.ndarray) -> np.ndarray:
    """0 to 364 for each step index, by UTC. The last day of a leap year shares 364."""
    dates = _dates(step, index)
    return np.minimum((dates - dates.astype("datetime64[Y]")).astype(np.int64), YEAR_DAYS - 1)


def month_of_year(step: StepName, index: np.ndarray) -> np.ndarray:
    """0 to 11 for each step index, by UTC."""
    return _dates(step, index).astype("datetime64[M]").astype(np.int64) % 12


def year_of(step: StepName, index: np.ndarray) -> np.ndarray:
    """The calendar year of each step index, by UTC."""
    return _dates(step, index).astype("datetime64[Y]").astype(np.int64) + 1970


def days_apart() -> np.ndarray:
    """[365, 365] the days between two dates of the year, the short way round."""
    dates = np.arange(YEAR_DAYS)
    return np.abs((dates[:, None] - dates + 182) % YEAR_DAYS - 182)
