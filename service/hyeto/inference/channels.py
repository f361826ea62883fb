"""What a model takes beside its stations' readings: climate indices and guidance, as each step knew them."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import driver
from hyeto.feeds import indices
from hyeto.feeds.guidance import StoredRun
from hyeto.inference.tracks import Track
from rmrnn.extensions import guidance
from rmrnn.model import Model
from rmrnn.steps import PER_DAY

_OLDEST_RUN = timedelta(days=3)
_HOUR_S = 3600


def of(model: Model) -> list[str]:
    """The names of the extra channels that the model takes."""
    return [name for name, _, _ in model.config.indices]


def index_names(connection: sa.Connection, asked: Sequence[str]) -> list[str]:
    """The channels that a user's names stand for: `rmm` is rmm1 and rmm2. An index that is not stored is refused."""
    stored, names = indices.names(connection), []
    for name in map(str.lower, asked):
        pair = [f"{name}1", f"{name}2"]
        names += pair if name not in stored and set(pair) <= set(stored) else [name]
        indices.known(connection, names[-1], [0])
    return list(dict.fromkeys(names))


def read(
    connection: sa.Connection, names: Sequence[str], tracks: Sequence[Track], steps: range
) -> dict[str, np.ndarray]:
    """Each channel as [T, B], NaN where nothing was known. A channel that has stopped must not stop the forecast."""
    spans = {name: span for name, span in guidance.SPANS[tracks[0].step].items() if name in names}
    found = _guidance(connection, spans, tracks, steps) if spans else {}
    if others := [name for name in names if name not in spans]:
        # Only the day of publication is stored, so a value counts from the day after.
        days = np.arange(steps.start, steps.stop) // PER_DAY[tracks[0].step] - 1
        stored, shape = indices.names(connection), (len(steps), len(tracks))
        found |= {name: np.broadcast_to(_index(connection, name, stored, days)[:, None], shape) for name in others}
    return found


def _index(connection: sa.Connection, name: str, stored: Sequence[str], days: np.ndarray) -> np.ndarray:
    """A family's longest series, and the next where that has none: the one that a feed keeps up may be the shorter."""
    values = np.full(len(days), np.nan)
    for series in [name] if name in stored else [each for each in stored if each.startswith(f"{name}-")]:
        if np.isnan(values).any():
            values = np.where(np.isnan(values), indices.known(connection, series, days), values)
    return values


def _guidance(
    connection: sa.Connection, spans: dict[str, tuple[int, int]], tracks: Sequence[Track], steps: range
) -> dict[str, np.ndarray]:
    track = tracks[0]
    ends = [track.valid_time(index) for index in steps]
    runs = defaultdict(list)
    for basin, *run in driver(connection).execute(
        """SELECT basin_id, run_time, received_at, hours, totals_mm FROM guidance_runs
           WHERE basin_id = ANY(%s) AND run_time BETWEEN %s AND %s ORDER BY run_time""",
        ([each.basin_id for each in tracks], ends[0] - _OLDEST_RUN, ends[-1]),
    ):
        runs[basin].append(StoredRun(*run))
    ends_h = np.array([end.timestamp() for end in ends]) / _HOUR_S
    spans_h = np.array(list(spans.values())) * clock.LENGTH[track.step].total_seconds() / _HOUR_S
    totals_mm = np.stack([_totals_mm(runs[each.basin_id], ends_h, spans_h) for each in tracks], axis=-1)
    return dict(zip(spans, guidance.encoded(totals_mm), strict=True))


def _totals_mm(runs: Sequence[StoredRun], ends_h: np.ndarray, spans_h: np.ndarray) -> np.ndarray:
    """[span, T], from the newest of `runs` that covers the span and had been received when the step ended."""
    totals_mm = np.full((len(spans_h), len(ends_h)), np.nan)
    for run in reversed(runs):
        first = np.searchsorted(ends_h, run.received_at.timestamp() / _HOUR_S)
        stop = np.searchsorted(ends_h, (run.run_time + _OLDEST_RUN).timestamp() / _HOUR_S, side="right")
        part = totals_mm[:, first:stop]
        if (missing := np.isnan(part)).any():
            hours = ends_h[first:stop] - run.run_time.timestamp() / _HOUR_S + spans_h.T[..., None]
            running_mm = np.fmax.accumulate([0, *run.totals_mm])
            before_mm, after_mm = np.interp(hours, [0, *run.hours], running_mm, left=np.nan, right=np.nan)
            gaps = np.interp(hours, [0, *run.hours], np.cumsum(np.isnan([0, *run.totals_mm])))
            part[missing] = np.where(gaps[1] > gaps[0], np.nan, after_mm - before_mm)[missing]
    return totals_mm.clip(min=0)
