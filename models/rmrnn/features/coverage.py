"""How much of a basin its reporting gauges stand for."""

from dataclasses import dataclass

import numpy as np

from rmrnn.features.gauges import Gauges, ratio
from rmrnn.steps import PER_DAY, StepName

MIN_COVERAGE = 0.5
EXPECTED_DAYS = 30
# Nobody was on duty to retire a gauge that closed in loaded history. Without a limit, a level that stood then would
# stand for the rest of the record.
EXPECTED_DAYS_IN_HISTORY = 180


@dataclass(frozen=True)
class Coverage:
    share: np.ndarray  # [T, B] from 0 to 1
    enough: np.ndarray  # [T, B] the share is at least the basin's `min_coverage`
    expected: np.ndarray  # [T, B] how many gauges
    last_heard: np.ndarray  # [G] for the next state


def coverage(
    step: StepName, inside: Gauges, weights: np.ndarray, last_heard: np.ndarray, raised: np.ndarray
) -> Coverage:
    """share = the weight of the gauges with a usable reading / the weight of those expected.

    `weights` [G] are the gauges' normals, and `last_heard` [G] their last steps with a reading before these. A reading
    is usable if it is measured, whole, and not a doubtful zero. A gauge is expected for `EXPECTED_DAYS` after its last
    reading, and then for as long as a level stands, since the flood may be what stopped it. `raised` [T, B] says
    whether one stood as each step began. A retired gauge counts only at the steps at which it reports.
    """
    index = inside.index[:, inside.basin]
    heard = np.isfinite(inside.rain_or_bound_mm) & ~inside.is_estimate
    usable = heard & np.isfinite(inside.rain_mm) & ~(inside.doubtful & (inside.rain_mm <= 0))
    if inside.suspect_mm is not None:
        heard = heard | np.isfinite(inside.suspect_mm)
    last = np.maximum.accumulate(np.where(heard, index, last_heard), axis=0)

    def reached(where: np.ndarray) -> np.ndarray:
        """[T, G] the newest step so far at which `where` [T, B] held."""
        return np.maximum.accumulate(np.where(where, inside.index, -np.inf), axis=0)[:, inside.basin]

    in_history = inside.index < (np.inf if inside.live_from is None else inside.live_from)
    in_service = (
        np.isfinite(last)
        & (reached(~raised) <= last + EXPECTED_DAYS * PER_DAY[step])
        & (reached(in_history) <= last + EXPECTED_DAYS_IN_HISTORY * PER_DAY[step])
    )
    expected = usable | (in_service if inside.retired is None else in_service & ~inside.retired)
    share = np.nan_to_num(ratio(inside.total(usable * weights), inside.total(expected * weights)))
    least = MIN_COVERAGE if inside.min_coverage is None else inside.min_coverage
    enough = (share > 0) & (share >= least - 1e-9)
    return Coverage(share, enough, inside.total(expected), np.where(in_service[-1], last[-1], -np.inf))
