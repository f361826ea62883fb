"""The flood threshold between hourly steps, from each gauge's sliding 3 h total."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import minimum_levels
from hyeto.basins import membership
from hyeto.db.connection import Database, driver
from hyeto.feeds.parsed import RecentTotal
from hyeto.inference import calibrations
from hyeto.observations.readings import REJECTED
from hyeto.scheduler.demand import Served
from rmrnn.features.gauges import INSIDE

# A total older than this is from a frozen file or a stopped clock, and says nothing of now.
FRESH = timedelta(minutes=40)

_POSSIBLE_MM = 750  # a little over the world record for three hours
_NEIGHBOUR_KM = 15
# A lone gauge is contradicted when its neighbours all have less than this share of its rain.
_CONTRADICTED_SHARE = 0.1

_MEMBERS = f"""
    SELECT t.basin_id, t.id, m.site, m.role = {INSIDE}, m.east_km, m.north_km, EXISTS (
        SELECT FROM readings r WHERE r.station_pk = m.station_pk AND NOT r.daily AND r.time > %s
            AND r.quality = {REJECTED} AND r.precip_mm > 0)
    FROM tracks t JOIN members m ON m.track_id = t.id
    WHERE t.basin_id = ANY(%s) AND t.step = 'hourly' AND 'flood' = ANY(t.hazards) AND m.site = ANY(%s)"""


class _Site(NamedTuple):
    inside: bool
    position_km: complex
    rejected: bool


def check(database: Database, basins: Sequence[Served], totals: Mapping[str, RecentTotal]) -> None:
    """Raise the alarm in each basin whose total has passed its threshold. `totals` is by station id."""
    now = clock.now()
    totals = {site: t for site, t in totals.items() if 0 <= t.rain_mm <= _POSSIBLE_MM and now - t.time <= FRESH}
    thresholds_mm = {
        basin.definition.id: hazard.threshold
        for basin in basins
        if "hourly" in basin.definition.tracks
        for hazard in basin.definition.hazards("hourly")
        if hazard.name == "flood"
    }
    with database.begin() as connection:
        membership.refresh(connection)
    with database.begin() as connection:
        tracks = _sites(connection, list(thresholds_mm), list(totals))
    for (basin_id, track_id), sites in tracks.items():
        inside = [site for site, about in sites.items() if about.inside]
        # Normals could lift a mean a little above its wettest gauge, but no gauge would then have seen a flood.
        if not inside or max(totals[site].rain_mm for site in inside) <= thresholds_mm[basin_id]:
            continue
        with database.begin() as connection:
            in_use = calibrations.of_track(connection, track_id)
            normals = np.array([(in_use.calibration.normals if in_use else {}).get(site, 1.0) for site in inside])
            rain_mm = np.array([totals[site].rain_mm for site in inside])
            total_mm = basin_total_mm(rain_mm, normals, _neighbours_mm(inside[0], sites, totals))
            if total_mm > thresholds_mm[basin_id]:
                minimum_levels.observed(
                    connection, basin_id, max(totals[site].time for site in inside), round(total_mm, 1)
                )


def basin_total_mm(rain_mm: np.ndarray, normals: np.ndarray, neighbours_mm: Sequence[float]) -> float:
    """Basin rain by normal ratio, such that no one gauge can carry it.

    The wettest gauge counts for no more than the next wettest. A gauge that is alone in its basin stands, unless
    its neighbours outside contradict it.
    """
    if len(rain_mm) == 1:
        contradicted = len(neighbours_mm) >= 2 and max(neighbours_mm) < _CONTRADICTED_SHARE * rain_mm[0]
        return math.nan if contradicted else float(rain_mm[0] / normals[0])
    shares_mm = rain_mm / normals
    return float(np.average(np.minimum(shares_mm, np.sort(shares_mm)[-2]), weights=normals))


def _sites(connection: sa.Connection, basin_ids: list[str], ids: list[str]) -> dict[tuple[str, int], dict[str, _Site]]:
    """Each track's gauges that have a total, but for those whose rain in the same three hours was rejected."""
    tracks: dict[tuple[str, int], dict[str, _Site]] = defaultdict(dict)
    rows = driver(connection).execute(_MEMBERS, (clock.now() - timedelta(hours=3), basin_ids, ids))
    for basin_id, track_id, site, inside, east_km, north_km, rejected in rows:
        position_km = complex(math.nan) if east_km is None else complex(east_km, north_km)
        twin = tracks[basin_id, track_id].get(site)
        tracks[basin_id, track_id][site] = _Site(inside, position_km, rejected or bool(twin and twin.rejected))
    return {track: {name: site for name, site in sites.items() if not site.rejected} for track, sites in tracks.items()}


def _neighbours_mm(name: str, sites: Mapping[str, _Site], totals: Mapping[str, RecentTotal]) -> list[float]:
    near = (other for other, site in sites.items() if abs(site.position_km - sites[name].position_km) <= _NEIGHBOUR_KM)
    return [totals[other].rain_mm for other in near if other != name]
