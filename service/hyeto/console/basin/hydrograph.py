"""The river's flow, running into its forecast, and the table of what is to come."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hyeto import clock
from hyeto.api.schemas import flow, forecasts
from hyeto.api.schemas.flow import FlowLead, FlowOutlook
from hyeto.console.basin.rain import SPANS, USUAL_SPAN
from hyeto.console.basin.view import BasinView
from hyeto.console.charts import Axis, Chart, Level, Role, Series
from hyeto.inference import river_flow
from rmrnn.river.distribution import FlowForecast

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class Hydrograph:
    """What the page shows of a river."""

    station: str
    chart: Chart | None
    leads: list[FlowLead]  # of a fresh forecast by a model that has warmed up
    threshold_m3s: float | None
    chances: list[float | None]  # of passing it, by lead
    from_rain_alone: bool


def values(view: BasinView) -> dict[str, Any]:
    """The river of the track that the rain chart shows, over the same span of time."""
    track = view.shown.track
    found = flow.outlooks(forecasts.outlooks(view.connection, track.basin_id, view.moment, track.step), view.moment)
    if not found:
        return {"river": None}
    [outlook] = found
    issue = None if outlook.stale or outlook.warming_up else outlook.issue
    leads, threshold_m3s = outlook.by_lead() if issue else [], outlook.threshold_m3s
    chances = [outlook.chance(each.lead, threshold_m3s).probability for each in leads if threshold_m3s]
    alone = issue is not None and bool(np.isnan(issue.record["flow_m3s"]))
    index = track.step_ending(issue.valid_time) if issue else view.shown.index
    chart = _chart(view, outlook, outlook.forecast if issue else None, index)
    return {"river": Hydrograph(str(track.river_station), chart, leads, threshold_m3s, chances, alone)}


def _chart(view: BasinView, outlook: FlowOutlook, forecast: FlowForecast | None, index: int) -> Chart | None:
    track, words, spans = outlook.track, view.words, SPANS[outlook.track.step]
    ahead = view.query.ahead if view.query.ahead and view.query.ahead in spans else USUAL_SPAN[track.step]
    last = min(index + ahead, track.step_ending(clock.now())) if view.moment else index
    axis, steps = Axis(track, words), range(index - spans[ahead], max(last, index) + 1)
    read = river_flow.read(view.connection, [track], steps)
    flow_m3s, now = read.flow_m3s[:, 0] if read else np.full(len(steps), np.nan), spans[ahead]
    series = _fan(axis, forecast, index, ahead, flow_m3s[now]) if forecast else []
    series += _observed(axis, "observed", steps[: now + 1], flow_m3s[: now + 1])
    series += _observed(axis, "afterwards", steps[now:], flow_m3s[now:]) if last > index else []
    if not series:
        return None
    unit, threshold_m3s = words.flow, outlook.threshold_m3s
    top = float(np.nanmax([threshold_m3s or 0.01, *(y for each in series for y in each.y)])) / unit.size
    return Chart(
        [each.in_unit(unit) for each in series],
        (axis.at(steps.start), axis.at(index + ahead)),
        (-0.01 * top, 1.08 * top),
        axis.tick_format,
        levels=[Level("alarm", unit.exact(threshold_m3s), threshold_m3s / unit.size)] if threshold_m3s else [],
        gaps=axis.gaps(steps, flow_m3s),
    )


def _fan(axis: Axis, forecast: FlowForecast, index: int, ahead: int, now_m3s: float) -> list[Series]:
    """It opens from the present flow, or from the first lead where that is not known."""
    leads = [lead for lead in forecast.leads if lead <= ahead]
    quantiles_m3s = forecast.quantiles_m3s(_QUANTILES)[: len(leads)]
    hover = [
        axis.words.gettext("Forecast: {median} (90 % range {low} to {high})", low=row[0], median=row[2], high=row[4])
        for row in ([axis.words.flow(each) for each in flows] for flows in quantiles_m3s)
    ]
    if not np.isnan(now_m3s):
        leads, hover = [0, *leads], ["", *hover]
        quantiles_m3s = np.vstack([np.full(len(_QUANTILES), now_m3s), quantiles_m3s])
    x = axis.along([index + lead for lead in leads])
    lowest, low, median, high, highest = quantiles_m3s.T.tolist()
    bands = [Series("edge", x, lowest), Series("outer", x, highest), Series("edge", x, low), Series("inner", x, high)]
    return [*bands, Series("median", x, median, hover)]


def _observed(axis: Axis, role: Role, steps: range, flow_m3s: np.ndarray) -> list[Series]:
    if np.isnan(flow_m3s).all():
        return []
    return [Series(role, axis.along(steps), flow_m3s.tolist(), [axis.words.flow(each) for each in flow_m3s])]
