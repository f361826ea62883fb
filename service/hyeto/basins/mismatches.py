"""Why a station feeds no basin, and why a basin lacks its stations: most often a slip in an id, or no position."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sqlalchemy as sa

from hyeto.basins import geometry
from hyeto.basins.definition import Definition
from hyeto.db.connection import query
from hyeto.observations import near_matches
from hyeto.observations.notes import listed
from hyeto.observations.readings import Stored
from rmrnn.features.gauges import INSIDE

_EXPLAINED = 3  # stations that each get a sentence; any others are counted

_NAMED_BY_BASINS = """
    SELECT b.id AS basin, gauge FROM basins b, jsonb_array_elements_text(
        coalesce(b.definition #> '{area,gauges}', '[]') || jsonb_build_array(b.definition #> '{river,station}')) gauge
    WHERE gauge IS NOT NULL"""
_NOT_MEMBERS = """
    SELECT id, alias, lat, lon, linked, retired_at FROM stations s WHERE id = ANY(%s)
        AND (retired_at IS NOT NULL OR NOT EXISTS (SELECT FROM members WHERE station_pk = s.pk)) ORDER BY id"""
_WITH_READINGS = """
    SELECT id, alias, lat, lon, product,
        ARRAY(SELECT step FROM series WHERE station_pk = pk AND last_rain_at IS NOT NULL) AS steps FROM stations s"""
_RIVER_READINGS = """
    SELECT bool_or(last_flow_at IS NOT NULL) AS flow, bool_or(last_level_at IS NOT NULL) AS level
    FROM stations LEFT JOIN series ON station_pk = pk WHERE id = %s GROUP BY pk"""
_EMPTY_TRACKS = f"""
    SELECT step FROM tracks t WHERE basin_id = %s
        AND NOT EXISTS (SELECT FROM members WHERE track_id = t.id AND role = {INSIDE}) ORDER BY step DESC"""


def of_stations(connection: sa.Connection, stored: Stored) -> Iterator[str]:
    """Notes on the stations of a post or an import that are new, are retired, or feed no basin."""
    new, own = stored.new_stations, set(stored.stations)
    if len(new) > _EXPLAINED:
        yield f"New stations: {listed(new)}."
    for id in new if len(new) <= _EXPLAINED else ():
        near = [other for other in near_matches.stations_like(connection, id) if other not in new]
        yield f"{id} is a new station; did you mean {' or '.join(near)}?" if near else f"{id} is a new station."
    outside = query(connection, _NOT_MEMBERS, (list(own),)).fetchall() if stored.rows else []
    if retired := [station.id for station in outside if station.retired_at]:
        yield f"Retired, so that no basin waits for it until it is restored: {listed(retired)}."
    if outside := [station for station in outside if not station.retired_at]:
        yield from _unread(connection, outside, own)


def _unread(connection: sa.Connection, outside: list[Any], own: set[str]) -> Iterator[str]:
    named = {row.gauge: row.basin for row in query(connection, _NAMED_BY_BASINS)}
    placed = [tuple(row) for row in query(connection, "SELECT lat, lon, reach_km FROM basins WHERE lat IS NOT NULL")]
    lat, lon, reach_km = np.array(placed, float).reshape(-1, 3).T
    centres = geometry.on_sphere_km(lat, lon)

    def will_join(station: Any) -> bool:
        """The basins have not looked at it yet, and one of them lists it or reaches it."""
        if station.linked or station.id in named or station.alias in named:
            return not station.linked
        return station.lat is not None and bool((_distances_km(centres, station.lat, station.lon) <= reach_km).any())

    unread = [station for station in outside if not will_join(station)]
    if len(unread) > _EXPLAINED:
        yield f"No basin reads {listed([station.id for station in unread])}, so their readings raise no alarm."
        return
    for station in unread:
        if basin := named.get(station.id):
            yield (
                f"No basin reads {station.id}, so its readings raise no alarm: the basin {basin} lists it, but takes "
                "no readings of this kind or step from it."
            )
            continue
        if station.lat is None:
            yield f"No basin reads {station.id}, so its readings raise no alarm: none lists it, and it has no position."
        else:
            yield f"No basin reads {station.id}, so its readings raise no alarm: none lists it or has it in reach."
        for near in near_matches.among(station.id, named.keys() - own)[:1]:
            yield f"The basin {named[near]} lists {near}: was that meant by {station.id}?"


def of_basin(connection: sa.Connection, definition: Definition) -> list[str]:
    """Why a track of the basin has no station, and which of the ids that it lists are not known."""
    return [*_of_the_rain(connection, definition), *_of_the_river(connection, definition)]


def _of_the_river(connection: sa.Connection, definition: Definition) -> Iterator[str]:
    if (river := definition.river) is None:
        return
    found = query(connection, _RIVER_READINGS, (river.station,)).fetchone()
    if found is None:
        yield from _of_a_list(connection, [river.station], [], [])
    elif found.level and not (found.flow or river.rating):
        yield f"The river gauge {river.station} gives only a level: the basin needs a rating table to make flow of it."
    elif not (found.flow or found.level):
        yield f"The river gauge {river.station} has given no flow yet."


def _of_the_rain(connection: sa.Connection, definition: Definition) -> list[str]:
    empty = [row.step for row in query(connection, _EMPTY_TRACKS, (definition.id,))]
    ids = list(definition.area.gauges)
    if ids:
        found = query(connection, f"{_WITH_READINGS} WHERE id = ANY(%(ids)s) OR alias = ANY(%(ids)s)", {"ids": ids})
        return list(_of_a_list(connection, ids, found.fetchall(), empty))
    return list(_of_an_area(definition, query(connection, _WITH_READINGS).fetchall(), empty)) if empty else []


def _of_a_list(connection: sa.Connection, ids: list[str], found: list[Any], empty: list[str]) -> Iterator[str]:
    known = {name for station in found for name in (station.id, station.alias)}
    unknown = [id for id in ids if id not in known]
    for id in unknown[:_EXPLAINED]:
        near = [other for other in near_matches.stations_like(connection, id) if other not in ids]
        meant = " or ".join(near)
        yield f"There is no station {id} yet; did you mean {meant}?" if near else f"There is no station {id} yet."
    if unknown[_EXPLAINED:]:
        yield f"Nor is there {listed(unknown[_EXPLAINED:])}."
    for step in empty if found else ():
        yield _unsuitable(step, found)


def _of_an_area(definition: Definition, stations: list[Any], empty: list[str]) -> Iterator[str]:
    area, centre = definition.area, geometry.centre_of(definition.area)
    placed = [station for station in stations if station.lat is not None]
    if centre and placed:
        lat, lon = np.array([(station.lat, station.lon) for station in placed]).T
        outside_km = geometry.outside_km(area, centre, *geometry.offsets_km(lat, lon, centre))
        if inside := [station for station, km in zip(placed, outside_km, strict=True) if km <= area.margin_km]:
            yield from (_unsuitable(step, inside) for step in empty)
        else:
            distances_km = _distances_km(geometry.on_sphere_km(lat, lon), *centre)
            nearest = placed[int(distances_km.argmin())].id
            yield f"No station is in reach: the nearest, {nearest}, is {distances_km.min():,.1f} km from the centre."
    else:
        yield "No station is in reach: none with a position is stored yet."
    if unplaced := sorted(station.id for station in stations if station.lat is None):
        yield f"With no position, so that only a basin which lists it can read it: {listed(unplaced)}."


def _unsuitable(step: str, stations: list[Any]) -> str:
    ids = listed(sorted(station.id for station in stations))
    if any(step in station.steps or "hourly" in station.steps for station in stations):
        return f"The {step} track has no station: the basin's product, feeds or exclusions leave out {ids}."
    return f"The {step} track has no station: there is no {step} rain yet from {ids}."


def _distances_km(points_km: np.ndarray, lat: float, lon: float) -> np.ndarray:
    """Along the earth's surface."""
    here_km = geometry.on_sphere_km(np.array([lat]), np.array([lon]))
    radius_km = np.linalg.norm(here_km)
    return 2 * radius_km * np.arcsin(np.minimum(np.linalg.norm(points_km - here_km, axis=1) / (2 * radius_km), 1))
