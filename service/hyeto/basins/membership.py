"""Keeps each track's members current as stations appear, and passes arrivals on to the tracks that read them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import sqlalchemy as sa

from hyeto.basins import geometry, selection
from hyeto.basins.definition import Definition
from hyeto.basins.selection import Candidate, Chosen
from hyeto.db.connection import driver, notify, query, query_as
from rmrnn.features.gauges import RIVER
from rmrnn.hazards import RAPID_ONSET

# As a pending row's `earliest`: compute the track again from its first reading.
BEGINNING = datetime(1700, 1, 1, tzinfo=UTC)

_CANDIDATES = """
    SELECT s.pk, s.id, coalesce(s.alias, s.id) AS site, s.product, s.lat, s.lon,
           coalesce(bool_or(r.step = 'hourly' AND coalesce(r.last_rain_at, p.last_at) IS NOT NULL), false) AS hourly,
           min(coalesce(r.first_rain_at, p.first_at)) AS first_rain_at,
           max(coalesce(r.last_rain_at, p.last_at)) AS last_rain_at
    FROM stations s LEFT JOIN series r ON r.station_pk = s.pk
    LEFT JOIN subhourly_series p ON p.station_pk = s.pk AND r.step = 'hourly' AND p.minutes IS NOT NULL
    WHERE {} GROUP BY s.pk ORDER BY s.id
"""
_PASS_ON = """
    WITH taken AS (DELETE FROM arrivals RETURNING *)
    INSERT INTO pending (track_id, earliest, subhourly_from, daily, waiting_since)
    SELECT m.track_id, min(a.earliest) FILTER (WHERE a.step <> 'subhourly'),
           min(a.earliest) FILTER (WHERE a.step = 'subhourly'), a.step = 'daily', min(a.at)
    FROM taken a JOIN members m USING (station_pk) JOIN tracks t ON t.id = m.track_id
    WHERE a.step <> 'subhourly' OR t.step = 'hourly'
    GROUP BY m.track_id, a.step = 'daily' ORDER BY m.track_id
"""


def lock(connection: sa.Connection) -> None:
    """Members change, and arrivals are passed on, one transaction at a time: none can fall between the two."""
    connection.execute(sa.text("SELECT pg_advisory_xact_lock(hashtext('hyeto.members'))"))


def refresh(connection: sa.Connection) -> None:
    """Take in new stations, and tell each track of its members' new readings."""
    raw = driver(connection)
    waiting = "SELECT EXISTS (SELECT FROM arrivals) OR EXISTS (SELECT FROM stations WHERE NOT linked)"
    if not connection.scalar(sa.text(waiting)):
        return
    lock(connection)
    stations = query(
        connection,
        """UPDATE stations SET linked = true
           WHERE pk IN (SELECT pk FROM stations WHERE NOT linked FOR NO KEY UPDATE SKIP LOCKED)
           RETURNING pk, id, alias, lat, lon""",
    ).fetchall()
    if stations:
        relink(connection, _basins_near(connection, stations))
    if raw.execute(_PASS_ON).rowcount:
        notify(connection, "worker")


def relink(connection: sa.Connection, basin_ids: Sequence[str]) -> None:
    """Choose these basins' members afresh. A track whose members change is computed again from where they begin."""
    lock(connection)
    for first in range(0, len(basin_ids), 5000):
        _relink(connection, list(basin_ids[first : first + 5000]))


def enqueue(connection: sa.Connection, track_ids: Sequence[int], earliest: datetime | None = BEGINNING) -> None:
    """Have a worker look at these tracks, and compute them again from `earliest` unless that is None."""
    driver(connection).execute(
        "INSERT INTO pending (track_id, earliest, daily) SELECT unnest(%s::int[]), %s, false",
        (list(track_ids), earliest),
    )
    notify(connection, "worker")


def _relink(connection: sa.Connection, basin_ids: list[str]) -> None:
    raw = driver(connection)
    found = raw.execute("SELECT definition FROM basins WHERE id = ANY(%s)", (basin_ids,))
    definitions = [Definition.model_validate(stored) for (stored,) in found]
    listed = _listed(connection, definitions)
    centres = [geometry.centre_of(d.area) or _middle(listed[d.id]) for d in definitions]
    reaches = [selection.reach_km(d, centre) for d, centre in zip(definitions, centres, strict=True)]
    stored = query(connection, "SELECT id, basin_id, step FROM tracks WHERE basin_id = ANY(%s)", (basin_ids,))
    tracks = {(row.basin_id, row.step): row.id for row in stored}
    flooding = "SELECT basin_id FROM episodes WHERE cleared_at IS NULL AND NOT replayed AND hazard = ANY(%s)"
    flooded = {row.basin_id for row in query(connection, flooding, (list(RAPID_ONSET),))}
    wanted: dict[int, list[Chosen]] = {}
    track_rows, rivers = [], _river_gauges(connection, definitions)
    for definition, centre, near in zip(definitions, centres, _near(connection, centres, reaches), strict=True):
        stations = list({station.pk: station for station in (*listed[definition.id], *near)}.values())
        for step in definition.tracks:
            track = tracks[definition.id, step]
            product, wanted[track] = selection.choose(definition, step, centre, stations)
            river = rivers.get(definition.river.station) if definition.river else None
            if river and all(member.station_pk != river.pk for member in wanted[track]):
                wanted[track].append(Chosen(river.pk, RIVER, river.site, None, None))
            # A change to a product that comes too late for floods must not hide one that stands.
            watched = definition.watched(step, None if definition.id in flooded else product)
            track_rows.append((product, watched, river and river.pk, track))
    cursor = raw.cursor()
    cursor.executemany(
        "UPDATE basins SET lat = %s, lon = %s, reach_km = %s WHERE id = %s",
        [(*(c or (None, None)), reach, d.id) for d, c, reach in zip(definitions, centres, reaches, strict=True)],
    )
    cursor.executemany("UPDATE tracks SET product = %s, hazards = %s, river_pk = %s WHERE id = %s", track_rows)
    _replace_members(connection, wanted)


def _replace_members(connection: sa.Connection, wanted: dict[int, list[Chosen]]) -> None:
    raw = driver(connection)
    raw.execute("CREATE TEMP TABLE wanted (LIKE members)")
    with raw.cursor().copy("COPY wanted (track_id, station_pk, role, site, east_km, north_km) FROM STDIN") as copy:
        for track, members in wanted.items():
            for member in members:
                copy.write_row((track, *member))
    raw.execute(
        """WITH held AS (SELECT * FROM members WHERE track_id = ANY(%(tracks)s)),
                changed AS ((TABLE held EXCEPT TABLE wanted) UNION ALL (TABLE wanted EXCEPT TABLE held)),
                gone AS (DELETE FROM members m USING changed c
                         WHERE (m.track_id, m.station_pk) = (c.track_id, c.station_pk))
           INSERT INTO pending (track_id, earliest, daily)
           SELECT c.track_id,
                  min(coalesce(r.first_rain_at - interval '1 day' * (r.step = 'daily')::int, %(beginning)s)), false
           FROM changed c LEFT JOIN series r USING (station_pk) GROUP BY c.track_id""",
        {"tracks": list(wanted), "beginning": BEGINNING},
    )
    raw.execute("INSERT INTO members TABLE wanted ON CONFLICT DO NOTHING")
    raw.execute("DROP TABLE wanted")
    notify(connection, "worker")


def _candidates(connection: sa.Connection, condition: str, values: Sequence[Any]) -> list[Candidate]:
    return query_as(Candidate, connection, _CANDIDATES.format(condition), values).fetchall()


def _listed(connection: sa.Connection, definitions: list[Definition]) -> dict[str, list[Candidate]]:
    names = list({gauge for definition in definitions for gauge in definition.area.gauges})
    by_name = defaultdict(list)
    for station in _candidates(connection, "s.id = ANY(%s) OR s.alias = ANY(%s)", (names, names)) if names else ():
        for name in {station.id, station.site}:
            by_name[name].append(station)
    return {d.id: [station for gauge in d.area.gauges for station in by_name[gauge]] for d in definitions}


def _river_gauges(connection: sa.Connection, definitions: list[Definition]) -> dict[str, Candidate]:
    names = list({definition.river.station for definition in definitions if definition.river})
    return {station.id: station for station in _candidates(connection, "s.id = ANY(%s)", (names,))} if names else {}


def _middle(stations: Iterable[Candidate]) -> tuple[float, float] | None:
    places = np.array([(s.lat, s.lon) for s in stations if s.lat is not None and s.lon is not None])
    if not len(places):
        return None
    east = (places[:, 1] - places[0, 1] + 180) % 360 - 180
    return float(places[:, 0].mean()), float((places[0, 1] + east.mean() + 180) % 360 - 180)


def _near(
    connection: sa.Connection, centres: list[tuple[float, float] | None], reaches_km: list[float]
) -> list[list[Candidate]]:
    latitudes = [centre[0] for centre in centres if centre]
    if not latitudes:
        return [[] for _ in centres]
    spare = (max(reaches_km) + selection.CONTEXT_KM + 1) / geometry.KM_PER_DEGREE
    band = (min(latitudes) - spare, max(latitudes) + spare)
    stations = _candidates(connection, "s.lat BETWEEN %s AND %s AND s.lon IS NOT NULL", band)
    points = _points([centre or (0, 0) for centre in centres])
    near: list[list[Candidate]] = [[] for _ in centres]
    for gridded in (False, True):
        some = [station for station in stations if (station.product != "gauge") == gridded]
        places = _points([(station.lat, station.lon) for station in some])
        within_km = np.array(reaches_km) + 1 + gridded * selection.CONTEXT_KM
        for centre, its, found in zip(centres, near, _within(places, points, within_km), strict=True):
            its += [some[i] for i in found] if centre else []
    return near


def _within(places: np.ndarray, centres: np.ndarray, radii_km: np.ndarray) -> Sequence[Sequence[int]]:
    """For each centre, the positions of the places within its radius. A few need no tree, nor SciPy's memory."""
    if len(centres) <= 50:
        distances_km = (np.linalg.norm(places - centre, axis=1) for centre in centres)
        return [np.flatnonzero(km <= radius).tolist() for km, radius in zip(distances_km, radii_km, strict=True)]
    from scipy.spatial import KDTree

    return list(KDTree(places).query_ball_point(centres, radii_km))


def _basins_near(connection: sa.Connection, stations: Sequence[Any]) -> list[str]:
    """The basins that these stations are, or might become, members of."""
    from scipy.spatial import KDTree

    names = [name for station in stations for name in (station.id, station.alias) if name]
    named = query(
        connection,
        """SELECT b.id FROM basins b, jsonb_array_elements_text(b.definition #> '{area,gauges}') gauge
           WHERE gauge IN (SELECT unnest(%s::text[]))
           UNION SELECT basin_id FROM tracks WHERE river_station IN (SELECT unnest(%s::text[]))
           UNION SELECT t.basin_id FROM members m JOIN tracks t ON t.id = m.track_id WHERE m.station_pk = ANY(%s)""",
        (names, names, [station.pk for station in stations]),
    )
    ids = {basin.id for basin in named}
    places = [(station.lat, station.lon) for station in stations if None not in (station.lat, station.lon)]
    basins = query(connection, "SELECT id, reach_km, lat, lon FROM basins WHERE lat IS NOT NULL").fetchall()
    if places and basins:
        distances_km, _ = KDTree(_points(places)).query(_points([(basin.lat, basin.lon) for basin in basins]))
        spare_km = distances_km - [basin.reach_km for basin in basins]
        ids |= {basins[i].id for i in np.flatnonzero(spare_km <= selection.CONTEXT_KM + 1)}
    return sorted(ids)


def _points(places: Sequence[tuple[Any, ...]]) -> np.ndarray:
    lat, lon = np.array(places, dtype=float).reshape(-1, 2).T
    return geometry.on_sphere_km(lat, lon)
