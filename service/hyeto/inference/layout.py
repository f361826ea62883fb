"""The gauge columns of a batch of tracks, and the span of each one's readings."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.inference import river_flow
from hyeto.inference.tracks import Track
from hyeto.observations import arrays
from rmrnn.features.gauges import INSIDE, RIVER

# Sent as arrays, since an object for each of the members of 10,000 basins would take longer than their step.
_COLUMNS = {
    "track_id": ("m.track_id", "int32"),
    "station_pk": ("m.station_pk", "int32"),
    "role": ("m.role", "int16"),
    "daily": ("r.step = 'daily'", "bool"),
    "east_km": ("coalesce(m.east_km, 'NaN')", "float32"),
    "north_km": ("coalesce(m.north_km, 'NaN')", "float32"),
    "first": ("coalesce(date_part('epoch', r.first_rain_at) / 3600, 'NaN')", "float64"),
    "last": ("coalesce(date_part('epoch', r.last_rain_at) / 3600, 'NaN')", "float64"),
    "retired": ("m.station_pk IN (SELECT pk FROM stations WHERE retired_at IS NOT NULL)", "bool"),
}
_MEMBERS = f"""
    SELECT array_agg(m.site), {", ".join(f"array_send(array_agg({value}))" for value, _ in _COLUMNS.values())}
    FROM members m JOIN series r ON r.station_pk = m.station_pk AND (r.step = 'hourly' OR %(daily)s)
    WHERE m.track_id = ANY(%(tracks)s) AND m.role <> {RIVER}
"""


@dataclass(frozen=True)
class GaugeLayout:
    """Tracks of one step and their series, sorted by track and site. Series of one site make one column."""

    tracks: Sequence[Track]
    river_last: np.ndarray  # for each track, its newest step with flow; NaN if none
    basin: np.ndarray  # the position in `tracks`
    station_pk: np.ndarray
    role: np.ndarray
    site: np.ndarray
    east_km: np.ndarray
    north_km: np.ndarray
    daily: np.ndarray  # the series is a daily one
    first: np.ndarray  # the track's step indexes that it has rain for; NaN if none
    last: np.ndarray
    retired: np.ndarray

    @cached_property
    def leaders(self) -> np.ndarray:
        """The first series of each column."""
        new = np.ones(len(self.basin), dtype=bool)
        new[1:] = (self.basin[1:] != self.basin[:-1]) | (self.site[1:] != self.site[:-1])
        return np.flatnonzero(new)

    @cached_property
    def inside(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each column inside a basin: the basin, and its first and last step."""
        if not len(self.leaders):
            return self.basin, self.first, self.last
        keep = self.role[self.leaders] == INSIDE
        first, last = np.fmin.reduceat(self.first, self.leaders), np.fmax.reduceat(self.last, self.leaders)
        return self.basin[self.leaders][keep], first[keep], last[keep]

    @cached_property
    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """Each track's first step with rain, and its last with rain or flow; NaN where it has no rain."""
        basin, first, last = self.inside
        earliest, newest = np.full((2, len(self.tracks)), np.nan)
        np.fmin.at(earliest, basin, first)
        np.fmax.at(newest, basin, last)
        return earliest, np.where(self.river_last > newest, self.river_last, newest)

    def span(self, position: int = 0) -> range:
        """The steps of a track's whole record."""
        first, last = (side[position] for side in self.spans)
        return range(0) if np.isnan(first) else range(int(first), int(last) + 1)

    def only(self, positions: Sequence[int]) -> "GaugeLayout":
        """The tracks at these positions, which must ascend."""
        if len(positions) == len(self.tracks):
            return self
        keep = np.isin(self.basin, positions)
        return self._with(positions, np.searchsorted(positions, self.basin[keep]), keep)

    def before(self, until: int) -> "GaugeLayout":
        """Without the series whose rain starts at or after the step `until`."""
        keep = ~(self.first >= until)
        return self._with(range(len(self.tracks)), self.basin[keep], keep)

    def _with(self, positions: Sequence[int], basin: np.ndarray, keep: np.ndarray) -> "GaugeLayout":
        series = (getattr(self, each.name)[keep] for each in fields(self)[3:])
        return GaugeLayout([self.tracks[i] for i in positions], self.river_last[list(positions)], basin, *series)


def load(connection: sa.Connection, tracks: Sequence[Track]) -> GaugeLayout:
    """The members of tracks that share a step."""
    step, ids = tracks[0].step, np.array([track.id for track in tracks], np.int32)
    [(sites, *sent)] = arrays.execute(connection, _MEMBERS, tracks=ids, daily=step == "daily")
    found = {name: arrays.received(each, _COLUMNS[name][1]) for name, each in zip(_COLUMNS, sent, strict=True)}
    found |= {name: found[name].astype(float) for name in ("east_km", "north_km")}
    found["basin"] = np.argsort(ids)[np.searchsorted(np.sort(ids), found.pop("track_id"))]
    found["site"] = np.array(sites or [], dtype=str)
    # Within a site, a daily reading comes before a sum of hours, and then the older station.
    order = np.lexsort((found["station_pk"], ~found["daily"], found["site"], found["basin"]))
    ordered = {name: column[order] for name, column in found.items()}
    layout = GaugeLayout(tracks, river_flow.newest_steps(connection, tracks), **ordered)
    if step == "daily":
        _hours_to_days(layout)
    return layout


def _hours_to_days(layout: GaugeLayout) -> None:
    layout.first[layout.daily] /= 24
    layout.last[layout.daily] /= 24
    for series in np.flatnonzero(~layout.daily & ~np.isnan(layout.last)):
        zone = layout.tracks[layout.basin[series]].timezone
        layout.first[series] = day_of_hour(int(layout.first[series]), zone)
        layout.last[series] = day_of_hour(int(layout.last[series]) + 1, zone) - 1
        if layout.last[series] < layout.first[series]:
            layout.first[series] = layout.last[series] = np.nan


def day_of_hour(hour: int, zone: str) -> int:
    """The local day that the hour ending at index `hour` belongs to."""
    return clock.last_ended("daily", clock.stamp("hourly", hour) - clock.LENGTH["hourly"] / 3600, zone) + 1
