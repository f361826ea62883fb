"""Stored readings as the arrays that the model takes: the one path for training, backtests and the worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.errors import InvalidInput
from hyeto.inference import channels as extra_channels
from hyeto.inference import guidance, river_flow, short_readings
from hyeto.inference import layout as layouts
from hyeto.inference.layout import GaugeLayout
from hyeto.inference.tracks import Track
from hyeto.observations import arrays
from hyeto.observations.checks import ON_SUSPICION
from hyeto.observations.readings import DOUBTFUL, REJECTED
from rmrnn.features.gauges import BY_GAUGE, BY_STEP_AND_GAUGE, COVARIATES, Gauges
from rmrnn.features.river_gauges import RiverGauges
from rmrnn.features.sub_hourly import EARLIER_HOURS, SubHourly
from rmrnn.guidance import runs
from rmrnn.steps import StepName

_ROWS_PER_QUERY = 4_000_000
_KEY = "int4send(station_pk) || timestamptz_send(time)"
# Packed by the server into two strings of fixed-width rows, which numpy reads with no object for each value.
_READ = f"""
    SELECT string_agg({_KEY} || float8send(coalesce(precip_mm, at_least_mm)) || int2send(quality)
                      || boolsend(precip_mm IS NULL OR flag IS NOT DISTINCT FROM 'partial_hour')
                      || int2send(coalesce(interval_minutes, 0)::int2), '')
               FILTER (WHERE coalesce(precip_mm, at_least_mm) IS NOT NULL
                         AND (quality < {REJECTED} OR flag = ANY(ARRAY{[*ON_SUSPICION, "partial_hour"]}))),
           string_agg({_KEY} || {" || ".join(f"float4send(coalesce({name}, 'NaN'))" for name in COVARIATES)}, '')
               FILTER (WHERE coalesce({", ".join(COVARIATES)}) IS NOT NULL)
    FROM unnest(%(stations)s) w(pk), LATERAL (
        SELECT * FROM readings WHERE station_pk = w.pk AND daily = %(daily)s AND time >= %(first)s AND time < %(stop)s
        OFFSET 0) r
"""
_RAIN_ROW = np.dtype(
    [("pk", ">i4"), ("time", ">i8"), ("mm", ">f8"), ("quality", ">i2"), ("partial", "?"), ("minutes", ">i2")]
)
_COVARIATE_ROW = np.dtype([("pk", ">i4"), ("time", ">i8"), *((name, ">f4") for name in COVARIATES)])


@dataclass
class _Table:
    """Steps by columns."""

    rain_mm: np.ndarray
    doubtful: np.ndarray
    covariates: dict[str, np.ndarray]
    rare: dict[str, np.ndarray] = field(default_factory=dict)  # at_least_mm, suspect_mm and curve, where there are any
    dry_minutes: np.ndarray | None = None  # the interval of each dry hour that was made of short readings

    @classmethod
    def missing(cls, steps: int, columns: int) -> "_Table":
        return cls(np.full((steps, columns), np.nan), np.zeros((steps, columns), dtype=bool), {})

    def covariate(self, name: str) -> np.ndarray:
        if name not in self.covariates:
            self.covariates[name] = np.full(self.rain_mm.shape, np.nan, dtype=np.float32)
        return self.covariates[name]

    def layer(self, name: str) -> np.ndarray:
        if name not in self.rare:
            self.rare[name] = np.full(self.rain_mm.shape, np.nan)
        return self.rare[name]

    def without_first(self, steps: int) -> "_Table":
        covariates, rare = (
            {name: each[steps:] for name, each in part.items()} for part in (self.covariates, self.rare)
        )
        return _Table(self.rain_mm[steps:], self.doubtful[steps:], covariates, rare)

    def fill(self, columns: np.ndarray, source: "_Table", taken: np.ndarray) -> None:
        """Where `columns` are still missing, copy from the columns `taken` of `source`."""
        empty = np.isnan(self.rain_mm[:, columns])
        self.rain_mm[:, columns] = np.where(empty, source.rain_mm[:, taken], self.rain_mm[:, columns])
        doubtful, held = source.doubtful[:, taken], self.doubtful[:, columns]
        self.doubtful[:, columns] = np.where(empty, doubtful | (held & np.isnan(source.rain_mm[:, taken])), held)
        for name, values in source.rare.items():
            self.layer(name)[:, columns] = np.fmax(self.layer(name)[:, columns], values[:, taken])
        for name, values in source.covariates.items():
            held = self.covariate(name)[:, columns]
            self.covariate(name)[:, columns] = np.where(np.isnan(held), values[:, taken], held)


def read(
    connection: sa.Connection, layout: GaugeLayout, steps: range, channels: Sequence[str] = (), *, guided: bool = True
) -> Gauges:
    """The layout's gauges over `steps`, with a model's extra `channels`, and guidance unless `guided` is off.

    Daily tracks that are read together must share a time zone.
    """
    track, leaders = layout.tracks[0], layout.leaders
    column = np.searchsorted(leaders, np.arange(len(layout.basin)), side="right") - 1
    rank = np.arange(len(column)) - leaders[column]
    short = short_readings.stations(connection, layout, steps) if track.step == "hourly" else np.zeros(0)
    fetched, curves, sub_hourly = range(steps.start - EARLIER_HOURS * bool(len(short)), steps.stop), None, None
    table = _Table.missing(len(fetched), len(leaders))
    for daily in (True, False):
        series = np.flatnonzero(layout.daily == daily)
        if not len(series):
            continue
        stations, taken = np.unique(layout.station_pk[series], return_inverse=True)
        if track.step == "daily" and not daily:
            source = _days_from_hours(connection, stations, steps, track.timezone)
        else:
            source = _fetch(connection, stations, track.step, fetched)
        if len(short):
            source.rare["curve"], curves = short_readings.read(connection, short, stations, fetched, source.dry_minutes)
        for turn in np.unique(rank[series]):
            now = rank[series] == turn
            table.fill(column[series[now]], source, taken[now])
    if curves:
        doubtful = table.doubtful | np.isfinite(table.rare.get("suspect_mm", np.nan))
        sub_hourly = SubHourly(table.rain_mm, doubtful, table.rare["curve"].astype(np.int32), curves)
        table = table.without_first(EARLIER_HOURS)
    first, last = np.fmin.reduceat(layout.first, leaders), np.fmax.reduceat(layout.last, leaders)
    return Gauges(
        start=np.full(len(layout.tracks), steps.start, dtype=np.int64),
        rain_mm=table.rain_mm,
        doubtful=table.doubtful,
        covariates=table.covariates,
        basin=layout.basin[leaders],
        role=layout.role[leaders],
        east_km=layout.east_km[leaders],
        north_km=layout.north_km[leaders],
        site=layout.site[leaders].tolist(),
        longitude=np.array([track.lon for track in layout.tracks], dtype=float),
        latitude=np.array([track.lat for track in layout.tracks], dtype=float),
        guidance=guidance.read(connection, layout.tracks, steps) if guided else None,
        indices=extra_channels.read(connection, channels, layout.tracks, steps) if channels else {},
        river=river_flow.read(connection, layout.tracks, steps),
        sub_hourly=sub_hourly,
        at_least_mm=table.rare.get("at_least_mm"),
        suspect_mm=table.rare.get("suspect_mm"),
        retired=np.logical_and.reduceat(layout.retired, leaders),
        last_heard=np.where(first < steps.start, np.minimum(last, steps.start - 1), -np.inf),
        min_coverage=np.array([track.min_coverage for track in layout.tracks]),
    )


def record(
    connection: sa.Connection, track: Track, *, until: int | None = None, channels: Sequence[str] = ()
) -> Gauges:
    """One track's whole record, or the part before the step `until`."""
    layout = layouts.load(connection, [track])
    span = layout.span()
    if not span:
        raise InvalidInput(f"The basin {track.basin_id} has no {track.step} rain yet: import or backfill some first.")
    if until is not None and until <= span.start:
        first, asked = (clock.stamp(track.step, index).date() for index in (span.start, until))
        raise InvalidInput(
            f"The {track.step} record of {track.basin_id} starts on {first}, so none lies before {asked}."
        )
    if until is not None:
        # A gauge that starts later must not be seen even as an empty column.
        layout, span = layout.before(until), range(span.start, min(span.stop, until))
    return read(connection, layout, span, channels)


def side_by_side(parts: Sequence[tuple[Gauges, int]]) -> Gauges:
    """One batch from single basins of other batches, each given with its position there. All have the same length."""
    taken = [slice(*np.searchsorted(gauges.basin, [basin, basin + 1])) for gauges, basin in parts]

    def joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([array[..., its] for array, its in zip(arrays, taken, strict=True)], axis=-1)

    sources = [gauges for gauges, _ in parts]
    columns: dict[str, Any] = {}
    for name, absent in (BY_STEP_AND_GAUGE | BY_GAUGE).items():
        found = [(getattr(each, name), each.role if name in BY_GAUGE else each.rain_mm) for each in sources]
        if any(values is not None for values, _ in found):
            columns[name] = joined([np.full(like.shape, absent) if v is None else v for v, like in found])
    if any(each.river for each in sources):
        rivers = [(g.river or RiverGauges.of(np.full((g.steps, g.basins), np.nan)), basin) for g, basin in parts]
        columns["river"] = RiverGauges.side_by_side(rivers)
    names = {name for gauges in sources for name in gauges.covariates}
    return Gauges(
        start=np.array([gauges.start[basin] for gauges, basin in parts]),
        **columns,
        covariates={
            name: joined([g.covariates.get(name, np.broadcast_to(np.nan, g.rain_mm.shape)) for g in sources])
            for name in names
        },
        basin=np.repeat(np.arange(len(parts)), [its.stop - its.start for its in taken]),
        site=[site for gauges, its in zip(sources, taken, strict=True) for site in gauges.site[its]],
        longitude=np.array([gauges.longitude[basin] for gauges, basin in parts]),
        latitude=np.array([gauges.latitude[basin] for gauges, basin in parts]),
        indices={name: np.stack([g.indices[name][:, basin] for g, basin in parts], 1) for name in sources[0].indices},
        guidance=runs.side_by_side([None if g.guidance is None else g.guidance[:, basin] for g, basin in parts]),
    )


def _fetch(connection: sa.Connection, stations: np.ndarray, step: StepName, steps: range) -> _Table:
    """The readings of `stations`, which are sorted. They come packed: a backtest reads millions, and a step 50,000."""
    table = _Table.missing(len(steps), len(stations))
    bounds = {"daily": step == "daily", "first": clock.stamp(step, steps.start), "stop": clock.stamp(step, steps.stop)}
    step_s = int(clock.LENGTH[step].total_seconds())

    def cells(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (rows["time"] // 10**6 + arrays.POSTGRES_EPOCH_S) // step_s - steps.start, np.searchsorted(
            stations, rows["pk"]
        )

    at_once = max(1, _ROWS_PER_QUERY // max(len(steps), 1))
    for first in range(0, len(stations), at_once):
        [(rain, covariates)] = arrays.execute(connection, _READ, stations=stations[first : first + at_once], **bounds)
        rows = np.frombuffer(rain or b"", _RAIN_ROW)
        table.doubtful[cells(rows)] = rows["quality"] == DOUBTFUL
        rejected, partial = rows["quality"] == REJECTED, rows["partial"]
        whole = rows[~rejected & ~partial]
        table.rain_mm[cells(whole)] = whole["mm"]
        if len(dry := whole[(whole["minutes"] > 0) & (whole["mm"] == 0)]):
            table.dry_minutes = (
                np.zeros(table.rain_mm.shape, np.int16) if table.dry_minutes is None else table.dry_minutes
            )
            table.dry_minutes[cells(dry)] = dry["minutes"]
        for name, some in (("at_least_mm", rows[partial & ~rejected]), ("suspect_mm", rows[rejected])):
            if len(some):
                table.layer(name)[cells(some)] = some["mm"]
        rows = np.frombuffer(covariates or b"", _COVARIATE_ROW)
        at = cells(rows)
        for name in COVARIATES:
            if not np.isnan(rows[name]).all():
                table.covariate(name)[at] = rows[name]
    return table


def _days_from_hours(connection: sa.Connection, stations: np.ndarray, days: range, zone: str) -> _Table:
    """Local days. One missing hour may have been the wet one, so the day's sum is then only a lower bound."""
    midnights = (clock.valid_time("daily", day, zone) for day in range(days.start - 1, days.stop))
    edges = np.array([clock.index_of("hourly", midnight) + 1 for midnight in midnights])
    hours = _fetch(connection, stations, "hourly", range(edges[0], edges[-1]))
    starts = edges[:-1] - edges[0]

    def mean(values: np.ndarray) -> np.ndarray:
        known = np.add.reduceat(np.isfinite(values), starts, dtype=np.int64)
        return np.add.reduceat(np.nan_to_num(values), starts) / np.where(known >= 18, known, np.nan)

    covariates = {name: mean(values) for name, values in hours.covariates.items()}
    if (direction := hours.covariates.get("wind_dir_deg")) is not None:
        radians = np.radians(direction)
        covariates["wind_dir_deg"] = np.degrees(np.arctan2(mean(np.sin(radians)), mean(np.cos(radians)))) % 360
    if (temperature := hours.covariates.get("temp_c")) is not None:
        whole_day = np.where(np.isnan(covariates["temp_c"]), np.nan, 1)
        covariates["tmax_c"] = np.fmax.reduceat(temperature, starts) * whole_day
        covariates["tmin_c"] = np.fmin.reduceat(temperature, starts) * whole_day
    rain_mm = np.add.reduceat(hours.rain_mm, starts).round(6)
    known_mm = np.fmax(hours.rain_mm, hours.rare.get("at_least_mm", np.nan))
    partial = np.isnan(rain_mm) & np.logical_or.reduceat(np.isfinite(known_mm), starts)
    at_least_mm = np.where(partial, np.add.reduceat(np.nan_to_num(known_mm), starts).round(6), np.nan)
    rare = {"at_least_mm": at_least_mm} if partial.any() else {}
    return _Table(rain_mm, np.logical_or.reduceat(hours.doubtful, starts), covariates, rare)
