"""Keeping `stations` and `series` true to what was stored."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np
import orjson
import sqlalchemy as sa

from hyeto.db.connection import query
from hyeto.errors import InvalidInput, NotFound
from hyeto.observations import near_matches
from hyeto.observations.arrays import columns, execute
from hyeto.observations.readings import Station
from hyeto.observations.spans import SPANS, Spans
from hyeto.observations.variables import RAIN, Variable
from rmrnn.steps import StepName

MAX_TEXT_LENGTH = 200
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_BRACKETED_CODE = re.compile(r"\[([A-Za-z0-9]*\d[A-Za-z0-9]*)\]")
_MEAN_OF_GAUGES = re.compile(r"\b(catchment|basin|watershed)[ -](mean|average)\b|(集水區|流域)平均", re.IGNORECASE)

_GIVEN = """json_to_recordset(%(stations)s::json) AS given (
    id text, name text, lat float8, lon float8, elevation_m float8, product text, alias text, area_km2 float8,
    wraps_at_mm float8)"""
# "gauge" is what a source says when it does not know, so it never replaces another product.
_PLACE = """coalesce(given.lat, s.lat), coalesce(given.lon, s.lon),
    coalesce(nullif(given.product, 'gauge'), s.product), coalesce(given.alias, s.alias)"""
_LABEL = """coalesce(given.name, s.name), coalesce(given.elevation_m, s.elevation_m),
    coalesce(given.area_km2, s.area_km2), coalesce(given.wraps_at_mm, s.wraps_at_mm)"""
_MOVED = f"(s.lat, s.lon, s.product, s.alias) IS DISTINCT FROM ({_PLACE})"
_FIND = f"""
    SELECT s.id, s.pk, s.product, {_MOVED} AS moved,
        (s.name, s.elevation_m, s.area_km2, s.wraps_at_mm) IS DISTINCT FROM ({_LABEL}) AS relabelled
    FROM {_GIVEN}, LATERAL (SELECT * FROM stations WHERE id = given.id LIMIT 1) s"""
_UPSERT = f"""
    INSERT INTO stations AS s (id, name, lat, lon, elevation_m, product, alias, area_km2, wraps_at_mm)
    SELECT * FROM {_GIVEN} ORDER BY id
    ON CONFLICT (id) DO UPDATE SET (lat, lon, product, alias, name, elevation_m, area_km2, wraps_at_mm, linked) = (
        SELECT {_PLACE}, {_LABEL}, s.linked AND NOT {_MOVED} FROM (SELECT excluded.*) given)
    RETURNING id, pk"""
# Basins choose their members again when a station starts, comes back after a week, or, for a grid, once a month.
_EXTEND = f"""
    WITH given AS (
        SELECT pk, CASE WHEN first <= last THEN first END AS first, CASE WHEN first <= last THEN last END AS last
        FROM {SPANS}
    ), grown AS (
        SELECT pk, least(old.{{first_at}}, first) AS first, greatest(old.{{last_at}}, last) AS last,
            old.station_pk IS NULL AS new, old.{{last_at}} AS before
        FROM given LEFT JOIN series old ON old.station_pk = given.pk AND old.step = %(step)s
        WHERE old.station_pk IS NULL OR (old.{{first_at}}, old.{{last_at}})
            IS DISTINCT FROM (least(old.{{first_at}}, first), greatest(old.{{last_at}}, last))
    ), written AS (
        INSERT INTO series (station_pk, step, {{first_at}}, {{last_at}}) SELECT pk, %(step)s, first, last FROM grown
        ON CONFLICT (station_pk, step) DO UPDATE
        SET {{first_at}} = excluded.{{first_at}}, {{last_at}} = excluded.{{last_at}}
    )
    UPDATE stations SET linked = false FROM grown
    WHERE stations.pk = grown.pk AND (
        new OR (before IS NULL AND last IS NOT NULL) OR last > before + interval '7 days'
        OR (date_trunc('month', last) > date_trunc('month', before) AND product NOT IN ('gauge', 'derived')))"""
_WHOLE_SERIES = """
    SELECT station_pk, {first_at} AS first, {last_at} AS last FROM series
    WHERE station_pk = ANY(%(pk)s) AND step = %(step)s AND {first_at} IS NOT NULL"""


def find_fault(station: Station) -> str | None:
    """Why a station cannot be stored, if it cannot."""
    for what, text in (("id", station.id), ("name", station.name)):
        if text is not None and (len(text) > MAX_TEXT_LENGTH or _UNPRINTABLE.search(text)):
            return f"a station's {what} must be at most {MAX_TEXT_LENGTH} printable characters, unlike {text[:40]!r}"
    if not station.id:
        return "the station is not named"
    if (station.lat is None) != (station.lon is None):
        return f"station {station.id} needs both latitude and longitude, or neither"
    if (
        station.lat is not None
        and station.lon is not None
        and not (abs(station.lat) <= 90 and -180 <= station.lon <= 360)
    ):
        return f"station {station.id} is not on earth at latitude {station.lat:g}, longitude {station.lon:g}"
    for what, size in (("area_km2", station.area_km2), ("wraps_at", station.wraps_at_mm)):
        if size is not None and not 0 < size < math.inf:
            return f"the {what} of station {station.id} must be more than 0, not {size:g}"
    return None


def completed(station: Station) -> Station:
    """The station, checked, with what its name tells of it."""
    if (station.name, station.lat, station.lon, station.elevation_m, station.area_km2) == (None,) * 5:
        clean = station
    else:
        name = station.name or ""
        code = _BRACKETED_CODE.search(name)
        lon = _number(station.lon)
        clean = replace(
            station,
            name=name or None,
            lat=_number(station.lat),
            lon=lon - 360 if lon is not None and 180 < lon <= 360 else lon,
            elevation_m=_number(station.elevation_m),
            area_km2=_number(station.area_km2),
            alias=station.alias or (code[1] if code and code[1] != station.id else None),
            product="derived" if station.product == "gauge" and _MEAN_OF_GAUGES.search(name) else station.product,
        )
    if fault := find_fault(clean):
        raise InvalidInput(f"{fault[0].upper()}{fault[1:]}.")
    return clean


def merged(earlier: Station, later: Station) -> Station:
    """What two descriptions of one station say together."""
    if earlier == later:
        return later
    _refuse_other_version([later], {earlier.id: earlier.product})
    said = {
        key: value for key, value in asdict(later).items() if value is not None and (key, value) != ("product", "gauge")
    }
    return replace(earlier, **said)


class Registered(NamedTuple):
    """What `register` did."""

    keys: np.ndarray  # of each station, in the order given
    moved: list[int]  # the keys of those whose place or kind changed
    new: list[str]


def register(connection: sa.Connection, stations: Sequence[Station]) -> Registered:
    """Add or update the stations."""
    held = {row.id: row for row in query(connection, _FIND, {"stations": _json(stations)})}
    _refuse_other_version(stations, {id: row.product for id, row in held.items()})
    keys = {id: row.pk for id, row in held.items() if not (row.moved or row.relabelled)}
    if changed := [station for station in stations if station.id not in keys]:
        keys.update(execute(connection, _UPSERT, stations=_json(changed)).fetchall())
    return Registered(
        np.array([keys[station.id] for station in stations], np.int32),
        moved=[row.pk for row in held.values() if row.moved],
        new=[station.id for station in stations if station.id not in held],
    )


def _refuse_other_version(stations: Sequence[Station], held: Mapping[str, str]) -> None:
    """Two versions of a product, such as chirps-v2 and chirps-v3, differ by enough to look like a change of climate."""
    for station in stations:
        before = held.get(station.id, station.product)
        if before != station.product and before.partition("-v")[0] == station.product.partition("-v")[0]:
            cause = f"holds {before}, which cannot be mixed with {station.product}"
            raise InvalidInput(f"The station {station.id} {cause}; give another id with --station.")


def extend_series(connection: sa.Connection, step: StepName, variable: Variable, measured: Spans) -> None:
    """Widen each station's series to its values, of which it brought none where its first is after its last."""
    execute(connection, _EXTEND.format(**span_columns(variable)), step=step, **measured.parameters())


def whole_series(connection: sa.Connection, step: StepName, pks: Sequence[int], variable: Variable = RAIN) -> Spans:
    """The span of a variable at those of the stations that have any of it."""
    rows = _WHOLE_SERIES.format(**span_columns(variable))
    dtypes = {"station_pk": "int32", "first": "time", "last": "time"}
    return Spans.of(*columns(connection, rows, dtypes, pk=np.array(pks, np.int32), step=step))


def span_columns(variable: Variable) -> dict[str, str]:
    """The columns of `series` that hold the stamps of a variable's first and last value."""
    return {"first_at": f"first_{variable.name}_at", "last_at": f"last_{variable.name}_at"}


def printable(id: str) -> str:
    """An id as it can be looked up and shown."""
    return _UNPRINTABLE.sub("\ufffd", id)[:MAX_TEXT_LENGTH]


def check_reason(reason: str | None) -> None:
    """Refuse a note that does not suit the audit log."""
    if reason is not None and (len(reason) > 1000 or not reason.isprintable()):
        raise InvalidInput("The reason must be one line of at most 1,000 characters.")


def key_of(connection: sa.Connection, id: str) -> int:
    """A station's key. The error for an unknown id names those that were probably meant."""
    asked = printable(id)
    found = query(connection, "SELECT pk FROM stations WHERE id = %s", (asked,)).fetchone()
    if found is None or asked != id:
        near = " or ".join(near_matches.stations_like(connection, asked))
        raise NotFound(f"There is no station {asked[:64]!r}" + (f"; did you mean {near}?" if near else "."))
    return int(found.pk)


def find(connection: sa.Connection, id: str, step: StepName | None) -> tuple[int, StepName]:
    """A station's key, and the step that was asked for or else its only one."""
    pk = key_of(connection, id)
    held = [row.step for row in query(connection, "SELECT step FROM series WHERE station_pk = %s", (pk,))]
    steps = [each for each in held if step in (None, each)]
    if not steps:
        other = f", only {held[0]} ones" if held else ""
        raise NotFound(f"The station {id} has no {step + ' ' if step else ''}readings{other}.")
    if len(steps) > 1:
        raise InvalidInput(f"The station {id} has hourly and daily readings; say which with --step.")
    return pk, steps[0]


def _json(stations: Sequence[Station]) -> str:
    return orjson.dumps(list(stations)).decode()


def _number(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else float(value)
