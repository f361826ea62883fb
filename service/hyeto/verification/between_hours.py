"""The flood's warnings scored at the gauges' own interval, for a basin whose gauges report more often than hourly."""

from dataclasses import dataclass, replace

import numpy as np

from hyeto.verification.figures import BetweenHoursFigures
from hyeto.verification.trials import REARM, Rivals, Trial
from rmrnn.alarm.calibrated import Calibration
from rmrnn.features.gauges import INSIDE, Gauges
from rmrnn.features.sub_hourly import EARLIER_HOURS, MARK_MINUTES, MARKS
from rmrnn.features.windows import window_total_mm
from rmrnn.nowcast.recent_rain import RecentRain
from rmrnn.nowcast.within_hour import SLOT
from rmrnn.scoring.alarms import find_events

WELL_AHEAD_MINUTES = 30
_RULES_MINUTES = (180, 60, 30, 15)
_WEEK_MINUTES = 7 * 24 * 60


@dataclass(frozen=True)
class FineRain:
    """Basin rain every 10 or 15 minutes through the test, with the hours before it that its first totals reach into."""

    interval_minutes: int
    minute: np.ndarray  # the end of each interval, since 1970
    rain_mm: np.ndarray  # NaN where missing
    tested: np.ndarray


def fine_rain(record: Gauges, calibration: Calibration, test: slice) -> FineRain | None:
    """None unless a gauge inside gave short readings in the test. An hour without any is shared out evenly."""
    gauges = record.rows(max(test.start - 24, 0), test.stop)
    if gauges.sub_hourly is None:
        return None
    curves, used = gauges.sub_hourly.curves, gauges.sub_hourly.curve[EARLIER_HOURS:, gauges.role == INSIDE]
    reported = np.bincount(used.ravel(), minlength=len(curves.last_mark)) @ (curves.last_mark == np.arange(MARKS + 1))
    if not reported[1:].any():
        return None
    interval = 10 if reported[10 // MARK_MINUTES] >= reported[15 // MARK_MINUTES] else 15
    rain_mm = RecentRain(gauges, gauges.sub_hourly, [calibration.normals]).basin_rain_mm()
    rain_mm = rain_mm.reshape(-1, interval // MARK_MINUTES).sum(axis=1).round(6)
    minute = 60 * (int(gauges.start[0]) - 1) + interval * np.arange(1, len(rain_mm) + 1)
    return FineRain(interval, minute, rain_mm, (minute >= 60 * (record.start[0] + test.start)) & np.isfinite(rain_mm))


def figures(rain: FineRain, calibration: Calibration, served_minutes: np.ndarray) -> BetweenHoursFigures:
    """An alarm counts from the first reading at or after its time. The rules are thresholds on the last minutes."""
    hourly, each, per_hour = calibration.hazards[SLOT].hazard, rain.interval_minutes, 60 // rain.interval_minutes
    hazard = replace(
        hourly, gap=hourly.gap * per_hour, before=hourly.before * per_hour, well_ahead=WELL_AHEAD_MINUTES // each
    )
    totals_mm = {minutes: window_total_mm(rain.rain_mm, -(-minutes // each)) for minutes in _RULES_MINUTES}
    signals = {f"rain of {minutes} min": total_mm / hazard.threshold for minutes, total_mm in totals_mm.items()}
    served = np.searchsorted(rain.minute, served_minutes[served_minutes >= rain.minute[0]])
    measure = window_total_mm(rain.rain_mm, hourly.window * per_hour)
    rivals = Rivals(signals, rain.minute // _WEEK_MINUTES, REARM["hourly"] * per_hour, "well_ahead")
    found = Trial(find_events(hazard, measure, rain.tested), measure, {"served": served}, rivals).figures(watched=True)
    scores, rule = found.detectors["served"], found.detectors.get("best_rule")
    return BetweenHoursFigures(
        interval_minutes=each,
        events=scores.events,
        well_ahead=scores.well_ahead,
        false_alarms=scores.false_alarms,
        arl0_hours=scores.quiet_steps / per_hour / scores.false_alarms if scores.false_alarms else None,
        best_rule=found.best_rule,
        best_rule_well_ahead=rule and rule.well_ahead,
    )


def sentence(found: BetweenHoursFigures) -> str:
    """For the report's notes."""
    start = f"Judged every {found.interval_minutes} minutes, with totals that end at any report"
    if found.best_rule_well_ahead is None:
        return f"{start}, there was no flood, and there were {found.false_alarms} false alarms."
    ours, theirs = (round((each.value or 0) * found.events) for each in (found.well_ahead, found.best_rule_well_ahead))
    return (
        f"{start}: {ours} of {found.events} floods were warned of {WELL_AHEAD_MINUTES} minutes ahead, with "
        f"{found.false_alarms} false alarms. The best rule with no model, and no more of those, warned of {theirs}."
    )
