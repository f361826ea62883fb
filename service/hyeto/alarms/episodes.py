"""How one hazard's episodes follow the levels of its steps. Nothing here touches the database."""

import uuid
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from hyeto import clock
from hyeto.alarms import grounds, summary
from hyeto.alarms.grounds import Lapse, level_name
from hyeto.alarms.state import SERIOUSNESS, Cause, EpisodeSnapshot, HazardStatus, State
from hyeto.alarms.status import cause_of, hazard_status
from hyeto.inference.calibrations import Brief
from hyeto.inference.issued import Issue
from hyeto.inference.reports import IssuedReport
from hyeto.inference.tracks import Track
from rmrnn.hazards import REGISTERED, Hazard
from rmrnn.nowcast import within_hour


@dataclass(slots=True, kw_only=True)
class Episode(EpisodeSnapshot):
    replayed: bool
    announced: bool
    peak_level: State
    changed_at: datetime
    cleared_at: datetime | None = None
    closed_by: str | None = None


@dataclass(slots=True)
class MinimumLevel:
    """A least level that no step set. It ends at `until`, or after so many more steps with data."""

    cause: Cause
    level: State
    amount_mm: float
    seen_at: datetime
    until: datetime | None = None
    quiet_steps: int | None = None


@dataclass(slots=True)
class Change:
    """An event, not yet written. `index` is the step whose inputs explain it, where it needs explaining."""

    type: str
    episode: Episode | None
    previous_level: State
    valid_time: datetime
    stood_from: datetime
    announced: bool
    status: HazardStatus
    index: int | None = None


@dataclass(frozen=True)
class Steps:
    """Consecutive steps of one track."""

    track: Track
    start: int
    records: np.ndarray
    brief: Brief
    reports: np.ndarray = field(default_factory=within_hour.NO_JUDGEMENTS.copy)  # judgements within these steps

    @property
    def indexes(self) -> range:
        return range(self.start, self.start + len(self.records))

    def within(self, first: int, stop: int) -> "Steps":
        """Those with an index from `first` up to `stop`, and their reports."""
        part = slice(max(first - self.start, 0), max(stop - self.start, 0))
        step = within_hour.step_of(self.reports)
        reports = self.reports[(step >= first) & (step < stop)]
        return replace(self, start=self.start + part.start, records=self.records[part], reports=reports)

    def rises(self, slot: int) -> list[np.void]:
        """The reports between hours that reached a higher level than any before them in their hour."""
        reports = self.reports[: None if slot == within_hour.SLOT else 0]
        higher = (np.diff(within_hour.step_of(reports), prepend=-1) > 0) | (
            np.diff(reports["level"].astype(int), prepend=0) > 0
        )
        return list(reports[higher & (reports["level"] > 0) & (reports["minute"] % 60 > 0)])

    def issue(self, position: int, replayed: bool = False) -> Issue:
        """The step at `position`, as if it were issued now."""
        valid_time = self.track.valid_time(self.indexes[position])
        record = self.records[position]
        return Issue(valid_time, clock.now(), replayed, int(record["expected"]), record, self.brief)


@dataclass
class EpisodeTracker:
    """One hazard of one basin: its open episode, its minimums, and the changes made since it was loaded."""

    track: Track
    slot: int
    episode: Episode | None = None
    minimums: list[MinimumLevel] = field(default_factory=list)
    replayed: bool = False
    announcing: bool = True
    closed: bool = False  # an operator ended its last episode, and no step has had enough data since
    corrected: bool = False  # revised readings no longer bear out its level
    changes: list[Change] = field(default_factory=list)
    touched: dict[uuid.UUID, Episode] = field(default_factory=dict)

    @property
    def hazard(self) -> str:
        return str(self.track.hazards[self.slot])

    @property
    def kind(self) -> Hazard:
        """The registered hazard, with its default settings."""
        return REGISTERED[self.track.step][self.slot]

    def follow(self, steps: Steps) -> None:
        """Take new steps in order. A step that says nothing of the hazard changes nothing."""
        records, slot = steps.records, self.slot
        positions, with_data = np.flatnonzero(grounds.can_raise(records, slot)), grounds.has_data(records)[:, slot]
        if not self.minimums and not self.closed and len(positions) > 1:
            marks = [records[name][:, slot] for name in ("level", "flooded", "doubtful", "one_gauge", "guided")]
            changes = np.diff(
                np.stack([*marks, grounds.can_lower(self.track, steps.brief, records, slot)])[:, positions]
            )
            positions = positions[np.r_[True, changes.any(axis=0)]]
        rises = deque(steps.rises(slot))
        for position in positions.tolist():
            self._take_reports(steps, rises, 60 * (steps.start + position))
            issue = steps.issue(position, self.replayed)
            if with_data[position]:
                self.age_minimums(issue.valid_time)
            self.take(issue, steps.start + position, stood_from=issue.valid_time)
        self._take_reports(steps, rises, 60 * steps.indexes.stop)

    def _take_reports(self, steps: Steps, rises: deque[np.void], until_minute: int) -> None:
        while rises and rises[0]["minute"] < until_minute:
            before = max(int(rises[0]["minute"]) // 60 - steps.start, 0)
            self.take_report(steps.issue(before, self.replayed), rises.popleft())

    def take_report(self, step: Issue, judgement: np.void) -> None:
        """Rise to the level of a report that came after `step`. Between steps no level falls."""
        level = level_name(judgement["level"])
        if _rank(level) <= _rank(self.episode.level if self.episode else "normal"):
            return
        issue, self.closed = IssuedReport.of(judgement).over(step), False
        cause: Cause = "observed" if issue.record["flooded"][self.slot] else "forecast"
        if (change := self.settle(level, cause, issue, issue.valid_time, issue.valid_time, None)) and self.episode:
            nearby = round(float(judgement["nearby_share"]), 2)
            shares = sorted([(round(1 - nearby, 2), "precipitation"), (nearby, "nearby_rain")], reverse=True)
            self.episode.drivers = change.status.drivers = {name: share for share, name in shares if share}

    def take(self, issue: Issue, index: int, *, stood_from: datetime, may_fall: bool = False) -> None:
        """Move to the level of one step, new or corrected. It falls only on grounds: the step's own, or `may_fall`."""
        record, slot = issue.record, self.slot
        level, cause = level_name(record["level"][slot]), cause_of(record, slot)
        with_data = bool(grounds.has_data(record)[slot])
        falls = self.episode is not None and _rank(level) < _rank(self.episode.level)
        if falls and not (may_fall or grounds.can_lower(self.track, issue.brief, record, slot)):
            return
        if falls and self._rose_after(issue):
            return
        anew = (
            record["observed"][slot]
            or record["gauge_over"][slot]
            or (record["statistic"][slot] >= issue.brief.slots[slot].thresholds[0])
        )
        if self.closed and not with_data and not anew:
            return  # The step still holds the level that the operator ended.
        self.closed = False
        lapse = None if with_data or may_fall or self.kind.slow_onset_days else Lapse("coverage", issue.valid_time)
        change = self.settle(level, cause, issue, issue.valid_time, stood_from, lapse)
        if change and change.type in ("alarm.raised", "alarm.escalated") and change.status.cause_mm is None:
            change.index = index

    def status(self, issue: Issue | None, lapse: Lapse | None) -> HazardStatus:
        verdict = grounds.verdict(self.track, self.slot, issue, self.episode, lapse)
        return hazard_status(self.track, self.slot, issue, self.episode, verdict)

    def settle(
        self,
        level: State,
        cause: Cause,
        issue: Issue | None,
        valid_time: datetime,
        stood_from: datetime,
        lapse: Lapse | None,
    ) -> Change | None:
        """Bring the episode to `level`, or to the highest minimum over it."""
        cause_mm = None
        for minimum in self.minimums:
            if (_rank(minimum.level), minimum.cause == "observed") > (_rank(level), cause == "observed"):
                level, cause, cause_mm = minimum.level, minimum.cause, minimum.amount_mm
            elif minimum.cause == "observed" and cause != "observed":
                cause, cause_mm = minimum.cause, minimum.amount_mm  # The event has come, under a higher level.
        episode, previous = self.episode, self.episode.level if self.episode else "normal"
        if episode is None:
            if level == "normal":
                return None
            episode = self._open(level, cause, valid_time)
        kind = _kind(previous, level)
        if self.announcing and not episode.announced and level != "normal":
            # It was raised in history that nobody was told of, and it turns out to be still up.
            episode.announced, kind, previous = True, "alarm.raised", "normal"
        before = (episode.cause, episode.cause_mm, episode.observed)
        self._move(episode, level, cause, cause_mm, valid_time if kind else episode.changed_at)
        if issue is not None and level != "normal":
            episode.observed |= bool(issue.record["flooded"][self.slot])
        if kind or before != (episode.cause, episode.cause_mm, episode.observed):
            self.touched[episode.id] = episode
        if kind is None:
            return None
        status = self.status(issue, lapse)
        status.observed = episode.observed
        if self.corrected and kind in ("alarm.eased", "alarm.cleared"):
            status.corrected = True
            status.summary = summary.describe(self.hazard, status)
        self.changes.append(Change(kind, episode, previous, valid_time, stood_from, episode.announced, status))
        return self.changes[-1]

    def keep_only(self, episodes: Sequence[Episode]) -> None:
        """Forget the other episodes, and their changes."""
        self.touched = {episode.id: episode for episode in episodes}
        self.changes = [change for change in self.changes if change.episode and change.episode.id in self.touched]

    def _rose_after(self, step: Issue) -> bool:
        """Whether a report raised the level after this step ended. A step that runs late knows nothing of that."""
        return self.track.step == "hourly" and self.episode is not None and self.episode.changed_at > step.valid_time

    def _open(self, level: State, cause: Cause, raised_at: datetime) -> Episode:
        self.episode = Episode(
            uuid.uuid4(),
            level,
            cause,
            raised_at,
            replayed=self.replayed,
            announced=self.announcing,
            peak_level=level,
            changed_at=raised_at,
        )
        return self.episode

    def _move(self, episode: Episode, level: State, cause: Cause, cause_mm: float | None, when: datetime) -> None:
        episode.changed_at = max(when, episode.raised_at)
        if level == "normal":
            episode.level, episode.cleared_at, self.episode = level, episode.changed_at, None
            return
        if _rank(level) > _rank(episode.peak_level):
            # Whoever acknowledged a lower level has not seen this one.
            episode.peak_level, episode.acknowledged = level, None
        episode.level, episode.cause, episode.cause_mm = level, cause, cause_mm
        episode.observed |= cause == "observed"

    def age_minimums(self, valid_time: datetime) -> None:
        """Count the step with data that ends at `valid_time`, and drop the minimums that have run out."""
        for minimum in self.minimums:
            if minimum.quiet_steps is not None and valid_time > minimum.seen_at:
                minimum.quiet_steps -= 1
        self.minimums = [
            minimum for minimum in self.minimums if minimum.quiet_steps is None or minimum.quiet_steps >= 0
        ]


def _rank(level: State) -> int:
    return SERIOUSNESS.index(level)


def _kind(previous: State, level: State) -> str | None:
    if level == previous:
        return None
    if "normal" in (previous, level):
        return "alarm.raised" if previous == "normal" else "alarm.cleared"
    return "alarm.escalated" if _rank(level) > _rank(previous) else "alarm.eased"
