"""Working on one station's readings at a time, before they are stored."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hyeto.observations.batch import DAY_S, HOUR_S, Batch, joined
from hyeto.observations.readings import PRESUMED_ZERO

# Columns and marks that a batch has only while its file is read.
WALL = "wall_s"  # the stamp on the writer's clock
COVERS = "covers_s"  # how far back a total of several steps reaches; infinite if the file does not say
BLANK = "blank"  # the rain's cell is empty
CARRIED = "carried"  # the rain is in a later total
RESUMES = "resumes"  # the last step of a span of missing ones

LONGEST_DRY_S = 366 * DAY_S  # a gauge that lists nothing for longer was not working


def for_the_store(batch: Batch) -> Batch:
    """Without what only the reader needs."""
    values = {name: column for name, column in batch.values.items() if name not in (WALL, COVERS)}
    marks = {name: borne for name, borne in batch.marks.items() if name not in (BLANK, CARRIED, RESUMES)}
    return replace(batch, values=values, marks=marks)


def marked(batch: Batch, mark: str) -> np.ndarray:
    """Which rows bear a mark."""
    return batch.marks[mark] if mark in batch.marks else np.zeros(len(batch), bool)


def with_values(batch: Batch, **values: np.ndarray) -> Batch:
    """With these columns added or replaced."""
    return replace(batch, values=batch.values | values)


def concatenated(batches: Sequence[Batch]) -> Batch:
    """The rows of one table's batches, with their marks. The last batch knows all the stations."""
    names = dict.fromkeys(name for batch in batches for name in batch.marks)
    marks = {name: np.concatenate([marked(batch, name) for batch in batches]) for name in names}
    return replace(joined(batches), stations=batches[-1].stations, marks=marks)


def by_station(batch: Batch) -> Iterator[Batch]:
    """Each station's rows, in order of time."""
    batch = batch.in_order()
    starts = np.flatnonzero(np.diff(batch.station, prepend=-1)).tolist()
    return (batch.take(slice(start, end)) for start, end in pairwise([*starts, len(batch)]))


def with_dry_spans(one: Batch, from_s: np.ndarray, to_s: np.ndarray) -> Batch:
    """One station's rows, and a reading of zero for each step, or part of a step, that lies in one of the spans."""
    step_s = DAY_S if one.step == "daily" else HOUR_S
    counts = np.where(to_s > from_s, -(-to_s // step_s) - from_s // step_s, 0)
    span = np.repeat(np.arange(len(counts)), counts)
    step_ends_s = (from_s[span] // step_s + 1 + np.arange(len(span)) - (np.cumsum(counts) - counts)[span]) * step_s
    ends_s = np.minimum(step_ends_s, to_s[span])
    values = {"precip_mm": np.zeros(len(span))}
    if one.step == "hourly":
        values["minutes"] = (ends_s - np.maximum(step_ends_s - step_s, from_s[span])) / 60
    marks = {PRESUMED_ZERO: np.ones(len(span), bool)}
    dry = replace(one, station=np.repeat(one.station[:1], len(span)), time_s=ends_s, values=values, marks=marks)
    return concatenated([one, dry]).in_order()
