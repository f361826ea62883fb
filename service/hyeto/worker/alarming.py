"""How a run moves its tracks' alarms: by new steps, by corrected ones, or by a load of history."""

from collections.abc import Sequence
from datetime import datetime
from itertools import compress, pairwise

import numpy as np
import sqlalchemy as sa

from hyeto.alarms import ledger
from hyeto.alarms.episodes import Steps, Watch
from hyeto.alarms.state import SERIOUSNESS
from hyeto.alarms.status import has_data, level_name
from hyeto.db.connection import driver
from hyeto.worker import replay, runs
from hyeto.worker.claims import Claim
from hyeto.worker.runs import Run
from rmrnn.hazards.events import ALARM

# History that ends with an alarm up announces it only if it ended within this many steps of now.
_STILL_STANDS = 72
_ALARMS = ("alarm", "severe")


def move(connection: sa.Connection, run: Run, claims: Sequence[Claim], loading: Sequence[bool], now: datetime) -> None:
    """`loading` marks the tracks whose new steps are history."""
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
        elif steps.start > claim.head:
            watch.follow(steps)
        else:
            past, new = steps.within(steps.start, claim.head + 1), steps.within(claim.head + 1, steps.indexes.stop)
            if (since := _revised_from(claim, past, run.in_use[position].id)) is not None:
                moved += _missed(connection, watch, past, since, now)
            if _telling(watch, new).any():
                watch.follow(new)
            elif (claim.live_from is not None or _worth_holding(watch, past, now)) and not _closed(
                connection, watch, past, now
            ):
                _correct(watch, steps, now)
        moved.append(watch)
    runs.explain(connection, run, moved)
    ledger.save(connection, moved)
    ledger.save_floors(connection, floored)


def _telling(watch: Watch, steps: Steps) -> np.ndarray:
    """The steps that can move the hazard."""
    return np.asarray(has_data(steps.records, watch.slot) | steps.records["doubtful"][:, watch.slot])


def _worth_holding(watch: Watch, history: Steps, now: datetime) -> bool:
    """Whether the level at the end of this history is to stand. Only that of recent history is announced."""
    watch.announcing = history.indexes[-1] >= watch.track.step_ending(now) - _STILL_STANDS
    # Many old records happen to end in a dry spell or a shower, which says nothing of today.
    in_a_storm = watch.hazard != "drought" and history.records["level"][-1, watch.slot] >= ALARM
    return bool(watch.announcing or in_a_storm or watch.episode)


def _load_history(watch: Watch, steps: Steps, now: datetime) -> None:
    """Of all that happened in it, only an alarm that is still up at its end becomes a live one."""
    records, slot = steps.records, watch.slot
    calm = (records["level"][:, slot] == 0) & has_data(records, slot)
    if watch.episode is not None:
        after = np.array(steps.indexes) > watch.track.step_ending(watch.episode.changed_at)
        for position in np.flatnonzero(calm & after & ~records["warming"][:, slot])[:1].tolist():
            watch.follow(steps.within(steps.start + position, steps.start + position + 1))
    if not _worth_holding(watch, steps, now):
        return
    if watch.episode is None:
        announcing, watch.announcing = watch.announcing, False
        watch.follow(steps.within(steps.start + int(np.flatnonzero(calm).max(initial=0)), steps.indexes.stop))
        watch.announcing = announcing
    _correct(watch, steps, None)


def _correct(watch: Watch, steps: Steps, stood_from: datetime | None) -> None:
    """Bring the hazard to the level of its newest step with data."""
    telling = _telling(watch, steps)
    if not telling.any():
        return
    position = int(np.flatnonzero(telling)[-1])
    issue = steps.issue(position)
    level = level_name(issue.record["level"][watch.slot])
    if watch.episode and not telling[-1] and SERIOUSNESS.index(level) < SERIOUSNESS.index(watch.episode.level):
        return  # The readings that raised it may be the ones that are gone, and losing data lowers nothing.
    watch.take(issue, steps.start + position, stood_from=stood_from or issue.valid_time)


def _revised_from(claim: Claim, past: Steps, calibration_id: int) -> int | None:
    """The first live step whose readings have changed. A new model or threshold makes no news of the past."""
    changed = claim.changed_from
    if claim.live_from is None or changed is None or (calibration_id != claim.stepped_with and changed < past.start):
        return None
    return max(claim.live_from, changed)


def _missed(connection: sa.Connection, watch: Watch, past: Steps, since: int, now: datetime) -> list[Watch]:
    """Announce the events that late readings show, from the step `since`, and that no live alarm covered."""
    if not _flooded(watch, past.within(since, past.indexes.stop)).any():
        return []
    # Cut where a live alarm was cleared: it did not cover a later event, even if the two now make one episode.
    # A drought that revised readings only make longer is no news.
    track, first_time = watch.track, watch.track.valid_time(past.start)
    live = [] if watch.hazard == "drought" else replay.live_spans(connection, watch, first_time, _ALARMS)
    cleared = {track.step_ending(end) + 1 for _, end in live if end} & set(past.indexes[1:])
    return [
        _untold(connection, watch, past.within(first, stop), since, now, to_the_present=stop == past.indexes.stop)
        for first, stop in pairwise([past.start, *sorted(cleared), past.indexes.stop])
    ]


def _flooded(watch: Watch, steps: Steps) -> np.ndarray:
    return np.asarray(steps.records["flooded"][:, watch.slot] & has_data(steps.records, watch.slot))


def _untold(
    connection: sa.Connection, watch: Watch, past: Steps, since: int, now: datetime, *, to_the_present: bool
) -> Watch:
    again, track = Watch(watch.track, watch.slot), watch.track
    again.follow(past)
    seen = [track.valid_time(index) for index in compress(past.indexes, past.records["observed"][:, watch.slot])]
    events = [
        episode
        for episode in again.touched.values()
        if any(episode.raised_at <= time <= (episode.cleared_at or time) for time in seen)
        and (episode.cleared_at is None or episode.cleared_at >= track.valid_time(since))
    ]
    untold = replay.unrecorded(connection, again, events, _ALARMS)
    if to_the_present and again.episode in untold:
        # It has not ended, so it is the hazard's own episode, and the steps that follow bring it up to date.
        position = int(np.flatnonzero(_flooded(watch, past))[-1])
        watch.take(past.issue(position), past.start + position, stood_from=now)
    again.keep_only([episode for episode in untold if episode.cleared_at])
    for change in again.changes:
        change.stood_from = now
    return again


def _closed(connection: sa.Connection, watch: Watch, past: Steps, now: datetime) -> bool:
    """Whether an operator closed the alarm of these stale steps, which therefore must not raise it again."""
    telling = np.flatnonzero(_telling(watch, past))
    if watch.episode is not None or not len(telling):
        return False
    newest = watch.track.valid_time(past.start + int(telling[-1]))
    if newest + watch.track.allowance(watch.hazard) >= now:
        return False
    query = "SELECT FROM episodes WHERE basin_id = %s AND hazard = %s AND closed_by IS NOT NULL AND cleared_at >= %s"
    return driver(connection).execute(query, (watch.track.basin_id, watch.hazard, newest)).fetchone() is not None
