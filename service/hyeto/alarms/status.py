"""A hazard's status, put together from its newest step, its episode and the clock.

Freshness is judged here, at the moment of asking, so that a worker that has stopped can never leave `normal` behind.
"""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from uuid import UUID

import numpy as np

from hyeto.alarms import summary
from hyeto.alarms.state import (
    SERIOUSNESS,
    Acknowledgement,
    BasinStatus,
    Cause,
    Defect,
    EventRule,
    GaugeCount,
    HazardStatus,
    Language,
    State,
    Thresholds,
)
from hyeto.inference.calibrations import YEARS_TO_REPLACE, Brief
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from hyeto.providers.catalogue import REANALYSES, STAND_IN
from rmrnn.hazards.events import LEVELS

# No reanalysis is published this soon, so a step of one that is issued sooner ran on the stand-in.
_REANALYSIS_LAG = timedelta(days=4)


@dataclass(slots=True)
class Standing:
    """An episode as it stands at some moment."""

    id: UUID
    level: State
    cause: Cause
    raised_at: datetime
    observed: bool = False
    cause_mm: float | None = None
    drivers: dict[str, float] = field(default_factory=dict)
    acknowledged: Acknowledgement | None = None


def has_data(records: np.ndarray | np.void, slot: int) -> np.ndarray:
    """Which of these steps keep the hazard in `slot` fresh."""
    return np.asarray(records["informed"][..., slot])


def cause_of(record: np.void, slot: int) -> Cause:
    return "doubtful" if record["doubtful"][slot] else "observed" if record["flooded"][slot] else "forecast"


def hazard_status(
    track: Track,
    slot: int,
    issue: Issue | None,
    standing: Standing | None,
    *,
    fresh_until: datetime | None,
    moment: datetime,
    error: str | None = None,
    language: Language = "en",
) -> HazardStatus:
    stale = fresh_until is None or fresh_until < moment
    status = HazardStatus(state="no_data", step=track.step, stale=stale, since=fresh_until if stale else None)
    if issue is not None:
        _add_step(status, track, slot, issue)
        if not stale and (rank := issue.record["level"][slot]):
            # It may have no episode, as when a replay shows the hours before a late alarm. It is still not `normal`.
            status.state, status.cause = level_name(rank), cause_of(issue.record, slot)
            status.observed = bool(issue.record["flooded"][slot])
        elif not stale:
            status.state = "warming_up" if issue.record["warming"][slot] else "normal"
    if standing is not None:
        status.state, status.episode, status.since = standing.level, standing.id, standing.raised_at
        status.cause, status.cause_mm, status.observed = standing.cause, standing.cause_mm, standing.observed
        status.drivers, status.acknowledged = standing.drivers, standing.acknowledged
    elif stale:
        # Old figures beside `no_data` would pass for present ones.
        status.onset_probability = status.total_mm = status.spi3 = status.statistic = status.defect = None
        status.missing_steps = None
    if stale and status.gauges:
        status.gauges.reporting = 0
    if error:
        status.caveats = (f"The last step failed: {error}", *status.caveats)
    status.summary = summary.describe(str(track.hazards[slot]), status, language)
    return status


def basin_status(track: Track, name: str, simulated: bool, hazards: dict[str, HazardStatus]) -> BasinStatus:
    state = max((status.state for status in hazards.values()), key=SERIOUSNESS.index, default="no_data")
    blind = [hazard for hazard, status in hazards.items() if status.stale]
    return BasinStatus(track.basin_id, name, state, blind, simulated, track.timezone, hazards)  # type: ignore[arg-type]


def level_name(rank: int) -> State:
    return LEVELS[rank]  # type: ignore[return-value]


def _add_step(status: HazardStatus, track: Track, slot: int, issue: Issue) -> None:
    record, brief, unit = issue.record, issue.brief, track.step[0]
    rule = brief.slots[slot]
    status.valid_time, status.replayed = issue.valid_time, issue.replayed
    status.onset_probability = _figure(record["onset_probability"][slot])
    status.total_mm, status.statistic = _figure(record["total_mm"][slot]), _figure(record["statistic"][slot])
    status.missing_steps = int(record["missing"][slot])
    status.spi3 = _figure(record["spi3"]) if track.hazards[slot] == "drought" else None
    status.event = EventRule(rule.threshold, f"{rule.window}{unit}", f"{rule.horizon}{unit}")
    status.evidence, status.thresholds = rule.evidence, Thresholds(*rule.thresholds)
    # One statistic serves both slots, and it restarts at the first slot's threshold.
    threshold = brief.slots[0].defect_threshold
    status.defect = Defect(_figure(record["residual"]), _figure(record["defect_statistic"]), threshold)
    status.gauges = GaugeCount(int(record["reporting"]), issue.expected)
    status.model, status.provisional, status.caveats = brief.model, brief.provisional, caveats(track, brief, slot)
    if track.product in REANALYSES and issue.issued_at - issue.valid_time < _REANALYSIS_LAG:
        status.caveats = (STAND_IN.caveat, *status.caveats)


def caveats(track: Track, brief: Brief, *slots: int) -> tuple[str, ...]:
    """The reasons to trust the hazards in `slots` less."""
    notes = (*brief.notes, *(note for slot in slots for note in brief.slots[slot].notes))
    if brief.product is None or track.product in (None, brief.product):
        return notes
    fed, fitted = ("station records" if each == "gauge" else each for each in (track.product, brief.product))
    return (
        f"This basin is fed by {fed} but was calibrated on {fitted}, so its levels may be off. It recalibrates itself "
        f"once it holds {YEARS_TO_REPLACE[track.step]} years of {fed}: "
        f"`hyeto backfill {track.basin_id} --from DATE` fetches them.",
        *notes,
    )


def _figure(value: np.floating) -> float | None:
    """Six significant digits are all that a stored value has."""
    number = float(value)
    return float(f"{number:.6g}") if math.isfinite(number) else None
