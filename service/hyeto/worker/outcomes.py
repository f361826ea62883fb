"""What a run means for each of its tracks: new state, forecasts issued, alarm changes. All go in one transaction."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import blindness
from hyeto.alarms.status import has_data
from hyeto.worker import alarming, checkpoints, replay, set_aside, writing
from hyeto.worker.claims import Claim
from hyeto.worker.runs import Run
from hyeto.worker.writing import NewState

# Of a first load, this many steps are kept for people to look at.
_RECENT_HISTORY = 720
# On a track that was never live, a long stretch that follows on from long ago is history, and not an outage.
_LONGEST_OUTAGE, _LONG_AGO = 240, timedelta(days=30)


def commit(connection: sa.Connection, run: Run, claims: Sequence[Claim], *, cold: bool) -> None:
    """`cold` says that the run began at the tracks' first readings."""
    now, last = clock.now(), run.steps.stop - 1
    loading = [_is_history(claim, last, now) for claim in claims]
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

    alarming.move(connection, run, claims, loading, now)
    set_aside.heed(connection, run, now)
    recent = range(max(run.steps.start, last - _RECENT_HISTORY), last)
    if recent and (looked_back := {i: recent for i, history in enumerate(loading) if history or cold}):
        replay.keep(connection, run, looked_back)
    # Of all, and not only of those that were stale by our clock: another machine's may have been ahead of it.
    blindness.restore(connection, run.layout.tracks)


def _is_history(claim: Claim, last: int, now: datetime) -> bool:
    if claim.head is None:
        return True
    return (
        claim.live_from is None
        and last - claim.head > _LONGEST_OUTAGE
        and claim.track.valid_time(claim.head) < now - _LONG_AGO
    )


def _states(run: Run, claims: Sequence[Claim], now: datetime) -> list[NewState]:
    last, newest = run.steps.stop - 1, np.ascontiguousarray(run.records[:, -1])
    blobs, size = newest.tobytes(), newest.itemsize
    # For each track and slot, how many steps back its newest one with data is; -1 for none.
    informed = np.stack([has_data(run.records, slot)[:, ::-1] for slot in range(2)], axis=-1)
    ages = np.where(informed.any(axis=1), informed.argmax(axis=1), -1).tolist()
    valid_time = run.layout.tracks[0].valid_time(last)
    columns = (claims, run.in_use, run.states, run.expected[:, -1].tolist(), ages)
    states = []
    for i, (claim, in_use, state, expected, its_ages) in enumerate(zip(*columns, strict=True)):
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
        record = blobs[i * size : (i + 1) * size]
        states.append(NewState(track.id, in_use.id, last, valid_time, state, record, expected, live_from, fresh_until))
    return states
