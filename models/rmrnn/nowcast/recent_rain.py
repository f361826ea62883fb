"""The rain of the last minutes, inside and around each basin, as it was known at each report of its gauges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmrnn.features.areal_rainfall import basin_rain
from rmrnn.features.gauges import BY_STEP_AND_GAUGE, INSIDE, RING, Gauges, ratio
from rmrnn.features.sub_hourly import EARLIER_HOURS, MARK_MINUTES, MARKS, SubHourly

WINDOWS_MINUTES = (15, 30, 60, 90, 120, 150, 180, 360)
_FRESH_MARKS = 3  # a gauge speaks for the present until its newest reading is older than this
_NEAR_KM = (3.0, 8.0, 25.0)  # a gauge around the basin weighs exp(-distance / each of these)
# Of three or more gauges, the wettest counts for at most so many times the next, or else for this much in an hour.
_LONE_RATIO, _LONE_MM = 10.0, 15.0
INSIDE_AMOUNTS = len(WINDOWS_MINUTES) + 3  # the rest are of the gauges around
_PAIRS_AT_ONCE = 100_000  # of a report and a gauge


@dataclass(frozen=True)
class Reports:
    """R moments at which a gauge inside a basin reported, in order of row, basin and mark. Each array is [R]."""

    row: np.ndarray  # the step of the `Gauges` whose hour holds it
    basin: np.ndarray
    mark: np.ndarray

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, some: np.ndarray | slice) -> "Reports":
        return Reports(self.row[some], self.basin[some], self.mark[some])


@dataclass(frozen=True)
class Summary:
    """What was known at R reports."""

    amounts_mm: np.ndarray  # [R, amounts], which begin with the basin's rain in each of WINDOWS_MINUTES
    shares: np.ndarray  # [R, shares] without a unit: which gauges reported, and which were wet
    unseen_mm: np.ndarray  # [R] the part of this hour's rain that is assumed for gauges yet to report

    def __getitem__(self, some: np.ndarray) -> "Summary":
        return Summary(self.amounts_mm[some], self.shares[some], self.unseen_mm[some])

    @property
    def wet(self) -> np.ndarray:
        """[R] rain fell in the basin within three hours, or at any gauge within one. Only such reports are judged."""
        return np.asarray(np.delete(self.amounts_mm, len(WINDOWS_MINUTES) - 1, axis=1).any(axis=1))

    def measured_mm(self, minutes: int) -> np.ndarray:
        """[R] a lower bound of the basin's rain in one of WINDOWS_MINUTES, of an hour or more."""
        return (self.amounts_mm[:, WINDOWS_MINUTES.index(minutes)] - self.unseen_mm).round(4)


class RecentRain:
    """The short readings of B basins over T hours. `normals` are those of each basin's gauges."""

    def __init__(self, gauges: Gauges, sub_hourly: SubHourly, normals: Sequence[Mapping[str, float]]) -> None:
        hours: dict[str, Any] = dict.fromkeys(BY_STEP_AND_GAUGE)
        hours |= {"rain_mm": sub_hourly.hourly_mm, "doubtful": sub_hourly.doubtful}
        self._gauges = gauges = replace(gauges, **hours)
        self._curve, self._curves = sub_hourly.curve, sub_hourly.curves
        self._inside = gauges.role == INSIDE
        columns = zip(gauges.basin.tolist(), gauges.site, strict=True)
        self._normal = self._inside * np.array([normals[basin].get(site, 1.0) for basin, site in columns])
        self._hourly = basin_rain("hourly", gauges, normals)
        self._in_parts_mm = self._curves.caught_mm[self._curve, MARKS]
        self._course_mm = self._basin_course()

    def _basin_course(self) -> np.ndarray:
        """[hour, B, 1 + MARKS]: each hour's basin rain, shared out in time as the gauges with short readings saw it."""
        gauges, inside = self._gauges, np.flatnonzero(self._inside)
        hour, column = np.nonzero(self._in_parts_mm[:, inside] > 0)
        column = inside[column]
        caught_mm = np.zeros((gauges.steps, gauges.basins, MARKS + 1))
        np.add.at(caught_mm, (hour, gauges.basin[column]), self._curves.caught_mm[self._curve[hour, column]])
        share = np.where(caught_mm[..., -1:] > 0, ratio(caught_mm, caught_mm[..., -1:]), np.arange(MARKS + 1) / MARKS)
        in_parts_mm = ratio(caught_mm[..., -1], gauges.total((self._curve > 0) * self._normal))
        hourly_mm = self._hourly.rain_mm
        return share * np.nan_to_num(np.where(np.isnan(hourly_mm), in_parts_mm, hourly_mm))[..., None]

    def basin_rain_mm(self) -> np.ndarray:
        """[T, B, MARKS] with hindsight, the basin's rain in each five minutes. NaN where the hour's is missing."""
        known = np.isfinite(self._hourly.rain_mm)[..., None]
        return np.where(known, np.diff(self._course_mm), np.nan)[EARLIER_HOURS:]

    def reports(self) -> Reports:
        """Those of the hours with rain in them or shortly before. The others hold nothing to judge."""
        gauges, steps = self._gauges, self._gauges.steps - EARLIER_HOURS
        wet = gauges.greatest((self._in_parts_mm > 0) | (gauges.rain_mm > 0))
        lately = np.any([wet[EARLIER_HOURS - back :][:steps] for back in range(4)], axis=0)
        curve = self._curve[EARLIER_HOURS:]
        row, column = np.nonzero(lately[:, gauges.basin] & self._inside & (curve > 0))
        pair, mark = np.nonzero(self._curves.last_mark[curve[row, column], 1:] == np.arange(1, MARKS + 1))
        reported = np.zeros((steps, gauges.basins, MARKS + 1), bool)
        reported[row[pair], gauges.basin[column[pair]], mark + 1] = True
        return Reports(*np.nonzero(reported))

    def summary(self, reports: Reports) -> Summary:
        """Uses no reading that ends after its report. There must be at least one report."""
        stride = max(_PAIRS_AT_ONCE * self._gauges.basins // len(self._normal), 1)
        parts = [self._summary(reports[first : first + stride]) for first in range(0, len(reports), stride)]
        return Summary(*(np.concatenate(each) for each in zip(*parts, strict=True)))

    def _summary(self, reports: Reports) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        pairs = _Pairs(self._gauges, reports)
        latest, normal, inside = self._latest(pairs), self._normal[pairs.column], self._inside[pairs.column]
        fresh_normal, whole_normal = pairs.total(normal * latest.fresh), pairs.total(normal * latest.in_service)
        judged = fresh_normal > 0
        fresh_normal, whole_normal = np.where(judged, fresh_normal, 1), np.where(judged, whole_normal, 1)
        caught_mm = pairs.total(inside * latest.this_hour_mm)
        totals_mm, unseen_mm = self._long_windows(reports, caught_mm / fresh_normal, caught_mm / whole_normal)
        amounts_mm = [
            *(pairs.total(inside * each) / fresh_normal for each in (latest.last_15_mm, latest.last_30_mm)),
            *totals_mm,
            *(pairs.greatest(inside * each) for each in (latest.last_15_mm, latest.last_30_mm, latest.last_60_mm)),
        ]
        shares = [
            fresh_normal / whole_normal,
            1 / np.sqrt(np.maximum(pairs.total(inside * latest.fresh), 1)),
            pairs.total(normal * latest.raining) / fresh_normal,
        ]
        around_mm, around = _around(self._gauges, pairs, latest)
        stacked_mm = np.stack([*amounts_mm, *around_mm], axis=1).round(5).clip(min=0)
        return stacked_mm * judged[:, None], np.stack([*shares, *around], axis=1), unseen_mm

    def _latest(self, pairs: "_Pairs") -> "_Latest":
        hour, column, mark = pairs.hour, pairs.column, pairs.mark
        whole_hour = hour - (mark < MARKS)
        trusted = ~self._gauges.doubtful[whole_hour, column]
        # Each gauge's newest reading, in marks from the start of this hour.
        newest = self._curves.last_mark[self._curve[hour, column], mark].astype(int)
        newest = np.where(newest > 0, newest, self._curves.last_mark[self._curve[hour - 1, column], MARKS] - MARKS)
        fresh, caught_mm = trusted & (mark - newest <= _FRESH_MARKS), self._caught_mm(hour, column, newest)
        last_mm = [fresh * (caught_mm - self._caught_mm(hour, column, newest - marks)) for marks in (3, 6, MARKS)]
        believed = fresh * _believed(pairs, last_mm[-1], fresh & self._inside[column])
        hourly_mm = np.where(trusted, self._gauges.rain_mm[whole_hour, column], np.nan)
        return _Latest(
            fresh=fresh,
            in_service=fresh | np.isfinite(hourly_mm),
            this_hour_mm=believed * caught_mm.clip(min=0),
            last_15_mm=believed * last_mm[0],
            last_30_mm=believed * last_mm[1],
            last_60_mm=np.where(fresh, believed * last_mm[2], np.nan_to_num(hourly_mm)),
        )

    def _caught_mm(self, hour: np.ndarray, column: np.ndarray, mark: np.ndarray) -> np.ndarray:
        """A gauge's rain from the start of `hour` to `mark`, which is negative for the two hours before it."""
        back = (MARKS - 1 - mark.clip(max=0)) // MARKS
        between_mm = (back > 0) * self._in_parts_mm[hour - 1, column] + (back > 1) * self._in_parts_mm[hour - 2, column]
        return self._curves.caught_mm[self._curve[hour - back, column], mark + MARKS * back] - between_mm

    def _long_windows(
        self, reports: Reports, likely_mm: np.ndarray, least_mm: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """The basin's rain in each window of an hour or more, given this hour's so far; and the part assumed."""
        hour, basin, mark = reports.row + EARLIER_HOURS, reports.basin, reports.mark
        ended = (mark == MARKS) & np.isfinite(self._hourly.rain_mm[hour, basin])
        this_hour_mm = np.where(ended, self._course_mm[hour, basin, MARKS], likely_mm)
        since_mm = np.cumsum(self._course_mm[hour - np.arange(1, EARLIER_HOURS + 1)[:, None], basin, MARKS], axis=0)
        totals_mm = []
        for minutes in WINDOWS_MINUTES[2:]:
            back = np.ceil((minutes // MARK_MINUTES - mark) / MARKS).astype(int).clip(min=1)
            start = mark - minutes // MARK_MINUTES + MARKS * back
            earlier_mm = since_mm[back - 1, np.arange(len(back))] - self._course_mm[hour - back, basin, start]
            totals_mm.append(this_hour_mm + earlier_mm)
        return totals_mm, np.where(ended, 0.0, likely_mm - least_mm)


class _Pairs:
    """Each report with each gauge of its basin. Arrays are flat over the pairs, and reductions give [R]."""

    def __init__(self, gauges: Gauges, reports: Reports) -> None:
        counts = np.bincount(gauges.basin, minlength=gauges.basins)
        first_column, count = (np.cumsum(counts) - counts)[reports.basin], counts[reports.basin]
        self._first, self._count = np.cumsum(count) - count, count
        self.column = np.arange(count.sum()) + np.repeat(first_column - self._first, count)
        self.hour, self.mark = np.repeat(reports.row + EARLIER_HOURS, count), np.repeat(reports.mark, count)

    def each(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(values, self._count)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._first, dtype=float)

    def greatest(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, self._first)

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        # The small constant fades a mean out as its gauges go, in place of a jump.
        return self.total(values * weights) / (self.total(weights) + 0.02)


@dataclass(frozen=True)
class _Latest:
    """For each pair, the gauge's last word. Amounts end at its newest reading, and are 0 where it is not fresh."""

    fresh: np.ndarray
    in_service: np.ndarray  # it is fresh, or gave the last whole hour
    this_hour_mm: np.ndarray
    last_15_mm: np.ndarray
    last_30_mm: np.ndarray
    last_60_mm: np.ndarray  # the last whole hour's, where it is not fresh

    @property
    def raining(self) -> np.ndarray:
        return self.last_15_mm > 1e-6


def _believed(pairs: _Pairs, rain_mm: np.ndarray, voting: np.ndarray) -> np.ndarray:
    """The share of each gauge's rain that counts. The present hour has met no check, so a lone spike is cut down."""
    rain_mm = rain_mm * voting
    is_wettest = voting & (rain_mm == pairs.each(pairs.greatest(rain_mm)))
    alone = (pairs.total(is_wettest) == 1) & (pairs.total(voting) > 2)
    most_mm = np.where(alone, np.maximum(_LONE_RATIO * pairs.greatest(rain_mm * ~is_wettest), _LONE_MM), np.inf)
    return np.asarray(np.minimum(pairs.each(most_mm) / np.maximum(rain_mm, 1e-9), 1))


def _around(gauges: Gauges, pairs: _Pairs, latest: _Latest) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The amounts and the shares of the gauges around the basin: at three distances, and in four directions."""
    ring, fresh, before_mm = gauges.role[pairs.column] == RING, latest.fresh, latest.last_30_mm - latest.last_15_mm
    amounts_mm, shares = [pairs.greatest(ring * latest.last_60_mm)], []
    for position, by_column in enumerate(_ring_weights(gauges)):
        weight = ring * by_column[pairs.column]
        amounts_mm += [pairs.mean(each, weight * fresh) for each in (latest.last_15_mm, before_mm)]
        shares.append(pairs.mean(fresh, weight * fresh))
        if position < len(_NEAR_KM):
            amounts_mm.append(pairs.mean(latest.last_60_mm, weight * latest.in_service))
            amounts_mm.append(pairs.greatest(latest.last_15_mm * weight))
            shares.append(pairs.mean(latest.raining, weight * fresh))
    return amounts_mm, shares


def _ring_weights(gauges: Gauges) -> list[np.ndarray]:
    """[G] for each of _NEAR_KM, and then for the east, north, west and south."""
    distance_km, east, north = gauges.from_centre()
    # From the outermost gauge inside, so that the gauges next to a large basin are near it too.
    edge_km = gauges.greatest(np.where((gauges.role == INSIDE) & np.isfinite(gauges.east_km), distance_km, 0))
    beyond_km = (distance_km - edge_km[gauges.basin]).clip(min=0)
    sectors = [np.exp(-beyond_km / 15) * toward.clip(min=0) ** 2 for toward in (east, north, -east, -north)]
    return [*(np.exp(-beyond_km / km) for km in _NEAR_KM), *sectors]
