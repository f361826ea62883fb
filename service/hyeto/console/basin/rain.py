"""The rain chart and the table of chances."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hyeto import clock
from hyeto.alarms.state import BasinStatus
from hyeto.console.basin.snapshot import ObservedRain, Snapshot, observed_rain
from hyeto.console.basin.view import BasinView
from hyeto.console.charts import Axis, Chart, RainPanels, Role, Series
from hyeto.console.language import Words
from hyeto.feeds import guidance as stored_guidance
from hyeto.feeds.guidance import Guidance
from rmrnn.distribution import Forecast
from rmrnn.hazards import named
from rmrnn.steps import LEADS

# How far ahead the chart can look, and for each how far back.
SPANS = {"hourly": {6: 12, 24: 24, 72: 72}, "daily": {7: 21}}
USUAL_SPAN = {"hourly": 24, "daily": 7}

_ROUND_MM: dict[str, tuple[float, ...]] = {"hourly": (10, 25, 50, 100, 200, 350), "daily": (1, 10, 25, 50, 150)}
_ROUND_IN: dict[str, tuple[float, ...]] = {"hourly": (0.5, 1, 2, 4, 8, 14), "daily": (0.05, 0.5, 1, 2, 6)}
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_HEAT_FROM = (0.005, 0.1, 0.3, 0.6)
_LEAST_TOP_MM = 10.0


@dataclass(frozen=True)
class ChanceCell:
    chance: float
    passed: bool

    @property
    def heat(self) -> int:
        return sum(self.chance >= least for least in _HEAT_FROM)


@dataclass(frozen=True)
class Chances:
    rows: dict[float, list[ChanceCell]]  # by threshold, then lead
    median_mm: list[float]
    observed_mm: list[float] | None


def values(view: BasinView) -> dict[str, Any]:
    shown, track, query = view.shown, view.shown.track, view.query
    spans = SPANS[track.step]
    ahead = query.ahead if query.ahead and query.ahead in spans else USUAL_SPAN[track.step]
    start = track.valid_time(shown.index)
    guidance = stored_guidance.at(view.connection, track.basin_id, track.step, view.moment, start=start)
    observed = observed_rain(view.connection, shown, back=spans[ahead])
    run = int(shown.issues[shown.index].record["guidance_run"]) if shown.forecast else 0
    own_mm = query.threshold_mm if query.threshold_in is None else 25.4 * query.threshold_in
    return {
        "snapshot": shown,
        "spans": {span: f"{span}{each.track.step[0]}" for each in view.snapshots for span in SPANS[each.track.step]},
        "ahead": ahead,
        "guidance": guidance,
        "blended_run": clock.stamp("hourly", run) if run else None,
        "rain": chart(shown, observed, ahead, guidance, view.words),
        "threshold_mm": own_mm,
        "chances": chances(shown, observed, view.status, own_mm, view.words),
    }


def chances(
    snapshot: Snapshot, observed: ObservedRain, status: BasinStatus, own_mm: float | None, words: Words
) -> Chances | None:
    """For round amounts, those of the basin's own events, and the reader's own."""
    if snapshot.forecast is None:
        return None
    events = [
        status.hazards[name].event
        for _, name in snapshot.track.watched
        if named(snapshot.track.step, name).of_heavy_rain
    ]
    round_mm = [words.rain.size * each for each in (_ROUND_IN if words.us_units else _ROUND_MM)[snapshot.track.step]]
    thresholds_mm = {*round_mm, *(event.threshold for event in events if event)}
    thresholds_mm |= set() if own_mm is None else {own_mm}
    ends = np.array(LEADS[snapshot.track.step]) - 1
    later_mm = np.full(ends[-1] + 1, np.nan) if observed.afterwards_mm is None else observed.afterwards_mm
    # A total with a gap is unknown, but what is known of it may already have passed a threshold.
    at_least_mm = np.nancumsum(later_mm)[ends].tolist()
    rows = {
        threshold: [
            ChanceCell(chance, fell > threshold)
            for chance, fell in zip(snapshot.forecast.exceedance(threshold).tolist(), at_least_mm, strict=True)
        ]
        for threshold in sorted(thresholds_mm)
    }
    observed_mm = None if observed.afterwards_mm is None else np.cumsum(later_mm)[ends].tolist()
    return Chances(rows, snapshot.forecast.quantiles([0.5])[:, 0].tolist(), observed_mm)


def chart(
    snapshot: Snapshot, observed: ObservedRain, ahead: int, guidance: Guidance | None, words: Words
) -> Chart | None:
    """The running total of rain, which the forecast's totals carry on from, over each step's rain."""
    axis, before_mm = Axis(snapshot.track, words), observed.before_mm
    after_mm = np.empty(0) if observed.afterwards_mm is None else observed.afterwards_mm[:ahead]
    after_mm = after_mm[: max(snapshot.track.step_ending(clock.now()) - snapshot.index, 0)]
    known_mm = np.concatenate([before_mm, after_mm])
    if np.isnan(known_mm).all() and not guidance:
        return None
    first, so_far_mm = snapshot.index - len(before_mm), float(np.nansum(before_mm))
    series = _fan(axis, snapshot.forecast, snapshot.index, ahead, so_far_mm) if snapshot.forecast else []
    series += _guidance(axis, ahead, guidance, so_far_mm)
    series += _observed(axis, first, before_mm, 0, ("observed", "bars"), words.gettext("Observed"))
    series += _observed(
        axis, snapshot.index, after_mm, so_far_mm, ("afterwards", "later_bars"), words.gettext("Fell afterwards")
    )
    unit = words.rain
    top_mm = max(_LEAST_TOP_MM, *(y for each in series for y in each.y if not math.isnan(y)))
    panels = RainPanels(
        axis.at(snapshot.index),
        words.gettext("Issued") if snapshot.forecast else "",
        words.gettext("Running total, {unit}", unit=unit.symbol),
        words.gettext("{unit} each hour", unit=unit.symbol)
        if snapshot.track.step == "hourly"
        else words.gettext("{unit} each day", unit=unit.symbol),
        1.1 * float(np.nanmax([*known_mm, _LEAST_TOP_MM / 2])) / unit.size,
    )
    gaps = axis.gaps(range(first + 1, first + 1 + len(known_mm)), known_mm)
    x_range = (axis.at(first), axis.at(snapshot.index + ahead))
    shown, top = [each.in_unit(unit) for each in series], top_mm / unit.size
    return Chart(shown, x_range, (-0.01 * top, 1.04 * top), axis.tick_format, gaps=gaps, rain=panels)


def _fan(axis: Axis, forecast: Forecast, index: int, ahead: int, so_far_mm: float) -> list[Series]:
    leads = [0, *(lead for lead in forecast.leads if lead <= ahead)]
    quantiles_mm = np.vstack([np.zeros(len(_QUANTILES)), forecast.quantiles(_QUANTILES)])[: len(leads)]
    x = axis.along([index + lead for lead in leads])
    lowest, low, median, high, highest = (so_far_mm + quantiles_mm).T.round(2).tolist()
    hover = [
        axis.words.gettext(
            "Forecast: {median} more (90 % range {low} to {high})", low=row[0], median=row[2], high=row[4]
        )
        for row in ([axis.words.rain(amount) for amount in amounts] for amounts in quantiles_mm[1:])
    ]
    bands = [Series("edge", x, lowest), Series("outer", x, highest), Series("edge", x, low), Series("inner", x, high)]
    return [*bands, Series("median", x, median, ["", *hover])]


def _guidance(axis: Axis, ahead: int, guidance: Guidance | None, so_far_mm: float) -> list[Series]:
    if guidance is None:
        return []
    length = clock.LENGTH[axis.track.step]
    shown = [
        (guidance.start + steps * length, lead.total_mm)
        for steps, lead in zip(LEADS[axis.track.step], guidance.leads, strict=True)
        if steps <= ahead and lead.total_mm is not None
    ]
    x = [axis.wall(guidance.start), *(axis.wall(end) for end, _ in shown)]
    hover = [axis.words.gettext("Guidance: {amount} more", amount=axis.words.rain(total)) for _, total in shown]
    return [Series("guidance", x, [so_far_mm, *(so_far_mm + total for _, total in shown)], ["", *hover])]


def _observed(
    axis: Axis, start: int, rain_mm: np.ndarray, so_far_mm: float, roles: tuple[Role, Role], label: str
) -> list[Series]:
    """The running total from the end of the step `start`, broken where rain is missing, and a bar for each step."""
    if np.isnan(rain_mm).all():
        return []
    x = axis.along(range(start, start + len(rain_mm) + 1))
    totals_mm = np.r_[0, np.nancumsum(rain_mm)]
    # A step's stroke runs from the end of the one before it.
    drawn = np.r_[False, ~np.isnan(rain_mm)] | np.r_[~np.isnan(rain_mm), False]
    hover = [
        axis.words.gettext(
            "{label}: {step}, {total} in all", label=label, step=axis.words.rain(step), total=axis.words.rain(total)
        )
        for step, total in zip(rain_mm, totals_mm[1:], strict=True)
    ]
    line = Series(roles[0], x, np.where(drawn, so_far_mm + totals_mm, np.nan).round(2).tolist(), ["", *hover])
    return [line, Series(roles[1], x[1:], rain_mm.round(2).tolist(), width_ms=axis.step_ms)]
