"""A hazard's status, put together from its verdict, its newest step and its episode."""

import math
from datetime import timedelta
from typing import Any

import numpy as np

from hyeto.alarms import grounds, summary
from hyeto.alarms.grounds import Verdict
from hyeto.alarms.state import (
    SERIOUSNESS,
    BasinStatus,
    Cause,
    Defect,
    EpisodeSnapshot,
    EventRule,
    GaugeCount,
    HazardStatus,
    ReturnPeriod,
    State,
    Thresholds,
)
from hyeto.feeds.spec import GAUGE
from hyeto.inference.calibrations import YEARS_TO_REPLACE, Brief
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from hyeto.providers.catalogue import FEEDS, REANALYSES, STAND_IN
from hyeto.translation import Language, translate_sentence
from rmrnn.hazards import REGISTERED

# No reanalysis is published this soon, so a step of one that is issued sooner ran on the stand-in.
_REANALYSIS_LAG = timedelta(days=4)


def cause_of(record: np.void, slot: int) -> Cause:
    """What set the level of one hazard at one step."""
    causes: dict[str, Cause] = {
        "guided": "guidance",
        "doubtful": "doubtful",
        "flooded": "observed",
        "one_gauge": "gauge",
    }
    return next((cause for name, cause in causes.items() if record[name][slot]), "forecast")


def hazard_status(
    track: Track,
    slot: int,
    issue: Issue | None,
    episode: EpisodeSnapshot | None,
    verdict: Verdict,
    *,
    error: str | None = None,
    language: Language = "en",
) -> HazardStatus:
    """What a forecaster is told of one hazard. `error` is why the track's last step failed, if it did."""
    status = HazardStatus(verdict.state, track.step, stale=verdict.stale, lacks=verdict.lacks, since=verdict.lapsed_at)
    if issue is not None:
        _add_step(status, track, slot, issue)
    if episode is not None:
        status.episode, status.since = episode.id, episode.raised_at
        status.cause, status.cause_mm, status.observed = episode.cause, episode.cause_mm, episode.observed
        status.drivers, status.acknowledged = episode.drivers, episode.acknowledged
    elif verdict.stale:
        # Old figures beside `no_data` would pass for present ones.
        status.onset_probability = status.total_mm = status.spi3 = status.statistic = status.defect = None
        status.missing_steps, status.details, status.return_period = None, {}, None
    elif issue is not None and issue.record["level"][slot]:
        # It may have no episode, as when a replay shows the hours before a late alarm. It is still not `normal`.
        status.cause, status.observed = cause_of(issue.record, slot), bool(issue.record["flooded"][slot])
    short_of_gauges = issue and verdict.lacks == "coverage" and not grounds.has_data(issue.record)[slot]
    if status.gauges and verdict.lacks in grounds.LAPSES and not short_of_gauges:
        status.gauges.reporting, status.gauges.coverage = 0, 0.0
    if error:
        status.caveats = (f"The last step failed: {error}", *status.caveats)
    status.summary = summary.describe(str(track.hazards[slot]), status, language)
    return status


def basin_status(track: Track, basin: Any, hazards: dict[str, HazardStatus], language: Language) -> BasinStatus:
    """A basin's state is that of its most serious hazard."""
    name = basin.name
    if language != "en":
        name = basin.name_zh or name
        for status in hazards.values():
            status.caveats = tuple(translate_sentence(caveat, language) for caveat in status.caveats)
    state: State = max((status.state for status in hazards.values()), key=SERIOUSNESS.index, default="no_data")
    blind = [hazard for hazard, status in hazards.items() if status.stale or status.state == "warming_up"]
    return BasinStatus(track.basin_id, name, state, blind, basin.simulated, track.timezone, hazards)


def gauge_count(issue: Issue) -> GaugeCount:
    coverage = float(issue.record["coverage"])
    return GaugeCount(
        int(issue.record["reporting"]), issue.expected, None if math.isnan(coverage) else round(coverage, 2)
    )


def _add_step(status: HazardStatus, track: Track, slot: int, issue: Issue) -> None:
    record, brief, unit = issue.record, issue.brief, track.step[0]
    rule = brief.slots[slot]
    status.valid_time, status.replayed = issue.valid_time, issue.replayed
    status.onset_probability = _figure(record["onset_probability"][slot])
    status.total_mm, status.statistic = _figure(record["total_mm"][slot]), _figure(record["statistic"][slot])
    status.missing_steps = int(record["missing"][slot])
    named = zip(REGISTERED[track.step][slot].details, record["details"][slot].tolist(), strict=False)
    status.details = {name: figure for name, value in named if (figure := _figure(value)) is not None}
    status.spi3 = status.details.get("spi3")
    if rule.frequency and status.total_mm and REGISTERED[track.step][slot].of_heavy_rain:
        found = rule.frequency.round_return_period(status.total_mm)
        status.return_period = found and ReturnPeriod(*found)
    status.event = EventRule(rule.threshold, f"{rule.window}{unit}", f"{rule.horizon}{unit}")
    status.evidence, status.thresholds = rule.evidence, Thresholds(*rule.thresholds)
    # One statistic serves all hazards, and it restarts at the first slot's threshold.
    threshold = brief.slots[0].defect_threshold
    status.defect = Defect(_figure(record["residual"]), _figure(record["defect_statistic"]), threshold)
    status.gauges = gauge_count(issue)
    if REGISTERED[track.step][slot].of_river:
        status.gauges = GaugeCount(int(record["covered"][slot]), 1, float(record["covered"][slot]))
    status.model, status.provisional, status.caveats = (
        brief.model,
        brief.provisional or rule.provisional,
        caveats(track, brief, slot),
    )
    if track.product in REANALYSES and issue.issued_at - issue.valid_time < _REANALYSIS_LAG:
        status.caveats = (STAND_IN.caveat, *status.caveats)


def caveats(track: Track, brief: Brief, *slots: int) -> tuple[str, ...]:
    """The reasons to trust the hazards in `slots` less."""
    notes = (*brief.notes, *(note for slot in slots for note in brief.slots[slot].notes))
    if not grounds.fitted_to_another_product(track, brief):
        return notes
    # Whatever was imported without a product is stored as a gauge's, so that name does not say what it was.
    fed = "gauge readings" if track.product == GAUGE else track.product
    fitted = "another record of rain" if brief.product == GAUGE else brief.product
    unasked = any(feed.unasked_pieces and feed.product == track.product for feed in FEEDS.values())
    return (
        f"This basin is fed by {fed} but was calibrated on {fitted}, so its levels may be off. It recalibrates itself "
        f"once it holds {YEARS_TO_REPLACE[track.step]} years of {fed}: "
        f"`hyeto backfill {track.basin_id} --from DATE` fetches them.",
        *(["The scheduler is also fetching those years by itself, which takes a day or two."] if unasked else []),
        *notes,
    )


def _figure(value: float) -> float | None:
    """Six significant digits are all that a stored value has."""
    number = float(value)
    return float(f"{number:.6g}") if math.isfinite(number) else None
