"""Runs the step function over a batch of tracks, and explains the alarms that come of it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sqlalchemy as sa

from hyeto.alarms.episodes import EpisodeTracker, Steps
from hyeto.inference import channels, inputs
from hyeto.inference.calibrations import InUse
from hyeto.inference.layout import GaugeLayout
from hyeto.worker import checkpoints
from rmrnn import engine
from rmrnn.alarm import drivers
from rmrnn.features.gauges import Gauges
from rmrnn.model import Model

_EXPLAINED_AT_ONCE = 250


@dataclass(frozen=True)
class BatchRun:
    """Tracks that share a model, taken over the same steps. Arrays are [track, step]."""

    model: Model
    layout: GaugeLayout
    in_use: Sequence[InUse]
    steps: range
    gauges: Gauges
    records: np.ndarray
    states: list[bytes]
    checkpoints: list[tuple[int, int, bytes]]
    reports: np.ndarray  # judgements within these steps, whose `basin` is the track's position

    def of_track(self, position: int) -> Steps:
        """The steps of the track at `position`."""
        track, brief = self.layout.tracks[position], self.in_use[position].brief
        return Steps(
            track, self.steps.start, self.records[position], brief, self.reports[self.reports["basin"] == position]
        )

    def after(self, earlier: "BatchRun") -> "BatchRun":
        """One run from `earlier`, which ended where this one began. It keeps only this one's gauges."""
        records = np.concatenate([earlier.records, self.records], axis=1)
        return replace(
            self,
            steps=range(earlier.steps.start, self.steps.stop),
            records=records,
            reports=np.concatenate([earlier.reports, self.reports]),
        )


def compute(
    connection: sa.Connection,
    model: Model,
    layout: GaugeLayout,
    in_use: Sequence[InUse],
    states: Sequence[bytes | None],
    steps: range,
    live_from: Sequence[int | None] | None = None,
) -> BatchRun:
    """Read the tracks' gauges over `steps`, and advance them from `states`. Nothing is written."""
    gauges = inputs.read(connection, layout, steps, channels.of(model))
    if live_from is not None:
        gauges = replace(gauges, live_from=np.array([np.inf if step is None else step for step in live_from]))
    calibrations = [each.calibration for each in in_use]
    parts, kept, reports = [], [], []
    for cut in checkpoints.cuts(steps):
        # Tracks take turns to leave a checkpoint, so that no hour bears the cost of them all.
        kept += [
            (track.id, cut.start - 1, state)
            for track, state in zip(layout.tracks, states, strict=True)
            if state is not None and (len(steps) > 1 or (cut.start + track.id) % checkpoints.EVERY == 0)
        ]
        rows = gauges.rows(cut.start - steps.start, cut.stop - steps.start)
        stepped, records, judged = engine.advance_with_reports(model, calibrations, states, rows)
        states = advanced = [each.whole for each in stepped]
        parts.append(records)
        reports.append(judged)
    records = np.concatenate(parts, axis=1)
    return BatchRun(model, layout, in_use, steps, gauges, records, advanced, kept, np.concatenate(reports))


def explain(connection: sa.Connection, run: BatchRun, trackers: Sequence[EpisodeTracker]) -> None:
    """Give each rise in level its drivers, which stay with the episode until the next rise."""
    positions = {track.id: position for position, track in enumerate(run.layout.tracks)}
    rises = defaultdict(list)
    for tracker in trackers:
        for change in tracker.changes:
            if change.index is not None:
                rises[positions[tracker.track.id], change.index].append((tracker.slot, change))
    steps = sorted(rises)
    for first in range(0, len(steps), _EXPLAINED_AT_ONCE):
        some = steps[first : first + _EXPLAINED_AT_ONCE]
        calibrations = [run.in_use[position].calibration for position, _ in some]
        found = drivers.drivers(run.model, calibrations, _windows(connection, run, some))
        for step, by_slot in zip(some, found, strict=True):
            for slot, change in rises[step]:
                change.status.drivers = by_slot[slot]
    for change in (change for tracker in trackers for change in tracker.changes):
        if change.episode and change.index is not None:
            change.episode.drivers = change.status.drivers
        elif change.episode and change.type == "alarm.eased":
            change.status.drivers = change.episode.drivers


def _windows(connection: sa.Connection, run: BatchRun, wanted: Sequence[tuple[int, int]]) -> Gauges:
    """For each (position, step), that track's inputs up to the step. Those that the run did not cover are read."""
    length = drivers.WINDOW[run.model.step]
    by_step = defaultdict(set)
    for position, index in wanted:
        by_step[index].add(position)
    found: dict[tuple[int, int], tuple[Gauges, int]] = {}
    for index, positions in by_step.items():
        window = range(index + 1 - length, index + 1)
        if window.start >= (first := int(run.gauges.start[0])):
            rows = run.gauges.rows(window.start - first, window.stop - first)
            found |= {(position, index): (rows, position) for position in positions}
        else:
            rows = inputs.read(connection, run.layout.only(sorted(positions)), window, channels.of(run.model))
            found |= {(position, index): (rows, i) for i, position in enumerate(sorted(positions))}
    return inputs.side_by_side([found[key] for key in wanted])
