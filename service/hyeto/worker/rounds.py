"""One round of the worker: take the due tracks, decide what each must compute, and do it in batches."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta

import sqlalchemy as sa

from hyeto import clock
from hyeto.basins import membership, registry
from hyeto.db.connection import OUTAGES, Database, driver
from hyeto.errors import HyetoError
from hyeto.inference import assignment, calibrations, models
from hyeto.inference import layout as layouts
from hyeto.inference.calibrations import InUse
from hyeto.inference.layout import Layout
from hyeto.observations import subhourly
from hyeto.worker import checkpoints, claims, outcomes, readiness, runs, set_aside
from hyeto.worker.claims import Claim

log = logging.getLogger(__name__)

TRACKS_AT_ONCE = 2500
# Steps of long runs in one transaction, so that a first load of history holds up live steps only briefly.
_LONG_STEPS_AT_ONCE = 150_000
# After a first failure, and after any more. A new reading always brings a try at once.
_RETRY_AFTER = (timedelta(seconds=15), timedelta(minutes=5))
_CALIBRATIONS_KEPT = 20_000


@dataclass(slots=True)
class _Job:
    position: int
    claim: Claim
    in_use: InUse
    state: bytes | None
    steps: range


class Worker:
    """Several threads may run its rounds at once."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._calibrations: dict[int, InUse] = {}

    def round(self) -> bool:
        """Advance some of the due tracks. False if there were none."""
        with self._database.begin() as connection:
            subhourly.close_overdue(connection)
        with self._database.begin() as connection:
            membership.refresh(connection)
        with self._database.begin() as connection:
            taken = claims.take(connection, TRACKS_AT_ONCE)
            for step in ("hourly", "daily"):
                if some := [claim for claim in taken if claim.track.step == step]:
                    _isolating(connection, some, self._advance)
        return bool(taken)

    def catch_up(self) -> None:
        """Go on until no track is due."""
        while self.round():
            pass

    def _advance(self, connection: sa.Connection, taken: Sequence[Claim]) -> None:
        layout = layouts.load(connection, [claim.track for claim in taken])
        targets, waits = readiness.targets(connection, layout, clock.now())
        claims.wake_at(connection, waits)
        batches = defaultdict(list)
        for job in self._plan(connection, layout, taken, targets):
            zone = job.claim.track.timezone if job.claim.track.step == "daily" else None
            batches[job.in_use.model_digest, job.steps, job.state is None, zone].append(job)
        for (digest, steps, cold, _), jobs in batches.items():
            part = layout.only([job.position for job in jobs])
            in_use, states = [job.in_use for job in jobs], [job.state for job in jobs]
            run = runs.compute(connection, models.load(connection, digest), part, in_use, states, steps)
            outcomes.commit(connection, run, [job.claim for job in jobs], cold=cold)
        set_aside.heed_waiting(connection, [track for track in layout.tracks if track.id in waits])

    def _plan(
        self, connection: sa.Connection, layout: Layout, taken: Sequence[Claim], targets: Sequence[int | None]
    ) -> list[_Job]:
        """Each track goes on from its state, or from a checkpoint before late readings, or from its first reading."""
        held = self._recall(connection, {claim.calibration_id for claim in taken if claim.calibration_id is not None})
        late = {
            claim.track.id: changed
            for claim in taken
            if (changed := claim.changed_from) is not None and claim.head is not None and changed <= claim.head
        }
        restarts = checkpoints.before(connection, late)
        wanted, postponed, budget = [], [], _LONG_STEPS_AT_ONCE
        for position, (claim, first, target) in enumerate(zip(taken, layout.spans[0].tolist(), targets, strict=True)):
            if target is None:
                _stop(connection, claim, None)
                continue
            track, in_use = claim.track, held.get(claim.calibration_id or 0)
            steps = range(int(first), max(target, claim.head or target) + 1)
            head, state = restarts.get(track.id, (None, None)) if track.id in late else (claim.head, claim.state)
            if (
                claim.state is None
                or in_use is None
                or in_use.id != claim.stepped_with
                or assignment.outgrown(connection, track, in_use.product, steps)
            ):
                state = None
            elif head is not None and state is not None:
                steps = range(head + 1, steps.stop)
            if len(steps) > checkpoints.EVERY and budget <= 0:
                postponed.append(claim)
            elif steps:
                budget -= len(steps) if len(steps) > checkpoints.EVERY else 0
                wanted.append((position, claim, state, steps))
        claims.put_back(connection, postponed, clock.now())
        chosen = _assign(connection, [(claim, steps) for _, claim, state, steps in wanted if state is None], held)
        held |= self._recall(connection, set(chosen.values()))
        return [
            _Job(position, claim, held[chosen.get(claim.track.id, claim.calibration_id or 0)], state, steps)
            for position, claim, state, steps in wanted
        ]

    def _recall(self, connection: sa.Connection, ids: set[int]) -> dict[int, InUse]:
        if len(self._calibrations) > _CALIBRATIONS_KEPT:
            self._calibrations = {}
        known = self._calibrations
        if missing := {each for each in ids if each not in known}:
            known |= calibrations.load(connection, missing)
        return {each: known[each] for each in ids}


def _assign(
    connection: sa.Connection, starting: Sequence[tuple[Claim, range]], held: dict[int, InUse]
) -> dict[int, int]:
    """By track id, the calibration that suits the record of each track that starts from its first reading."""
    if not starting:
        return {}
    definitions = {d.id: d for d in registry.definitions(connection, [c.track.basin_id for c, _ in starting])}
    assigner = assignment.Assigner(connection)
    return {
        c.track.id: assigner.choose(c.track, definitions[c.track.basin_id], held.get(c.calibration_id or 0), span)
        for c, span in starting
    }


def _stop(connection: sa.Connection, claim: Claim, error: str | None) -> None:
    """A track that has lost all its gauges, or whose step fails, is stale from now: a flood may lie unread.

    It starts again from its first reading, since its state or a checkpoint may be what is wrong.
    """
    if claim.head is not None or error or claim.failed:
        driver(connection).execute(
            """UPDATE track_states SET state = NULL, error = %(error)s, fresh_until = CASE WHEN head IS NOT NULL
                   THEN ARRAY[least(fresh_until[1], %(now)s), least(fresh_until[2], %(now)s)] END
               WHERE track_id = %(track)s""",
            {"error": error, "now": clock.now(), "track": claim.track.id},
        )


def _isolating(
    connection: sa.Connection, taken: Sequence[Claim], work: Callable[[sa.Connection, Sequence[Claim]], None]
) -> None:
    """Do `work`; if it throws, halve the batch until the track at fault is alone, and let the rest go through."""
    try:
        with connection.begin_nested():
            work(connection, taken)
    except OUTAGES:
        raise
    except Exception as error:
        if len(taken) > 1:
            _isolating(connection, taken[: len(taken) // 2], work)
            _isolating(connection, taken[len(taken) // 2 :], work)
            return
        plain = isinstance(error, HyetoError)
        log.error("A step failed: %s", error, extra={"basin": taken[0].track.basin_id}, exc_info=not plain)
        _stop(connection, taken[0], str(error) if plain else f"an internal error ({type(error).__name__}).")
        claims.put_back(connection, taken, clock.now() + _RETRY_AFTER[taken[0].failed])
