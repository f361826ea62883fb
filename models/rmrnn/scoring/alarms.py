"""Which alarms warned of which events, and the figures that follow. Times are positions in one basin's record."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmrnn.hazards import Hazard, events
from rmrnn.scoring import intervals
from rmrnn.scoring.intervals import Estimate


@dataclass(frozen=True)
class Events:
    """One hazard's events over a whole record, so that an alarm near an end of the test is judged fairly."""

    hazard: Hazard
    onsets: np.ndarray
    busy: np.ndarray  # [T] an event is under way
    tested: np.ndarray  # [T] in the test period, with rain known

    @cached_property
    def tested_onsets(self) -> np.ndarray:
        """The positions of the onsets that lie in the test."""
        return self.onsets[self.tested[self.onsets]]

    @cached_property
    def quiet_steps(self) -> int:
        """The number of tested steps with no event under way."""
        return int(np.count_nonzero(self.tested & ~self.busy))


@dataclass(frozen=True)
class Match:
    """One detector against one basin's events."""

    leads: np.ndarray  # for each tested onset, the steps by which its first alarm came before it; NaN for a miss
    false_alarms: np.ndarray  # positions
    quiet_steps: int


@dataclass(frozen=True)
class AlarmScores:
    """`detected`, `early` and `well_ahead` are shares of the events. `arl0` and `mean_lead` are in steps."""

    events: int
    hits: int
    early_hits: int
    false_alarms: int
    quiet_steps: int
    detected: Estimate
    early: Estimate
    well_ahead: Estimate
    false_alarm_ratio: Estimate
    arl0: Estimate
    mean_lead: Estimate
    median_lead: float | None = None  # over all events: a miss or a late alarm counts as 0


def find_events(hazard: Hazard, measure: np.ndarray, tested: np.ndarray) -> Events:
    """The events in one basin's `measure` [T], which `Hazard.measure` gives. `tested` [T] marks the test."""
    holds = hazard.exceeds(measure, hazard.threshold)
    if hazard.confirmed_next_step:
        holds = events.event_steps(hazard, holds & np.r_[False, holds[:-1]])
    return Events(hazard, events.onsets(holds, hazard.gap), events.under_way(holds, hazard.gap), tested)


def match(truth: Events, raised: np.ndarray) -> Match:
    """`raised` holds the positions of a detector's alarms, ascending. Those outside the test are left out."""
    before, after = truth.hazard.before, truth.hazard.after
    raised, onsets = raised[truth.tested[raised]], truth.tested_onsets
    leads = onsets - _first_from(raised, onsets - before)
    warns = _first_from(truth.onsets, raised - after) <= raised + before
    return Match(np.where(leads >= -after, leads, np.nan), raised[~warns & ~truth.busy[raised]], truth.quiet_steps)


def _first_from(ascending: np.ndarray, least: np.ndarray) -> np.ndarray:
    return np.append(ascending, np.inf)[np.searchsorted(ascending, least)]


def summarise(hazard: Hazard, matches: Sequence[Match]) -> AlarmScores:
    """Pools any number of basins. The intervals take events, and false alarms, to be independent."""
    every = np.concatenate([each.leads for each in matches])
    leads = every[~np.isnan(every)]
    false_alarms, quiet_steps = sum(len(m.false_alarms) for m in matches), sum(m.quiet_steps for m in matches)
    early_hits = int((leads > 0).sum())
    return AlarmScores(
        events=len(every),
        hits=len(leads),
        early_hits=early_hits,
        false_alarms=false_alarms,
        quiet_steps=quiet_steps,
        detected=intervals.share(len(leads), len(every)),
        early=intervals.share(early_hits, len(every)),
        well_ahead=intervals.share(int((leads >= hazard.well_ahead).sum()), len(every)),
        false_alarm_ratio=intervals.share(false_alarms, false_alarms + len(leads)),
        arl0=intervals.run_length(quiet_steps, false_alarms),
        mean_lead=intervals.mean(leads, -hazard.after, hazard.before),
        median_lead=float(np.median(np.fmax(every, 0))) if len(every) else None,
    )


def quiet_share(truth: Events, in_force: np.ndarray) -> float | None:
    """The share of the test's quiet steps on which a level was `in_force` [T]."""
    return float(in_force[truth.tested & ~truth.busy].mean()) if truth.quiet_steps else None


def onset_cases(truth: Events, chance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each onset probability [T] given on a quiet step, and whether an event then began within the horizon.

    Steps whose horizon passes the end of the record, or lies in a gap of it, are left out.
    """
    horizon = truth.hazard.horizon
    steps = np.flatnonzero(truth.tested & ~truth.busy & np.isfinite(chance))
    began = _first_from(truth.onsets, steps + 1) <= steps + horizon
    known = began | np.append(truth.tested, np.zeros(horizon, bool))[steps + horizon]
    return chance[steps[known]], began[known]
