"""What a run means for each of its tracks: new state, forecasts issued, alarm changes. All go in one transaction."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import blindness, ledger
from hyeto.alarms.episodes import Steps, Watch
from hyeto.alarms.status import has_data
from hyeto.db.connection import driver
from hyeto.worker import checkpoints, replay, runs, writing
from hyeto.worker.claims import Claim
from hyeto.worker.runs import Run
from hyeto.worker.writing import NewState
from rmrnn.events import ALARM

# Of a first load, this many steps are kept for people to look at. A longer stretch that reaches a track which
# was never live is more history, and not an outage.
_RECENT_HISTORY = 720
# History that ends with an alarm up announces it only if it ended within this many steps of now.
_STILL_STANDS = 72


def commit(connection: sa.Connection, run: Run, claims: Sequence[Claim], *, cold: bool) -> None:
    """`cold` says that the run began at the tracks' first readings."""
    now, last = clock.now(), run.steps.stop - 1
    loading = [c.head is None or (c.live_from is None and last - c.head > _RECENT_HISTORY) for c in claims]
    first_new = [last if history or c.head is None else c.head + 1 for c, history in zip(claims, loading, strict=True)]
    states = _states(run, claims, now)
    writing.write_states(connection, states)
    new = np.array(run.steps) >= np.array(first_new)[:, None]
    writing.write_issued(connection, run, new & replay.worth_keeping(run.records))
    corrected = [state for state, c in zip(states, claims, strict=True) if c.head == last and c.record != state.record]
    writing.write_corrections(connection, corrected)

    outdated = {
        c.track.id: -(2**31) if cold else run.steps.start for c in claims if cold or c.head != run.steps.start - 1
    }
    checkpoints.forget_from(connection, outdated)
    checkpoints.save(connection, run.checkpoints)

    _move_alarms(connection, run, claims, loading, now)
    recent = range(max(run.steps.start, last - _RECENT_HISTORY), last)
    if recent and (looked_back := {i: recent for i, history in enumerate(loading) if history or cold}):
        replay.keep(connection, run, looked_back)
    if was_blind := [c.track for c in claims if any(until and until < now for until in c.fresh_until or ())]:
        blindness.restore(connection, was_blind)


def _states(run: Run, claims: Sequence[Claim], now: datetime) -> list[NewState]:
    last, newest = run.steps.stop - 1, np.ascontiguousarray(run.records[:, -1])
    blobs, size = newest.tobytes(), newest.itemsize
    # For each track and slot, how many steps back its newest one with data is; -1 for none.
    informed = np.stack([has_data(run.records, slot)[:, ::-1] for slot in range(2)], axis=-1)
    ages = np.where(informed.any(axis=1), informed.argmax(axis=1), -1).tolist()
    valid_time = run.layout.tracks[0].valid_time(last)
    columns = (claims, run.in_use, run.states, run.expected[:, -1].tolist(), newest["warming"].tolist(), ages)
    states = []
    for i, (claim, in_use, state, expected, warming, its_ages) in enumerate(zip(*columns, strict=True)):
        track = claim.track
        fresh_until = list(claim.fresh_until or (None, None))
        for slot, age in enumerate(its_ages):
            if age >= 0:
                informed_at = track.valid_time(last - age) if age else valid_time
                fresh_until[slot] = informed_at + track.allowance(track.hazards[slot])
            elif (until := fresh_until[slot]) is not None:
                # Whatever made it fresh within this run's steps has since been withdrawn.
                before = track.valid_time(run.steps.start - 1) + track.allowance(track.hazards[slot])
                fresh_until[slot] = min(until, before)
        live_from = claim.live_from
        if live_from is None and any(until and until >= now for until in fresh_until):
            live_from = last
        is_warming = any(hazard and flag for hazard, flag in zip(track.hazards, warming, strict=True))
        record = blobs[i * size : (i + 1) * size]
        states.append(
            NewState(track.id, in_use.id, last, valid_time, state, record, expected, fresh_until, is_warming, live_from)
        )
    return states


def _move_alarms(
    connection: sa.Connection, run: Run, claims: Sequence[Claim], loading: Sequence[bool], now: datetime
) -> None:
    watches = ledger.load(connection, run.layout.tracks)
    floored = [watch for watch in watches.values() if watch.floors]
    for position, slot in np.argwhere(run.records["level"].any(axis=1)).tolist():
        if (track := claims[position].track).hazards[slot]:
            watches.setdefault((track.id, slot), Watch(track, slot))
    positions = {claim.track.id: position for position, claim in enumerate(claims)}
    moved = []
    for watch in watches.values():
        position = positions[watch.track.id]
        claim, steps = claims[position], run.of_track(position)
        if loading[position] or claim.head is None:
            _load_history(watch, steps, now)
        else:
            if steps.start <= claim.head:
                moved += _missed(connection, watch, steps.within(steps.start, claim.head + 1), claim.live_from, now)
            if steps.indexes[-1] > claim.head:
                watch.follow(steps.within(claim.head + 1, steps.indexes.stop))
            elif not _closed_since(connection, watch, steps):
                _correct(watch, steps, now)
        moved.append(watch)
    runs.explain(connection, run, moved)
    ledger.save(connection, moved)
    ledger.save_floors(connection, floored)


def _load_history(watch: Watch, steps: Steps, now: datetime) -> None:
    """Of all that happened in it, only an alarm that is still up at its end becomes a live one."""
    watch.announcing = steps.indexes[-1] >= watch.track.step_ending(now) - _STILL_STANDS
    if not watch.announcing and (watch.hazard == "drought" or steps.records["level"][-1, watch.slot] < ALARM):
        # Many old records happen to end in a dry spell or a shower, which says nothing of today.
        return
    quiet = np.flatnonzero((steps.records["level"][:, watch.slot] == 0) & has_data(steps.records, watch.slot))
    calm = steps.start + int(quiet[-1]) if len(quiet) else steps.start
    if watch.episode is not None:
        watch.follow(steps.within(calm, calm + 1))
    if watch.episode is None:
        announcing, watch.announcing = watch.announcing, False
        watch.follow(steps.within(calm, steps.indexes.stop))
        watch.announcing = announcing
    _correct(watch, steps, None)


def _correct(watch: Watch, steps: Steps, stood_from: datetime | None) -> None:
    """Bring the hazard to the level of its newest step with data."""
    informed = np.flatnonzero(has_data(steps.records, watch.slot) | steps.records["doubtful"][:, watch.slot])
    if len(informed):
        issue = steps.issue(int(informed[-1]))
        watch.take(issue, steps.start + int(informed[-1]), stood_from=stood_from or issue.valid_time)


def _missed(connection: sa.Connection, watch: Watch, past: Steps, live_from: int | None, now: datetime) -> list[Watch]:
    """Events that late readings show to have come and gone unannounced while the track was live."""
    if live_from is None or not past.records["flooded"][max(live_from - past.start, 0) :, watch.slot].any():
        return []
    again = Watch(watch.track, watch.slot)
    again.follow(past)
    since = watch.track.valid_time(max(live_from, past.start))
    over = [e for e in again.touched.values() if e.observed and e.cleared_at and e.cleared_at >= since]
    again.keep_only(replay.unrecorded(connection, again, over))
    for change in again.changes:
        change.stood_from = now
    return [again]


def _closed_since(connection: sa.Connection, watch: Watch, steps: Steps) -> bool:
    """Whether an operator closed this hazard's alarm after the newest step, which therefore must not raise it again."""
    if watch.episode is not None:
        return False
    query = "SELECT FROM episodes WHERE basin_id = %s AND hazard = %s AND closed_by IS NOT NULL AND cleared_at >= %s"
    values = (watch.track.basin_id, watch.hazard, watch.track.valid_time(steps.indexes[-1]))
    return driver(connection).execute(query, values).fetchone() is not None
