"""Delft-FEWS PI-JSON. Numbers and flags are strings, times are UTC, and rain is stamped at the end of its interval."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import accumulate, groupby, pairwise
from typing import Any

import orjson

from hyeto import clock
from hyeto.api.schemas.flow import FLOW_COLUMNS, Flow
from hyeto.api.schemas.forecasts import QUANTILES, Outlook
from hyeto.api.schemas.places import Location
from hyeto.api.schemas.series import Observation, ObservedSeries

MEDIA_TYPE = "application/vnd.fews.pi+json"
SUFFIX = "json"
SCHEMA = {
    "type": "object",
    "required": ["version", "timeZone", "timeSeries"],
    "properties": {
        "version": {"type": "string"},
        "timeZone": {"type": "string"},
        "timeSeries": {"type": "array", "items": {"type": "object", "required": ["header", "events"]}},
    },
}

_MISSING = "-999.0"
# Original values are 0 reliable, 3 doubtful and 6 unreliable.
_FLAGS = {"good": 0, "doubtful": 3, "rejected": 6, "missing": 9}
_RIVER_PARAMETERS = {"": ("Q.fcst", "m3/s"), "peak": ("Q.fcst.peak", "m3/s"), "volume": ("V.fcst.cumulative", "m3")}
_RIVER_READINGS = {"Q.obs": ("flow", "flow_m3s", "m3/s"), "H.obs": ("level", "level_m", "m")}
_UNEVEN = {"unit": "nonequidistant"}


def observations(series: ObservedSeries) -> bytes:
    span = series.span
    if not span.steps:
        return _document([])
    length = clock.LENGTH[span.step]
    # A day is longer or shorter where the clocks change.
    even = all(later - earlier == length for earlier, later in pairwise(map(span.end_of, span.steps)))
    step = {"unit": "second", "multiplier": str(int(length.total_seconds()))} if even else _UNEVEN
    header = _header(series.place, "P.obs", [], [span.end_of(span.steps[end]) for end in (0, -1)], step)
    events = {parameter: bytearray() for parameter in ("P.obs", *_RIVER_READINGS)}
    for each in series:
        events["P.obs"] += orjson.dumps(_observed(each)) + b","
        for parameter, (name, column, _) in _RIVER_READINGS.items():
            if (value := getattr(each, column)) is not None:
                flag = str(_FLAGS[getattr(each, f"{name}_quality")])
                events[parameter] += orjson.dumps({**_when(each.time), "value": str(value), "flag": flag}) + b","
    headers = {"P.obs": header} | {
        parameter: header | {"parameterId": parameter, "type": "mean", "units": units}
        for parameter, (_, _, units) in _RIVER_READINGS.items()
    }
    return _document(
        [
            {"header": headers[key], "events": orjson.Fragment(b"[" + text[:-1] + b"]")}
            for key, text in events.items()
            if text
        ]
    )


def forecast(basin: Location, outlooks: list[Outlook], flow: Flow | None) -> bytes:
    """For each track, the total since `forecastDate` by statistic, and the mean amount from each lead to the next.

    Delft-FEWS adds up the values of an `accumulative` series, so a running total must be `instantaneous`.
    Quantiles do not add up, and have no such amounts.
    """
    found = []
    for outlook in outlooks:
        if not (leads := outlook.totals()):
            continue
        doubts = ["stale"] * outlook.stale + ["warming_up"] * outlook.warming_up
        marks = {"flag": str(_FLAGS["doubtful"]), "comment": ", ".join(doubts)} if doubts else {"flag": "0"}
        statistics = {"mean": [lead.mean_mm for lead in leads]}
        statistics |= {f"q{round(100 * q):02d}": [lead.quantiles_mm[str(q)] for lead in leads] for q in QUANTILES}
        times = [lead.until for lead in leads]
        totals = pairwise(accumulate((lead.mean_mm for lead in leads), max, initial=0.0))
        statistics["mean_per_step"] = [round(later - earlier, 4) for earlier, later in totals]
        for name, values in statistics.items():
            header = _header(basin, "P.fcst", [outlook.track.step, name], times, _UNEVEN)
            if name != "mean_per_step":
                header |= {"parameterId": "P.fcst.cumulative", "type": "instantaneous"}
            events = [{**_when(time), "value": str(mm), **marks} for time, mm in zip(times, values, strict=True)]
            found.append({"header": header | {"forecastDate": _when(leads[0].valid_time)}, "events": events})
    return _document([*found, *(_river(basin, flow) if flow else ())])


def _river(basin: Location, flow: Flow) -> Iterator[dict[str, Any]]:
    """For each track and statistic: the flow `Q.fcst`, and since `forecastDate` its peak and its volume."""
    doubts = [name for name in ("stale", "warming_up", "from_rain_alone") if getattr(flow, name)]
    marks = {"flag": str(_FLAGS["doubtful"]), "comment": ", ".join(doubts)} if doubts else {"flag": "0"}
    for step, its in groupby(flow.leads, lambda lead: lead.step):
        leads = list(its)
        for column, values in zip(FLOW_COLUMNS, zip(*(lead.columns() for lead in leads), strict=True), strict=True):
            *kind, statistic, _ = column.split("_")
            parameter, units = _RIVER_PARAMETERS["".join(kind)]
            header = _header(basin, parameter, [step, statistic], [lead.until for lead in leads], _UNEVEN)
            header |= {"type": "instantaneous", "units": units, "forecastDate": _when(leads[0].valid_time)}
            events = [{**_when(lead.until), "value": str(v), **marks} for lead, v in zip(leads, values, strict=True)]
            yield {"header": header, "events": events}


def _document(time_series: list[dict[str, Any]]) -> bytes:
    return orjson.dumps({"version": "1.28", "timeZone": "0.0", "timeSeries": time_series})


def _header(
    place: Location, parameter: str, qualifiers: list[str], times: Sequence[datetime], step: dict[str, str]
) -> dict[str, Any]:
    header: dict[str, Any] = {
        "type": "accumulative",
        "moduleInstanceId": "hyeto",
        "locationId": place.id,
        "parameterId": parameter,
        "timeStep": step,
        "startDate": _when(times[0]),
        "endDate": _when(times[-1]),
        "missVal": _MISSING,
        "stationName": place.name or place.id,
        "units": "mm",
    }
    if qualifiers or place.simulated:
        header["qualifierId"] = qualifiers + ["simulated"] * place.simulated
    if place.lat is not None:
        header |= {"lat": str(place.lat), "lon": str(place.lon), "x": str(place.lon), "y": str(place.lat)}
    return header


def _observed(each: Observation) -> dict[str, str]:
    """A rejected value stays visible, with its cause: its flag keeps it out of calculations."""
    rain_mm = each.reported_mm if each.precip_mm is None else each.precip_mm
    event = {**_when(each.time), "value": _MISSING if rain_mm is None else str(rain_mm)}
    event["flag"] = str(_FLAGS[each.quality])
    if each.overruled:
        event["flagSource"] = "MAN"
    if each.flag:
        event["comment"] = each.flag
    return event


def _when(moment: datetime) -> dict[str, str]:
    day, time = moment.astimezone(UTC).isoformat()[:19].split("T")
    return {"date": day, "time": time}
