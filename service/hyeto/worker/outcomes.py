"""What a run means for each of its tracks: new state, forecasts issued, alarm changes. All go in one transaction."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import grounds
from hyeto.basins.membership import BEGINNING
from hyeto.worker import alarming, checkpoints, replay, writing
from hyeto.worker.claims import Claim
from hyeto.worker.runs import BatchRun
from hyeto.worker.writing import NewState

# Of a first load, this many steps are kept for people to look at.
_RECENT_HISTORY = 720
# On a track that was never live, a long stretch that follows on from long ago is history, and not an outage.
_LONGEST_OUTAGE, _LONG_AGO = 240, timedelta(days=30)


def commit(
    connection: sa.Connection, run: BatchRun, claims: Sequence[Claim], *, cold: bool, interim: bool = False
) -> None:
    """`cold` says that the run began at the tracks' first readings, and `interim` that one which does is to follow."""
    now, last = clock.now(), run.steps.stop - 1
    loading = [_is_history(claim, last, now) for claim in claims]
    first_new = [last if history or c.head is None else c.head + 1 for c, history in zip(claims, loading, strict=True)]
    states = _states(run, claims, now, interim)
    writing.write_states(connection, states)
    new = np.array(run.steps) >= np.array(first_new)[:, None]
    # The newest step is kept even if it has nothing usable, since the hazard was blind from then on.
    writing.write_issued(connection, run, new & (replay.worth_keeping(run.records) | (np.array(run.steps) == last)))
    corrected = [state for state, c in zip(states, claims, strict=True) if c.head == last and c.record != state.record]
    writing.write_corrections(connection, corrected)

    outdated = {
        c.track.id: -(2**31) if cold else run.steps.start for c in claims if cold or c.head != run.steps.start - 1
    }
    checkpoints.forget_from(connection, outdated)
    checkpoints.save(connection, run.checkpoints)

    alarming.move(connection, run, claims, loading, now)
    recent = range(max(run.steps.start, last - _RECENT_HISTORY), last)
    if recent and (looked_back := {i: recent for i, history in enumerate(loading) if history or cold}):
        replay.keep(connection, run, looked_back)


def _is_history(claim: Claim, last: int, now: datetime) -> bool:
    if claim.head is None:
        return True
    # Only the run that a resumption asked for covers the pause. Readings that come after it are an outage's.
    resumed_at = claim.resumed_at if claim.changed_hourly == BEGINNING else None
    if resumed_at and last > claim.head + 1 and claim.track.valid_time(claim.head + 1) < resumed_at:
        return True  # Nobody asked to be told of what happened during a pause.
    return (
        claim.live_from is None
        and last - claim.head > _LONGEST_OUTAGE
        and claim.track.valid_time(claim.head) < now - _LONG_AGO
    )


def _states(run: BatchRun, claims: Sequence[Claim], now: datetime, interim: bool) -> list[NewState]:
    last, newest = run.steps.stop - 1, np.ascontiguousarray(run.records[:, -1])
    blobs, size, valid_time = newest.tobytes(), newest.itemsize, run.layout.tracks[0].valid_time(last)
    # For each track and slot, how many steps back its newest one with enough data is; -1 for none.
    with_data = grounds.has_data(run.records)[:, ::-1]
    ages = np.where(with_data.any(axis=1), with_data.argmax(axis=1), -1).tolist()
    columns = (
        claims,
        run.in_use,
        run.states,
        ages,
        *(newest[name].tolist() for name in ("expected", "level", "needs")),
    )
    states = []
    for i, (claim, in_use, state, its_ages, expected, levels, stored) in enumerate(zip(*columns, strict=True)):
        track, live_from = claim.track, claim.live_from
        fresh_until = tuple(
            _fresh_until(claim, slot, age, run.steps, valid_time, now) for slot, age in enumerate(its_ages)
        )
        if live_from is None and (
            any(until and until > now for until in fresh_until) or valid_time + track.allowance(None) > now
        ):
            live_from = last
        needs = tuple(grounds.need(track, in_use.brief, slot, need) for slot, need in enumerate(stored))
        states.append(
            NewState(
                track_id=track.id,
                calibration_id=claim.calibration_id if interim else in_use.id,
                stepped_with=in_use.id,
                head=last,
                valid_time=valid_time,
                state=state,
                record=blobs[i * size : (i + 1) * size],
                expected=expected,
                live_from=live_from,
                fresh_until=fresh_until,
                states=tuple(map(grounds.step_state, levels, needs)),
                needs=needs,
            )
        )
    return states


def _fresh_until(claim: Claim, slot: int, age: int, steps: range, newest: datetime, now: datetime) -> datetime | None:
    """`age` counts back from the last of `steps`, which ends at `newest`, to one with enough data; -1 for none."""
    track = claim.track
    if age == 0:
        return grounds.fresh_until(track, slot, newest, None)
    # With none in this run, whatever made it fresh within these steps has since been withdrawn.
    with_data = track.valid_time(steps[-1] - age if age > 0 else steps.start - 1)
    until = grounds.fresh_until(track, slot, with_data, min(newest, now))
    if age > 0 or until is None:
        return until
    before = (claim.fresh_until or [])[slot : slot + 1]
    return min(until, before[0]) if before and before[0] else None
