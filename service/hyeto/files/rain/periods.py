"""Totals that cover another span than one step."""

import re
from dataclasses import replace

import numpy as np

from hyeto.files.intervals import series
from hyeto.files.intervals.series import CARRIED, COVERS, WALL
from hyeto.files.structure import headings
from hyeto.files.structure.columns import Columns
from hyeto.files.table import Rows
from hyeto.files.times import dates
from hyeto.observations.batch import DAY_S, HOUR_S, Batch
from hyeto.observations.options import DateOrder
from hyeto.observations.readings import MULTI_DAY, TRACE


def told_s(columns: Columns, rows: Rows, interval_s: int, order: DateOrder | None) -> np.ndarray | None:
    """How long each row's rain took to fall, by a column that says so or by its start and end. Else NaN."""
    for at in columns.having("period"):
        cells = rows.column(at)
        counts = {cell: float(cell) if re.fullmatch(r"\s*\d{1,3}(\.0*)?\s*", cell) else np.nan for cell in set(cells)}
        count = np.fromiter(map(counts.__getitem__, cells), float, len(cells))
        if unit_s := _unit_s(columns.headings[at].text, count, interval_s):
            columns.also_used.add(at)
            return np.where(count > 0, count * unit_s, np.nan)
    starts, ends = (_column(columns, role) for role in ("start", "end"))
    if starts is None or ends is None or starts == ends:
        return None
    start, end = (dates.read_column(rows.column(at), order) for at in (starts, ends))
    length_s = np.where(start.valid & end.valid, end.wall_s - start.wall_s, np.nan)
    if np.isnan(length_s).all() or np.nanmin(length_s) > 2 * interval_s:
        return None
    columns.also_used |= {starts, ends}
    # An end may name the last day itself, or the day after.
    length_s += interval_s * (np.nanmin(length_s) == 0 and interval_s == DAY_S)
    # When summer time begins, early on a Sunday, one step lasts an hour longer on the clock.
    early_on_sunday = (start.wall_s - 3 * DAY_S) % (7 * DAY_S) < 3 * HOUR_S
    longer = (length_s > 1.5 * interval_s) & ~(early_on_sunday & (length_s == interval_s + HOUR_S))
    return np.where(longer, length_s, np.nan)


def _column(columns: Columns, role: str) -> int | None:
    return next((at for at, text in enumerate(columns.texts) if _says(text, role)), None)


def _says(text: str, role: str) -> bool:
    heading = headings.understand(text)
    return heading.role == role or (role == "end" and heading.role == "time" and "end" in text.lower())


def _unit_s(heading: str, count: np.ndarray, interval_s: int) -> int | None:
    """A bare `period` counts steps if it is mostly 1. It may also be a mere number for the row."""
    text = headings.folded(heading)
    if re.search(r"hour|hora|heure|\bh(rs?)?\b|_h(rs?)?$", text):
        return HOUR_S
    if re.search(r"day|dia|jour|dapr|日|天|\(d\)", text):
        return DAY_S if text != "days" or not (count > 1).mean() > 0.5 else None
    if "min" in text:
        return 60
    if interval_s == DAY_S and (count == 24).mean() > 0.5:
        return HOUR_S
    return interval_s if (count > 1).mean() < 0.5 else None


def without_other_spans(batch: Batch, length_s: np.ndarray | None, interval_s: int) -> Batch:
    """The batch with each total of another span missing and marked, since nobody can say when its rain fell."""
    other = series.marked(batch, MULTI_DAY).copy()
    covers_s = np.where(other, np.inf, np.nan)
    if length_s is not None:
        told = (length_s > 1.5 * interval_s) | (length_s < 0.6 * interval_s)
        other, covers_s = other | told, np.where(told, length_s, covers_s)
    if (carried := series.marked(batch, CARRIED)).any():
        order = np.argsort(batch.keys(), kind="stable")
        follows = order[1:][carried[order[:-1]] & (np.diff(batch.station[order]) == 0)]
        other[follows], other[carried] = True, True
    if not other.any():
        return batch
    rain_mm = np.where(other, np.nan, batch.values["precip_mm"])
    if batch.step == "daily" and interval_s == DAY_S:
        _blank_covered_zeros(
            batch, rain_mm, np.flatnonzero(np.isfinite(covers_s) & (batch.values["precip_mm"] > 0)), covers_s
        )
    marks = batch.marks | {MULTI_DAY: other, TRACE: series.marked(batch, TRACE) & ~np.isnan(rain_mm)}
    batch = replace(series.with_values(batch, precip_mm=rain_mm, **{COVERS: covers_s}), marks=marks)
    # A total beside the step's own reading adds nothing.
    keys = replace(batch, time_s=batch.values[WALL].astype(np.int64)).keys()
    return batch.take(~(other & np.isin(keys, keys[~other])))


def _blank_covered_zeros(batch: Batch, rain_mm: np.ndarray, totals: np.ndarray, covers_s: np.ndarray) -> None:
    """Some records write zero for the days on which the gauge was not read."""
    order = np.argsort(keys := batch.keys(), kind="stable")
    for total in totals.tolist():
        first, last = np.searchsorted(keys, [keys[total] - int(covers_s[total]) + 1, keys[total]], sorter=order)
        if not (rain_mm[order[first:last]] > 0).any():
            rain_mm[order[first:last]] = np.nan


def summed_to_days(one: Batch, interval_s: int) -> Batch:
    """One station's totals of several hours, added up for each day. A day that lacks one of them is missing."""
    _, last = np.unique(one.values[WALL][::-1], return_index=True)
    one = one.take(len(one) - 1 - last)
    starts = np.flatnonzero(np.diff(one.time_s, prepend=one.time_s[0] - 1))
    whole = np.diff(starts, append=len(one)) == DAY_S // interval_s
    rain_mm = np.where(whole, np.add.reduceat(one.values["precip_mm"], starts).round(6), np.nan)
    return replace(one.take(starts), values={"precip_mm": rain_mm}, marks={})
