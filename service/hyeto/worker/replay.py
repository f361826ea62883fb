"""The worker's computation over stored history, kept as `replayed`. It sends nothing and changes nothing live."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from hyeto.alarms import store
from hyeto.alarms.episodes import Episode, EpisodeTracker
from hyeto.db.connection import driver
from hyeto.inference import assignment, reports, tracks
from hyeto.inference import layout as layouts
from hyeto.inference.issued import REPLAYED
from hyeto.inference.tracks import Track
from hyeto.worker import runs, writing
from hyeto.worker.runs import BatchRun
from rmrnn.hazards.events import LEVELS


@dataclass(frozen=True)
class Replayed:
    steps: int
    episodes: list[tuple[str, Episode]]
    seen_before: int  # the model or its calibration has seen the steps before this one


def replay(connection: sa.Connection, track: Track, period: range) -> Replayed | None:
    """Replay one track over `period`; None if it has no rain there.

    The run starts at the first reading, as the live worker's does, and goes on past the period so that an episode
    which outlasts it is stored whole.
    """
    layout = layouts.load(connection, [track])
    span = layout.span()
    if not span or span.start >= period.stop or period.start >= span.stop:
        return None
    model, in_use = assignment.current(connection, track)
    tracks.lock(connection, track.id)
    run = runs.compute(connection, model, layout, [in_use], [None], span)
    steps, trackers = keep(connection, run, {0: period})
    episodes = [(tracker.hazard, episode) for tracker in trackers for episode in tracker.touched.values()]
    return Replayed(steps, episodes, max(model.until_at(track.lat, track.lon), in_use.calibration.until))


def keep(connection: sa.Connection, run: BatchRun, periods: dict[int, range]) -> tuple[int, list[EpisodeTracker]]:
    """Store part of a run, given by position, in place of earlier replays of it. Steps issued live are left out."""
    raw, tracks = driver(connection), run.layout.tracks
    chosen = np.zeros(run.records.shape, dtype=bool)
    for position, period in periods.items():
        chosen[position, max(period.start - run.steps.start, 0) : max(period.stop - run.steps.start, 0)] = True
    bounds = (
        [tracks[position].id for position in periods],
        [tracks[position].valid_time(period.start) for position, period in periods.items()],
        [tracks[position].valid_time(period.stop - 1) for position, period in periods.items()],
    )
    within = "unnest(%s::int[], %s::timestamptz[], %s::timestamptz[]) w(track, first, last)"
    same_steps = "i.track_id = w.track AND i.valid_time BETWEEN w.first AND w.last"
    raw.execute(f"DELETE FROM issued i USING {within} WHERE {same_steps} AND i.revision = {REPLAYED}", bounds)
    reports.forget_replayed(connection, *bounds)
    raw.execute(
        f"""DELETE FROM episodes e USING {within} JOIN tracks t ON t.id = w.track
            WHERE e.basin_id = t.basin_id AND e.hazard = ANY(t.hazards) AND e.replayed
              AND e.raised_at <= w.last AND coalesce(e.cleared_at, 'infinity') >= w.first""",
        bounds,
    )
    positions = {track.id: position for position, track in enumerate(tracks)}
    for track_id, valid_time in raw.execute(
        f"SELECT w.track, i.valid_time FROM {within}, issued i WHERE {same_steps}", bounds
    ):
        offset = tracks[positions[track_id]].step_ending(valid_time) - run.steps.start
        chosen[positions[track_id], max(offset, 0) : max(offset + 1, 0)] = False
    chosen &= worth_keeping(run.records)
    writing.write_issued(connection, run, chosen, replayed=True)
    trackers = [
        tracker for position, period in periods.items() for tracker in _episodes(connection, run, position, period)
    ]
    runs.explain(connection, run, trackers)
    store.save(connection, trackers)
    return int(chosen.sum()), trackers


def worth_keeping(records: np.ndarray) -> np.ndarray:
    """A step without any reading says nothing, and is not stored."""
    return np.asarray((records["reporting"] > 0) | (records["partial"] > 0) | records["informed"].any(axis=-1))


def live_spans(
    connection: sa.Connection, tracker: EpisodeTracker, since: datetime, peaks: Sequence[str]
) -> list[tuple[datetime, datetime | None]]:
    """When each live episode of the hazard with one of these peak levels was raised, and cleared."""
    query = """SELECT raised_at, cleared_at FROM episodes WHERE basin_id = %s AND hazard = %s AND NOT replayed
               AND coalesce(cleared_at, 'infinity') >= %s AND peak_level = ANY(%s)"""
    return driver(connection).execute(query, (tracker.track.basin_id, tracker.hazard, since, list(peaks))).fetchall()


def unrecorded(
    connection: sa.Connection, tracker: EpisodeTracker, episodes: Sequence[Episode], peaks: Sequence[str] = LEVELS
) -> list[Episode]:
    """Those of `episodes` that overlap no live episode of the hazard with one of these peak levels."""
    if not episodes:
        return []
    live = live_spans(connection, tracker, episodes[0].raised_at, peaks)
    return [
        episode
        for episode in episodes
        if not any(
            (cleared is None or episode.raised_at <= cleared) and (episode.cleared_at or raised) >= raised
            for raised, cleared in live
        )
    ]


def _episodes(connection: sa.Connection, run: BatchRun, position: int, period: range) -> list[EpisodeTracker]:
    track = run.layout.tracks[position]
    first, last = track.valid_time(period.start), track.valid_time(period.stop - 1)
    trackers = []
    for slot, _ in track.watched:
        if run.records["level"][position, :, slot].any():
            tracker = EpisodeTracker(track, slot, replayed=True, announcing=False)
            tracker.follow(run.of_track(position))
            inside = [e for e in tracker.touched.values() if e.raised_at <= last and (e.cleared_at or first) >= first]
            tracker.keep_only(unrecorded(connection, tracker, inside))
            trackers.append(tracker)
    return trackers
