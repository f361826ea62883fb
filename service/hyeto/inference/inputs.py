"""Stored readings as the arrays that the model takes: the one path for training, backtests and the worker."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.errors import InvalidInput
from hyeto.inference import channels as extra_channels
from hyeto.inference import guidance, river_flow, short_readings
from hyeto.inference import layout as layouts
from hyeto.inference.layout import GaugeLayout
from hyeto.inference.reading_table import ReadingTable, days_from_hours, fetch
from hyeto.inference.tracks import Track
from rmrnn.features.gauges import BY_GAUGE, BY_STEP_AND_GAUGE, Gauges
from rmrnn.features.river_gauges import RiverGauges
from rmrnn.features.sub_hourly import EARLIER_HOURS, SubHourly
from rmrnn.guidance import runs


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
    table = ReadingTable.missing(len(fetched), len(leaders))
    for daily in (True, False):
        series = np.flatnonzero(layout.daily == daily)
        if not len(series):
            continue
        stations, taken = np.unique(layout.station_pk[series], return_inverse=True)
        if track.step == "daily" and not daily:
            source = days_from_hours(connection, stations, steps, track.timezone)
        else:
            source = fetch(connection, stations, track.step, fetched)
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
