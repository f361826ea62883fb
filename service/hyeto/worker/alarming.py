"""How a run moves its tracks' alarms: by new steps, by corrected ones, or by a load of history."""

from collections.abc import Sequence
from datetime import datetime
from itertools import compress, pairwise

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import grounds, store
from hyeto.alarms.episodes import EpisodeTracker, Steps
from hyeto.alarms.grounds import level_name
from hyeto.alarms.state import SERIOUSNESS
from hyeto.db.connection import driver
from hyeto.worker import replay, runs
from hyeto.worker.claims import Claim
from hyeto.worker.runs import BatchRun
from rmrnn import record
from rmrnn.hazards.events import ALARM

# History that ends with an alarm up announces it only if it ended within this many steps of now.
_STILL_STANDS = 72
_ALARMS = ("alarm", "severe")


def move(
    connection: sa.Connection, run: BatchRun, claims: Sequence[Claim], loading: Sequence[bool], now: datetime
) -> None:
    """`loading` marks the tracks whose new steps are history."""
    trackers = store.load(connection, run.layout.tracks)
    with_minimums = [tracker for tracker in trackers.values() if tracker.minimums]
    for position, slot in np.argwhere(run.records["level"].any(axis=1)).tolist():
        if slot in dict((track := claims[position].track).watched):
            trackers.setdefault((track.id, slot), EpisodeTracker(track, slot))
    positions = {claim.track.id: position for position, claim in enumerate(claims)}
    moved = []
    for tracker in trackers.values():
        position = positions[tracker.track.id]
        claim, steps = claims[position], run.of_track(position)
        if loading[position] or claim.head is None:
            _load_history(tracker, steps, now)
        elif steps.start > claim.head:
            tracker.closed = _closed(connection, tracker, claim, steps)
            tracker.follow(steps)
        else:
            past, new = steps.within(steps.start, claim.head + 1), steps.within(claim.head + 1, steps.indexes.stop)
            same_rule = run.in_use[position].id == claim.stepped_with
            if (since := _revised_from(claim, past, run, position, now)) is not None:
                moved += _missed(connection, tracker, past, since, now)
            if since is not None or (same_rule and claim.live_from is not None and claim.changed_from is not None):
                _note_correction(tracker, past)
            _age_by_completed_step(tracker, claim, past)
            tracker.closed = _closed(connection, tracker, claim, steps)
            if _telling(tracker, new).any():
                tracker.follow(new)
                if tracker.kind.slow_onset_days:
                    _correct(tracker, steps, now, claim.changed_from)
            elif (claim.live_from is not None or _worth_holding(tracker, past, now)) and not (
                tracker.closed and _all_old(tracker, past, now)
            ):
                _correct(tracker, steps, now, claim.changed_from)
        moved.append(tracker)
    runs.explain(connection, run, moved)
    store.save(connection, moved)
    store.save_minimums(connection, with_minimums)


def _telling(tracker: EpisodeTracker, steps: Steps) -> np.ndarray:
    """The steps that can move the hazard."""
    return grounds.can_raise(steps.records, tracker.slot)


def _worth_holding(tracker: EpisodeTracker, history: Steps, now: datetime) -> bool:
    """Whether the level at the end of this history is to stand. Only that of recent history is announced."""
    tracker.announcing = history.indexes[-1] >= tracker.track.step_ending(now) - _STILL_STANDS
    # Many old records happen to end in a dry spell or a shower, which says nothing of today.
    in_a_storm = not tracker.kind.slow_onset_days and history.records["level"][-1, tracker.slot] >= ALARM
    return bool(tracker.announcing or in_a_storm or tracker.episode)


def _load_history(tracker: EpisodeTracker, steps: Steps, now: datetime) -> None:
    """Of all that happened in it, only an alarm that is still up at its end becomes a live one."""
    records, slot = steps.records, tracker.slot
    calm = (records["level"][:, slot] == 0) & grounds.has_data(records)[:, slot]
    if tracker.episode is not None:
        after = np.array(steps.indexes) > tracker.track.step_ending(tracker.episode.changed_at)
        for position in np.flatnonzero(calm & after & ~records["warming"][:, slot])[:1].tolist():
            tracker.follow(steps.within(steps.start + position, steps.start + position + 1))
    if not _worth_holding(tracker, steps, now):
        return
    if tracker.episode is None:
        announcing, tracker.announcing = tracker.announcing, False
        tracker.follow(steps.within(steps.start + int(np.flatnonzero(calm).max(initial=0)), steps.indexes.stop))
        tracker.announcing = announcing
    _correct(tracker, steps, None)


def _correct(
    tracker: EpisodeTracker, steps: Steps, stood_from: datetime | None, changed_from: int | None = None
) -> None:
    """Bring the hazard to the level of its newest step with data. Readings changed from the step `changed_from`."""
    telling = _telling(tracker, steps)
    if not telling.any():
        return
    position = int(np.flatnonzero(telling)[-1])
    issue = steps.issue(position)
    level = level_name(issue.record["level"][tracker.slot])
    if tracker.episode and not telling[-1] and SERIOUSNESS.index(level) < SERIOUSNESS.index(tracker.episode.level):
        return  # The readings that raised it may be the ones that are gone, and losing data lowers nothing.
    # The newest day seldom has all its gauges. A slow hazard may fall on the days that late readings have made whole.
    # So may a river, on the steps whose flow has come within its deadline.
    slow_steps, last = tracker.kind.slow_onset_days, steps.indexes[-1]
    if tracker.kind.of_river:
        slow_steps = last - 1 - tracker.track.step_ending(clock.now() - tracker.track.allowance(tracker.hazard))
    lately = steps.within(max(last - slow_steps, changed_from or steps.start), last + 1)
    may_fall = bool(
        slow_steps > 0 and grounds.can_lower(tracker.track, steps.brief, lately.records, tracker.slot).any()
    )
    may_fall &= not issue.record["warming"][tracker.slot]
    tracker.take(issue, steps.start + position, stood_from=stood_from or issue.valid_time, may_fall=may_fall)


def _revised_from(claim: Claim, past: Steps, run: BatchRun, position: int, now: datetime) -> int | None:
    """The first step whose changed readings are announced. An edit or a new model announces nothing past."""
    changed, recent = claim.revised_from, claim.track.step_ending(now) - _STILL_STANDS
    recalibrated = run.in_use[position].id != claim.stepped_with
    if claim.live_from is None or changed is None or (recalibrated and changed < past.start):
        return None
    if recalibrated and changed != claim.changed_from:
        changed = max(changed, recent)  # Late readings came with the new settings, and must not be lost to them.
    # From before the track was live, a recent reading that fills a gap is announced, and a gauge's first load is not.
    basin, first, _ = run.layout.inside
    if (first[basin == position] >= changed).any():
        return max(claim.live_from, changed)
    return max(min(claim.live_from, recent), changed)


def _age_by_completed_step(tracker: EpisodeTracker, claim: Claim, past: Steps) -> None:
    """A step that ran short of gauges counts as a quiet one when the rest come. They may always be late."""
    if tracker.minimums and claim.record and grounds.has_data(past.records[-1])[tracker.slot]:
        [before] = record.unpack(claim.track.step, [claim.record], len(claim.track.hazards))
        if not grounds.has_data(before)[tracker.slot]:
            tracker.age_minimums(claim.track.valid_time(past.indexes[-1]))


def _note_correction(tracker: EpisodeTracker, past: Steps) -> None:
    """Mark a level that the revised steps no longer bear out, so that its fall is not taken for the weather's."""
    episode, slot = tracker.episode, tracker.slot
    if episode is None or episode.cause_mm is not None or tracker.kind.slow_onset_days:
        return
    tracker.corrected = SERIOUSNESS.index(level_name(past.records["level"][-1, slot])) < SERIOUSNESS.index(
        episode.level
    )
    during = past.within(tracker.track.step_ending(episode.raised_at), past.indexes.stop)
    if tracker.corrected and grounds.can_lower(tracker.track, past.brief, past.records[-1], slot):
        episode.observed &= bool(during.records["flooded"][:, slot].any())


def _missed(
    connection: sa.Connection, tracker: EpisodeTracker, past: Steps, since: int, now: datetime
) -> list[EpisodeTracker]:
    """Announce the events that late readings show, from the step `since`, and that no live alarm covered."""
    if not _flooded(tracker, past.within(since, past.indexes.stop)).any():
        return []
    # Cut where a live alarm was cleared: it did not cover a later event, even if the two now make one episode.
    # A drought that revised readings only make longer is not announced.
    track, first_time = tracker.track, tracker.track.valid_time(past.start)
    live = [] if tracker.kind.slow_onset_days else replay.live_spans(connection, tracker, first_time, _ALARMS)
    cleared = {track.step_ending(end) + 1 for _, end in live if end} & set(past.indexes[1:])
    return [
        _untold(connection, tracker, past.within(first, stop), since, now, to_the_present=stop == past.indexes.stop)
        for first, stop in pairwise([past.start, *sorted(cleared), past.indexes.stop])
    ]


def _flooded(tracker: EpisodeTracker, steps: Steps) -> np.ndarray:
    return np.asarray(steps.records["flooded"][:, tracker.slot] & _telling(tracker, steps))


def _untold(
    connection: sa.Connection, tracker: EpisodeTracker, past: Steps, since: int, now: datetime, *, to_the_present: bool
) -> EpisodeTracker:
    again, track = EpisodeTracker(tracker.track, tracker.slot), tracker.track
    again.follow(past)
    seen = [track.valid_time(index) for index in compress(past.indexes, past.records["observed"][:, tracker.slot])]
    events = [
        episode
        for episode in again.touched.values()
        if any(episode.raised_at <= time <= (episode.cleared_at or time) for time in seen)
        and (episode.cleared_at is None or episode.cleared_at >= track.valid_time(since))
    ]
    untold = replay.unrecorded(connection, again, events, _ALARMS)
    if to_the_present and again.episode in untold:
        # It has not ended, so it is the hazard's own episode, and the steps that follow bring it up to date.
        position = int(np.flatnonzero(_flooded(tracker, past))[-1])
        tracker.take(past.issue(position), past.start + position, stood_from=now)
    again.keep_only([episode for episode in untold if episode.cleared_at])
    for change in again.changes:
        change.stood_from = now
    return again


def _closed(connection: sa.Connection, tracker: EpisodeTracker, claim: Claim, steps: Steps) -> bool:
    """Whether an operator closed the hazard's alarm after its data was lost. The steps still hold its level."""
    if tracker.episode is not None or (
        grounds.has_data(steps.records[-1])[tracker.slot] and steps.indexes[-1] != claim.head
    ):
        return False
    query = """SELECT FROM episodes e, track_states s
               WHERE e.basin_id = %s AND e.hazard = %s AND e.closed_by IS NOT NULL AND s.track_id = %s
                 AND e.cleared_at >= coalesce(s.fresh_until[%s], '-infinity')"""
    values = (tracker.track.basin_id, tracker.hazard, tracker.track.id, tracker.slot + 1)
    return driver(connection).execute(query, values).fetchone() is not None


def _all_old(tracker: EpisodeTracker, past: Steps, now: datetime) -> bool:
    """Whether even the newest of these steps that says anything is no longer fresh."""
    telling = np.flatnonzero(_telling(tracker, past))
    newest = tracker.track.valid_time(past.start + int(telling.max(initial=0)))
    return newest + tracker.track.allowance(tracker.hazard) < now
