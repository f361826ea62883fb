"""USGS's GeoJSON: values, the lists of series, and the descriptions of sites."""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hyeto import clock
from hyeto.feeds import decoding, networks
from hyeto.feeds.networks import GaugeSeries, Measure
from hyeto.feeds.parsed import Parsed, Remark
from hyeto.feeds.values import MM_PER_INCH, known, number
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings, Station

Feature = Mapping[str, Any]

SOURCE = "usgs"


class _Parameter(NamedTuple):
    measure: Measure
    unit: str
    scale: float
    daily_statistic: str  # the sum or the mean


PARAMETERS = {
    "00045": _Parameter("rain", "in", MM_PER_INCH, "00006"),
    "00060": _Parameter("flow", "ft3/s", 0.3048**3, "00003"),
    "00065": _Parameter("level", "ft", 0.3048, "00003"),
}

_KM2_PER_SQUARE_MILE = 2.589988
_NO_VALUE = -999999
# Equipment fault, maintenance, test, discontinued, out of season, rating being made, unavailable.
_FAULT = re.compile(r"\b(EQUIP|EQP|MAINT|MNT|TEST|TST|DISCONT|DIS\b|SEASON|SSN|RATINGDEV|RAT\b|UNAVAIL)")
_CLOSED_AFTER = timedelta(days=30)


def read_file(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    reply = json.loads(decoding.text_in(path))
    features = [reply] if reply.get("type") == "Feature" else reply["features"]
    if any(link.get("rel") == "next" for link in reply.get("links", ())):
        yield Remark(f"{path.name} is one page of several: the rest is at its `next` link.")
    if all("value" in feature["properties"] for feature in features):
        yield from networks.named_by_user(readings(features), options)
    else:
        yield from networks.readings(SOURCE, pd.DataFrame(), list({s.id: s for s in map(station, features)}.values()))
        yield Remark(f"{path.name} describes stations and holds no values.")


def station(feature: Feature) -> Station:
    """What any feature tells of its site."""
    about = feature["properties"]
    lon, lat = map(float, feature["geometry"]["coordinates"][:2]) if feature.get("geometry") else (None, None)
    area_km2 = known(round(number(about.get("drainage_area")) * _KM2_PER_SQUARE_MILE, 2)) or None
    name = networks.label(about.get("monitoring_location_name"))
    return Station(about.get("monitoring_location_id") or feature["id"], name, lat, lon, area_km2=area_km2)


def working_series(listed: Sequence[Feature], sites: Sequence[Feature]) -> list[GaugeSeries]:
    """For each site and variable, the series that still reports: the primary one, if there are several."""
    described = {site.id: site for site in map(station, sites)}
    chosen: dict[tuple[str, Measure], GaugeSeries] = {}
    for feature in sorted(listed, key=lambda feature: feature["properties"].get("primary") == "Primary"):
        about, site = feature["properties"], station(feature)
        if about["parameter_code"] not in PARAMETERS or about["computation_period_identifier"] != "Points":
            continue
        if about["end_utc"] and clock.now() - datetime.fromisoformat(about["end_utc"]) < _CLOSED_AFTER:
            measure, more = PARAMETERS[about["parameter_code"]].measure, described.get(site.id, site)
            chosen[site.id, measure] = GaugeSeries(
                replace(site, name=more.name, area_km2=more.area_km2), measure, feature["id"]
            )
    return list(chosen.values())


def readings(features: Sequence[Feature], preferred: Collection[str] = ()) -> list[Readings]:
    """Of a site's rival series of one variable, the one among `preferred` is taken, or else the longest."""
    used = [feature for feature in features if _is_used(feature["properties"])]
    if features and not used:
        raise ValueError("it holds no rain (00045), flow (00060) or stage (00065)")
    counts = Counter(_series_of(feature["properties"]) for feature in used)
    ranked = sorted(counts, key=lambda series: (series[2] in preferred, counts[series]))
    taken = set({series[:2]: series for series in ranked}.values())
    rows = [_row(feature["properties"]) for feature in used if _series_of(feature["properties"]) in taken]
    sites = {feature["properties"]["monitoring_location_id"]: feature for feature in used}
    return list(networks.readings(SOURCE, pd.DataFrame(rows), [station(feature) for feature in sites.values()]))


def _is_daily(about: Feature) -> bool:
    return len(about["time"]) == len("2024-07-24")


def _is_used(about: Feature) -> bool:
    parameter = PARAMETERS.get(about["parameter_code"])
    return parameter is not None and (not _is_daily(about) or about["statistic_id"] == parameter.daily_statistic)


def _series_of(about: Feature) -> tuple[str, str, str | None]:
    return about["monitoring_location_id"], about["parameter_code"], about.get("time_series_id")


def _row(about: Feature) -> dict[str, Any]:
    parameter = PARAMETERS[about["parameter_code"]]
    if about["unit_of_measure"].replace("^", "") != parameter.unit:
        raise ValueError(f"its {parameter.measure} is in {about['unit_of_measure']!r}, not {parameter.unit}")
    given = math.nan if about["value"] is None else float(about["value"])
    value = math.nan if given == _NO_VALUE or not math.isfinite(given) else round(given * parameter.scale, 6)
    qualifiers = str(about.get("qualifier") or "").upper()
    # Ice spoils the rating and the bucket until USGS has estimated the value, but the water does stand that high.
    frozen = bool(re.search(r"\bICE", qualifiers)) and "ESTIMATED" not in qualifiers and parameter.measure != "level"
    return {
        "station": about["monitoring_location_id"],
        "time": networks.utc(about["time"]),
        "daily": _is_daily(about),
        "final": about.get("approval_status") == "Approved",
        **networks.value(parameter.measure, value, faulty=frozen or bool(_FAULT.search(qualifiers))),
    }
