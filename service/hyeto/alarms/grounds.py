"""The grounds for `normal`: the one rule by which a hazard is `normal`, and by which a level may fall.

1. Gauges with enough of the basin's weight gave a usable reading, and lately. Else it lacks `coverage` or `readings`.
2. No gauge and no lower bound is over the threshold. The step function raises `watch` or more for one that is.
3. No reading that bears on it has waited over a minute. Else it lacks `worker`.
4. It has what it needs to judge. Else it lacks `warm_up`, `window` or `climate`.

The worker stores what this module says of each track's newest step, and until when that holds. The view
`hazard_states` sets it against the clock and the worker's queue. All that speaks of the present reads that view, so a
role that has stopped can never leave `normal` behind.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from hyeto.alarms.state import EpisodeSnapshot, Ground, State
from hyeto.inference.calibrations import Brief
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from rmrnn.hazards import REGISTERED
from rmrnn.hazards.events import LEVELS
from rmrnn.hazards.hazard import Need

# Grounds 1 and 3, and a pause, which ends ground 1 at once. With any of these there is no fresh judgement at all.
LAPSES: tuple[Ground, ...] = ("readings", "coverage", "worker", "paused")
_NEEDS: dict[int, Ground | None] = {need: need.name.lower() if need else None for need in Need}  # type: ignore[misc]


@dataclass(frozen=True, slots=True)
class Lapse:
    ground: Ground
    since: datetime | None


@dataclass(frozen=True, slots=True)
class Verdict:
    """One hazard at one moment, as a row of `hazard_states` has it."""

    state: State
    lacks: Ground | None
    stale: bool
    lapsed_at: datetime | None


def fitted_to_another_product(track: Track, brief: Brief) -> bool:
    """Whether the calibration was made on another kind of rain than now feeds the track."""
    return brief.product is not None and track.product not in (None, brief.product)


def need(track: Track, brief: Brief, slot: int, stored: int) -> Ground | None:
    """Ground 4, for a step whose record has the `Need` that is `stored`."""
    if REGISTERED[track.step][slot].needs_climate and fitted_to_another_product(track, brief):
        return "climate"
    return _NEEDS[stored]


def step_state(level: int, needed: Ground | None) -> State:
    """What a step gives while it is fresh."""
    return level_name(level) if level else "warming_up" if needed else "normal"


def can_raise(records: np.ndarray | np.void, slot: int) -> np.ndarray:
    """The steps that say anything of the hazard. A few gauges, or a lower bound, are enough to raise a level."""
    return np.asarray((records["informed"] | records["observed"] | records["gauge_over"])[..., slot])


def can_lower(track: Track, brief: Brief, records: np.ndarray | np.void, slot: int) -> np.ndarray:
    """The steps that have grounds 1, 2 and 4."""
    grounded = (has_data(records) & ~records["gauge_over"] & ~records["warming"])[..., slot]
    return np.asarray(grounded & (need(track, brief, slot, Need.NOTHING) is None))


def has_data(records: np.ndarray | np.void) -> np.ndarray:
    """[..., slot] ground 1: the steps that keep a hazard fresh."""
    return np.asarray(records["informed"] & records["covered"])


def fresh_until(track: Track, slot: int, with_data: datetime | None, without: datetime | None) -> datetime | None:
    """When ground 1 lapses. `with_data` ends the newest step that had it, and `without` a newer step that had not."""
    if with_data is None:
        return None
    hazard = REGISTERED[track.step][slot]
    until = with_data + track.allowance(hazard.name)
    return until if without is None or hazard.slow_onset_days or hazard.of_river else min(until, without)


def lapse_at(track: Track, slot: int, recent: Sequence[Issue], moment: datetime) -> Lapse | None:
    """Ground 1 at a past `moment`, from the steps that had been issued by then, newest first."""
    with_data = next((each.valid_time for each in recent if has_data(each.record)[slot]), None)
    newest = recent[0].valid_time if recent else None
    until = fresh_until(track, slot, with_data, None if newest == with_data else newest)
    if until is not None and until > moment:
        return None
    return Lapse("coverage" if newest and newest + track.allowance(None) >= moment else "readings", until)


def verdict(
    track: Track, slot: int, issue: Issue | None, episode: EpisodeSnapshot | None, lapse: Lapse | None
) -> Verdict:
    """For a moment that the view cannot show: one in the past, or a change that is not yet stored."""
    raised = episode.level if episode else None
    if lapse is not None or issue is None:
        lapse = lapse or Lapse("readings", None)
        return Verdict(raised or "no_data", lapse.ground, True, lapse.since)
    needed = need(track, issue.brief, slot, issue.record["needs"][slot])
    state = step_state(issue.record["level"][slot], needed)
    held_for_want_of_it = bool(needed and episode and episode.cause_mm is None and raised != state)
    return Verdict(raised or state, needed, held_for_want_of_it, None)


def level_name(rank: int) -> State:
    """`normal`, `watch`, `alarm` or `severe`, for 0 to 3."""
    return LEVELS[rank]  # type: ignore[return-value]
