"""What each claimed track must compute: from which state, over which steps, and with which calibration."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from hyeto import clock
from hyeto.basins import registry
from hyeto.db.connection import driver, notify
from hyeto.inference import assignment, calibrations
from hyeto.inference.calibrations import InUse
from hyeto.inference.layout import GaugeLayout
from hyeto.worker import checkpoints, claims
from hyeto.worker.claims import Claim

# More steps than this are history. They are computed apart, so that they hold up no present alarm.
_HISTORY_STEPS = 600
# Of runs longer than a day's, in one transaction. The rest wait for the next.
_LONG_STEPS_AT_ONCE = 150_000
_CALIBRATIONS_KEPT = 20_000


@dataclass(slots=True)
class TrackPlan:
    position: int
    claim: Claim
    in_use: InUse
    state: bytes | None  # None starts at the track's first reading
    steps: range
    interim: bool = False  # it keeps the present up to date while the history is computed again


class Planner:
    """Remembers the calibrations that it has read, which never change. Several threads may use it at once."""

    def __init__(self) -> None:
        self._calibrations: dict[int, InUse] = {}

    def plan(
        self,
        connection: sa.Connection,
        layout: GaugeLayout,
        taken: Sequence[Claim],
        targets: Sequence[int | None],
        *,
        history: bool,
    ) -> list[TrackPlan]:
        """Each track goes on from its state, or from a checkpoint before late readings, or from its first reading.

        Unless `history` is set, long work is put back on the queue as history.
        """
        held = self.recall(connection, (each for c in taken for each in (c.calibration_id, c.stepped_with)))
        late = {
            claim.track.id: changed
            for claim in taken
            if (changed := claim.changed_from) is not None and claim.head is not None and changed <= claim.head
        }
        restarts = checkpoints.before(connection, late)
        plans, cold, postponed, for_history, budget = [], [], [], [], _LONG_STEPS_AT_ONCE
        for position, (claim, first, target) in enumerate(zip(taken, layout.spans[0].tolist(), targets, strict=True)):
            if target is None:
                stop(connection, claim, None)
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
            if len(steps) > _HISTORY_STEPS and not history and (state is None or claim.live_from is None):
                for_history.append(claim)
                plans += _interim(connection, position, claim, held, restarts.get(track.id), steps.stop)
            elif len(steps) > checkpoints.EVERY and budget <= 0:
                postponed.append(claim)
            elif steps:
                budget -= len(steps) if len(steps) > checkpoints.EVERY else 0
                if in_use is None or state is None:
                    cold.append((position, claim, steps))
                else:
                    plans.append(TrackPlan(position, claim, in_use, state, steps))
        claims.put_back(connection, postponed, clock.now(), history=history)
        claims.put_back(connection, for_history, clock.now(), history=True)
        if for_history:
            notify(connection, "worker")
        chosen = self.assign(connection, [(claim, steps) for _, claim, steps in cold])
        plans += [TrackPlan(position, claim, chosen[claim.track.id], None, steps) for position, claim, steps in cold]
        return sorted(plans, key=lambda plan: plan.position)

    def assign(self, connection: sa.Connection, starting: Sequence[tuple[Claim, range]]) -> dict[int, InUse]:
        """By track id, the calibration that suits the record of each track that starts from its first reading."""
        if not starting:
            return {}
        definitions = {d.id: d for d in registry.definitions(connection, [c.track.basin_id for c, _ in starting])}
        assigner, held = (
            assignment.Assigner(connection),
            self.recall(connection, (c.calibration_id for c, _ in starting)),
        )
        chosen = {
            c.track.id: assigner.choose(c.track, definitions[c.track.basin_id], held.get(c.calibration_id or 0), span)
            for c, span in starting
        }
        found = self.recall(connection, chosen.values())
        return {track: found[calibration] for track, calibration in chosen.items()}

    def recall(self, connection: sa.Connection, ids: Iterable[int | None]) -> dict[int, InUse]:
        """These calibrations by id. Those that were read before come from memory."""
        if len(self._calibrations) > _CALIBRATIONS_KEPT:
            self._calibrations = {}
        known, wanted = self._calibrations, {each for each in ids if each is not None}
        if missing := {each for each in wanted if each not in known}:
            known |= calibrations.load(connection, missing)
        return {each: known[each] for each in wanted}


def _interim(
    connection: sa.Connection,
    position: int,
    claim: Claim,
    held: dict[int, InUse],
    restart: tuple[int, bytes] | None,
    stop: int,
) -> list[TrackPlan]:
    """A live track goes on with the calibration that made its state, from as far back as its checkpoints reach."""
    in_use = held.get(claim.stepped_with or 0)
    if claim.live_from is None or claim.state is None or claim.head is None or in_use is None:
        return []
    if restart is None and claim.changed_from is not None and claim.changed_from <= claim.head:
        restart = checkpoints.oldest(connection, claim.track.id)
    head, state = restart or (claim.head, claim.state)
    same_slots = len(in_use.calibration.hazards) == len(claim.track.hazards)
    return [TrackPlan(position, claim, in_use, state, range(head + 1, stop), interim=True)] * (
        same_slots and head + 1 < stop
    )


def stop(connection: sa.Connection, claim: Claim, error: str | None) -> None:
    """A track that has lost all its gauges, or whose step fails, is stale from now: a flood may lie unread.

    It starts again from its first reading, since its state or a checkpoint may be what is wrong.
    """
    if claim.head is not None or error or claim.failed:
        now = clock.now()
        fresh_until = None if claim.fresh_until is None else [min(until or now, now) for until in claim.fresh_until]
        driver(connection).execute(
            "UPDATE track_states SET state = NULL, error = %s, fresh_until = %s WHERE track_id = %s",
            (error, fresh_until, claim.track.id),
        )
