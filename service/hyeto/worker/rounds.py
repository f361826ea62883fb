"""One round of the worker: take the due tracks, decide what each must compute, and do it in batches."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial

import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import blindness
from hyeto.basins import membership
from hyeto.db.connection import OUTAGES, Database
from hyeto.errors import HyetoError
from hyeto.inference import layout as layouts
from hyeto.inference import models, reports
from hyeto.observations import subhourly
from hyeto.worker import (
    between_days,
    between_steps,
    bridged_days,
    checkpoints,
    claims,
    each_report,
    outcomes,
    planning,
    readiness,
    runs,
)
from hyeto.worker.claims import Claim
from hyeto.worker.runs import BatchRun

log = logging.getLogger(__name__)

TRACKS_AT_ONCE = 2500
# After a first failure, and after any more. A new reading always brings a try at once.
_RETRY_AFTER = (timedelta(seconds=15), timedelta(minutes=5))


class Worker:
    """Several threads may run its rounds at once."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._planner = planning.Planner()

    def round(self, *, history: bool = True) -> bool:
        """Advance some of the due tracks, or if the present has none, some `history`. False if there was nothing."""
        with self._database.begin() as connection:
            subhourly.close_overdue(connection)
        with self._database.begin() as connection:
            membership.refresh(connection)
        return self._take(history=False) or (history and (self._take(history=True) or self._recompute_live()))

    def catch_up(self) -> None:
        """Go on until no track is due."""
        while self.round():
            pass

    def _take(self, *, history: bool) -> bool:
        with self._database.begin() as connection:
            taken = claims.take(connection, TRACKS_AT_ONCE, history=history)
            for step in ("hourly", "daily"):
                if some := [claim for claim in taken if claim.track.step == step]:
                    _isolating(connection, some, partial(self._advance, history=history))
        return bool(taken)

    def _advance(self, connection: sa.Connection, taken: Sequence[Claim], *, history: bool) -> None:
        layout = layouts.load(connection, [claim.track for claim in taken])
        targets, waits = readiness.targets(connection, layout, clock.now())
        claims.wake_at(connection, waits)
        batches = defaultdict(list)
        for plan in self._planner.plan(connection, layout, taken, targets, history=history):
            zone = plan.claim.track.timezone if plan.claim.track.step == "daily" else None
            alike = (zone, len(plan.in_use.calibration.hazards))
            batches[plan.in_use.model_digest, plan.steps, plan.state is None, plan.interim, alike].append(plan)
        for (digest, steps, cold, interim, _), plans in batches.items():
            part, its_claims = layout.only([plan.position for plan in plans]), [plan.claim for plan in plans]
            in_use, states = [plan.in_use for plan in plans], [plan.state for plan in plans]
            live_from = [claim.live_from for claim in its_claims]
            run = runs.compute(connection, models.load(connection, digest), part, in_use, states, steps, live_from)
            outcomes.commit(connection, run, its_claims, cold=cold, interim=interim)
        held = self._planner.recall(connection, (claim.calibration_id for claim in taken))
        judged = each_report.judge(connection, layout, self._planner.recall)
        dry = {c.track.id: c.changed_subhourly for c in taken if c.changed_subhourly and c.track.id not in judged}
        reports.correct_to_dry(connection, dry)
        between_steps.check(connection, taken, waits, held, judged)
        between_days.check(connection, layout.tracks, self._planner.recall)
        bridged_days.check(connection, layout, taken)
        # Of all, and not only of those that were stale by our clock: another machine's may have been ahead of it.
        blindness.restore(connection, layout.tracks)

    def _recompute_live(self) -> bool:
        """Compute a live track's history again. It is locked only for the last steps, so its present goes on."""
        with self._database.begin() as connection:
            if (found := claims.peek_history(connection)) is None:
                return False
            claim, work = found
            try:
                with connection.begin_nested():
                    early = self._early_steps(connection, claim)
            except OUTAGES:
                raise
            except Exception:
                early = None  # It will fail again under the lock, where the failure is stored and shown.
        with self._database.begin() as connection:
            if taken := claims.take_history(connection, work):
                finish = partial(self._advance, history=True)
                if early is not None and taken[0].calibration_id == claim.calibration_id:
                    finish = partial(self._finish, early=early)
                _isolating(connection, taken, finish)
        return True

    def _early_steps(self, connection: sa.Connection, claim: Claim) -> BatchRun | None:
        """From the track's first reading up to where checkpoints are kept. None if there is no need to."""
        layout = layouts.load(connection, [claim.track])
        steps = range(layout.span().start, (claim.head or 0) - checkpoints.KEPT_STEPS)
        if not layout.span() or not steps:
            return None
        in_use = self._planner.assign(connection, [(claim, layout.span())])[claim.track.id]
        if claim.changed_from is None and in_use.id == claim.stepped_with:
            return None
        model = models.load(connection, in_use.model_digest)
        return runs.compute(connection, model, layout, [in_use], [None], steps, [claim.live_from])

    def _finish(self, connection: sa.Connection, taken: Sequence[Claim], *, early: BatchRun) -> None:
        [claim] = taken
        layout = layouts.load(connection, [claim.track])
        [target], _ = readiness.targets(connection, layout, clock.now())
        if target is None or claim.head is None:
            self._advance(connection, taken, history=True)
            return
        steps = range(early.steps.stop, max(target, claim.head) + 1)
        late = runs.compute(connection, early.model, layout, early.in_use, early.states, steps, [claim.live_from])
        outcomes.commit(connection, late.after(early), taken, cold=True)
        blindness.restore(connection, layout.tracks)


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
        planning.stop(connection, taken[0], str(error) if plain else f"an internal error ({type(error).__name__}).")
        claims.put_back(connection, taken, clock.now() + _RETRY_AFTER[taken[0].failed])
