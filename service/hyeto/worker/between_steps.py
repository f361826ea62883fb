"""Rain that no step has seen: totals that end between hours, and hours whose step still waits for other gauges."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import minimum_levels
from hyeto.alarms.episodes import MinimumLevel
from hyeto.alarms.state import Cause, State
from hyeto.basins import registry
from hyeto.basins.membership import BEGINNING
from hyeto.db.connection import driver, query
from hyeto.inference import calibrations
from hyeto.inference.calibrations import InUse
from hyeto.inference.reports import IssuedReport
from hyeto.inference.tracks import Track
from hyeto.observations import subhourly, window_totals
from hyeto.observations.quality import DOUBTFUL, REJECTED
from hyeto.worker.claims import Claim
from rmrnn.features.gauges import INSIDE, ratio
from rmrnn.hazards import REGISTERED, Hazard

_HOUR_S = 3600
_HEAVY_RAIN = [hazard for hazard in REGISTERED["hourly"] if hazard.of_heavy_rain]
# An older total would hold no level by now. If it is over the threshold at a whole hour, the steps announce it.
_LOOK_BACK = timedelta(hours=max(hazard.quiet for hazard in _HEAVY_RAIN))
_LONGEST_WINDOW = timedelta(hours=max(hazard.window for hazard in _HEAVY_RAIN))
# Parts of the hour in progress have not been checked. A gauge is doubted if two or more others all have less than this.
_CONTRADICTED_SHARE = 0.1
_CAUSES: dict[Cause, State] = {"observed": "alarm", "gauge": "watch", "doubtful": "watch"}

# Most basins are dry, and must cost next to nothing. Normals can lift the basin's rain over its wettest gauge's.
_WORTH_A_LOOK = f"""
    SELECT w.track
    FROM unnest(%(tracks)s::int[], %(since)s::timestamptz[], %(least)s::float8[]) w (track, since, least_mm)
    JOIN tracks t ON t.id = w.track
    WHERE EXISTS (SELECT FROM minimum_levels f WHERE f.basin_id = t.basin_id AND f.cause = ANY(ARRAY{list(_CAUSES)}))
       -- With no rain among the changed readings, no total has grown.
       OR (w.least_mm = 0 OR EXISTS (
               SELECT FROM members m WHERE m.track_id = t.id AND m.role = {INSIDE} AND (
                   EXISTS (SELECT FROM subhourly_readings p
                           WHERE p.station_pk = m.station_pk AND p.time >= w.since AND p.precip_mm > 0 OFFSET 0)
                   OR EXISTS (SELECT FROM readings r WHERE r.station_pk = m.station_pk AND NOT r.daily
                                AND r.time >= w.since AND coalesce(precip_mm, at_least_mm) > 0 OFFSET 0)) OFFSET 0))
      AND (SELECT max(coalesce((SELECT sum(coalesce(precip_mm, at_least_mm)) FROM readings r
                                WHERE r.station_pk = m.station_pk AND NOT r.daily AND r.quality < {REJECTED}
                                  AND r.time > w.since - %(window)s), 0)
                    + coalesce((SELECT sum(precip_mm) FROM subhourly_readings p
                                WHERE p.station_pk = m.station_pk AND p.precip_mm > 0
                                  AND p.time > w.since - interval '2 hours'), 0))
           FROM members m WHERE m.track_id = t.id AND m.role = {INSIDE}) > w.least_mm / 2
       OR EXISTS (SELECT FROM members m JOIN window_totals x USING (station_pk)
                  WHERE m.track_id = t.id AND m.role = {INSIDE} AND x.time >= w.since AND x.rain_mm > w.least_mm / 2)
"""


class _GaugeAmount(NamedTuple):
    start_s: int
    end_s: int
    rain_mm: float
    doubtful: bool


@dataclass(frozen=True)
class _Amounts:
    """A basin's rain as amounts that do not overlap: each gauge's parts, and what its hours hold besides."""

    sites: list[str]
    site: np.ndarray  # a position in `sites`
    start_s: np.ndarray
    end_s: np.ndarray
    rain_mm: np.ndarray
    doubtful: np.ndarray
    # Providers' own totals, which hold the parts that were missed: by position in `sites`, end and hours.
    summed_mm: dict[tuple[int, int, int], float]


def check(
    connection: sa.Connection,
    claims: Sequence[Claim],
    waiting: Collection[int],
    held: Mapping[int, InUse],
    reports: Mapping[int, IssuedReport],
) -> None:
    """Raise `alarm` where a basin's total is over its threshold, and `watch` where one gauge's is.

    `waiting` holds the tracks whose step waits for gauges. `held` has their calibrations, by id. `reports` has,
    by track id, a report since the newest step whose level must stand though a total is withdrawn.
    """
    now, due = clock.now(), {}
    for claim in claims:
        times = [claim.changed_subhourly]
        if claim.track.id in waiting:
            times.append(claim.track.valid_time(claim.head) if claim.head is not None else now - _LOOK_BACK)
        if claim.changed_from is not None and claim.head is not None and claim.changed_from <= claim.head:
            times.append(claim.changed_hourly)
        if claim.track.step == "hourly" and any(times):
            # A track that is new, or whose settings have just changed, may have any threshold.
            in_use = None if claim.changed_hourly == BEGINNING else held.get(claim.calibration_id or 0)
            least_mm = in_use.calibration.least_heavy_rain_mm if in_use else 0.0
            due[claim.track.id] = (claim.track, max(min(filter(None, times)), now - _LOOK_BACK), least_mm)
    if due:
        _, since, least = map(list, zip(*due.values(), strict=True))
        values = {"tracks": list(due), "since": since, "least": least, "window": _LONGEST_WINDOW}
        for (track_id,) in driver(connection).execute(_WORTH_A_LOOK, values, prepare=False).fetchall():
            _check(connection, *due[track_id][:2], now, reports.get(track_id))


def _check(
    connection: sa.Connection, track: Track, since: datetime, now: datetime, report: IssuedReport | None
) -> None:
    """`since` is the first stamp that has changed."""
    amounts = _read(connection, track, now - _LOOK_BACK - _LONGEST_WINDOW, now + timedelta(hours=1))
    in_use = calibrations.of_track(connection, track.id)
    weights = np.array([(in_use.calibration.normals if in_use else {}).get(site, 1.0) for site in amounts.sites])
    [stored] = query(connection, "SELECT head FROM track_states WHERE track_id = %s", (track.id,))
    stepped_s = -np.inf if stored.head is None else stored.head * _HOUR_S
    ends_s = np.unique([*amounts.end_s, *(end_s for _, end_s, _ in amounts.summed_mm)])
    ends_s = ends_s[(ends_s >= (now - _LOOK_BACK).timestamp()) & ((ends_s > stepped_s) | (ends_s % _HOUR_S > 0))]
    standing = query(
        connection, "SELECT hazard, cause, seen_at FROM minimum_levels WHERE basin_id = %s", (track.basin_id,)
    )
    revised = {(row.hazard, row.cause) for row in standing if row.seen_at >= since}
    settings = calibrations.hazards_in_force(connection, registry.get(connection, track.basin_id), "hourly")
    for hazard in (each for each in settings if each.of_heavy_rain and each.name in track.hazards):
        totals_mm = _totals_mm(amounts, weights, ends_s, hazard)
        for cause, level in _CAUSES.items():
            over = np.flatnonzero(totals_mm[cause] > hazard.threshold)
            if len(new := over[ends_s[over] >= since.timestamp()]):
                first, last = (clock.EPOCH + timedelta(seconds=int(ends_s[at])) for at in (new[0], new[-1]))
                steps_since = max(np.ceil((stepped_s - last.timestamp()) / _HOUR_S), 0)
                steps_left = int((hazard.quiet if level == "alarm" else hazard.hold - 1) - steps_since)
                if steps_left >= 0:
                    least = MinimumLevel(
                        cause, level, round(float(totals_mm[cause][new[-1]]), 1), last, None, steps_left
                    )
                    minimum_levels.require(connection, track.basin_id, hazard.name, least, first)
            elif (hazard.name, cause) in revised and not len(over):
                minimum_levels.withdraw(connection, track.basin_id, hazard.name, cause, corrected=True, report=report)


def _totals_mm(amounts: _Amounts, weights: np.ndarray, ends_s: np.ndarray, hazard: Hazard) -> dict[Cause, np.ndarray]:
    """For the window to each of `ends_s`: the basin's rain, its wettest sound gauge's, and its wettest doubtful one's.

    Only amounts wholly inside a window count, so each total is a lower bound.
    """
    ends_s, of_site = ends_s[:, None], amounts.site[:, None] == np.arange(len(weights))
    within = ((amounts.start_s >= ends_s - hazard.window * _HOUR_S) & (amounts.end_s <= ends_s)).astype(float)
    gauge_mm, reported = (within * amounts.rain_mm) @ of_site, within @ of_site > 0
    # Beside whole totals, a gauge that has fallen silent would only water the mean down.
    summed = np.isin(ends_s[:, 0], [end_s for _, end_s, hours in amounts.summed_mm if hours == hazard.window])
    reported[summed] &= (amounts.end_s == ends_s[summed]) @ of_site
    for (site, end_s, hours), total_mm in amounts.summed_mm.items():
        if hours == hazard.window:
            at = ends_s[:, 0] == end_s
            gauge_mm[at, site], reported[at, site] = np.maximum(gauge_mm[at, site], total_mm), True
    doubted = (within * amounts.doubtful) @ of_site > 0
    if len(weights) > 2:
        second_mm = np.sort(gauge_mm, axis=1)[:, -2:-1]
        doubted |= (reported.sum(axis=1, keepdims=True) > 2) & (_CONTRADICTED_SHARE * gauge_mm > second_mm)
    sound = reported & ~doubted
    used = np.where(sound.any(axis=1, keepdims=True), sound, reported)
    totals_mm: dict[Cause, np.ndarray] = {
        "observed": ratio((gauge_mm * used).sum(axis=1), used @ weights),
        "gauge": (gauge_mm * sound).max(axis=1, initial=0),
        "doubtful": (gauge_mm * doubted).max(axis=1, initial=0),
    }
    return {cause: total_mm.round(4) for cause, total_mm in totals_mm.items()}


def _read(connection: sa.Connection, track: Track, first: datetime, last: datetime) -> _Amounts:
    members = f"SELECT station_pk, site FROM members WHERE track_id = %s AND role = {INSIDE}"
    site_of = {row.station_pk: row.site for row in query(connection, members, (track.id,))}
    parts = subhourly.read(connection, list(site_of), int(first.timestamp()), int(last.timestamp()))
    # By site and hour. Of two stations at one site, the one that shows more rain in an hour stands for it.
    hours: dict[tuple[str, int], dict[int, list[_GaugeAmount]]] = {}
    for at in np.flatnonzero(np.isfinite(parts.precip_mm) & (parts.hour_quality < REJECTED)).tolist():
        pk, end_s = int(parts.station_pk[at]), int(parts.time_s[at])
        amount = _GaugeAmount(
            end_s - 60 * int(parts.minutes[at]), end_s, parts.precip_mm[at], parts.hour_quality[at] == DOUBTFUL
        )
        hours.setdefault((site_of[pk], int(parts.hour_s[at])), {}).setdefault(pk, []).append(amount)
    for row in query(
        connection,
        f"""SELECT station_pk, time, coalesce(precip_mm, at_least_mm) AS rain_mm, quality FROM readings
            WHERE station_pk = ANY(%s) AND NOT daily AND time > %s AND quality < {REJECTED}
              AND coalesce(precip_mm, at_least_mm) IS NOT NULL""",
        (list(site_of), first),
    ):
        end_s = int(row.time.timestamp())
        its = hours.setdefault((site_of[row.station_pk], end_s), {}).setdefault(row.station_pk, [])
        if (rest_mm := row.rain_mm - sum(amount.rain_mm for amount in its)) > 1e-6 or not its:
            its.append(_GaugeAmount(end_s - _HOUR_S, end_s, rest_mm, row.quality == DOUBTFUL))
    sites = sorted(set(site_of.values()))
    rows = [
        (sites.index(site), *amount)
        for (site, _), stations in hours.items()
        for amount in max(stations.values(), key=lambda its: sum(amount.rain_mm for amount in its))
    ]
    summed_mm = {
        (sites.index(site_of[total.station_pk]), int(total.time.timestamp()), total.hours): total.rain_mm
        for total in window_totals.read(connection, list(site_of), first)
    }
    site, start_s, ends_s, rain_mm, doubtful = np.array(rows, float).reshape(-1, 5).T
    return _Amounts(sites, site, start_s, ends_s, rain_mm, doubtful, summed_mm)
