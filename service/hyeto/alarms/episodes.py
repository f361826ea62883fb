"""How one hazard's episodes follow the levels of its steps. Nothing here touches the database."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from hyeto import clock
from hyeto.alarms.state import SERIOUSNESS, Cause, HazardStatus, State
from hyeto.alarms.status import Standing, cause_of, has_data, hazard_status, level_name
from hyeto.inference.calibrations import Brief
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track


@dataclass(slots=True, kw_only=True)
class Episode(Standing):
    replayed: bool
    announced: bool
    peak_level: State
    changed_at: datetime
    cleared_at: datetime | None = None
    closed_by: str | None = None


@dataclass(slots=True)
class Floor:
    """A least level that does not come from the model. See the table of the same name."""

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
    expected: np.ndarray
    brief: Brief

    @property
    def indexes(self) -> range:
        return range(self.start, self.start + len(self.records))

    def within(self, first: int, stop: int) -> "Steps":
        part = slice(max(first - self.start, 0), max(stop - self.start, 0))
        return replace(self, start=self.start + part.start, records=self.records[part], expected=self.expected[part])

    def issue(self, position: int, replayed: bool = False) -> Issue:
        valid_time = self.track.valid_time(self.indexes[position])
        return Issue(
            valid_time, clock.now(), replayed, int(self.expected[position]), self.records[position], self.brief
        )


@dataclass
class Watch:
    """One hazard of one basin: its open episode, its floors, and the changes made since it was loaded."""

    track: Track
    slot: int
    episode: Episode | None = None
    floors: list[Floor] = field(default_factory=list)
    replayed: bool = False
    announcing: bool = True
    changes: list[Change] = field(default_factory=list)
    touched: dict[uuid.UUID, Episode] = field(default_factory=dict)

    @property
    def hazard(self) -> str:
        return str(self.track.hazards[self.slot])

    def follow(self, steps: Steps) -> None:
        """Take new steps in order. A step without data changes nothing."""
        records, slot = steps.records, self.slot
        positions = np.flatnonzero(has_data(records, slot) | records["doubtful"][:, slot])
        if not self.floors and len(positions) > 1:
            marks = np.stack([records[name][positions, slot] for name in ("level", "flooded", "doubtful", "warming")])
            positions = positions[np.r_[True, (marks[:, 1:] != marks[:, :-1]).any(axis=0)]]
        for position in positions.tolist():
            issue = steps.issue(position, self.replayed)
            self._age_floors(issue.valid_time)
            self.take(issue, steps.start + position, stood_from=issue.valid_time)

    def take(self, issue: Issue, index: int, *, stood_from: datetime) -> None:
        """Move to the level of one step that has data, be it new or a correction."""
        record = issue.record
        level, cause = level_name(record["level"][self.slot]), cause_of(record, self.slot)
        if self.episode and record["warming"][self.slot] and _rank(level) < _rank(self.episode.level):
            return  # A model that is still warming up is no ground for standing down.
        fresh_until = issue.valid_time + self.track.allowance(self.hazard)
        change = self.settle(level, cause, issue, issue.valid_time, stood_from, fresh_until)
        if change and change.type in ("alarm.raised", "alarm.escalated") and change.status.cause_mm is None:
            change.index = index

    def settle(
        self,
        level: State,
        cause: Cause,
        issue: Issue | None,
        valid_time: datetime,
        stood_from: datetime,
        fresh_until: datetime | None,
    ) -> Change | None:
        """Bring the episode to `level`, or to the highest floor over it."""
        cause_mm = None
        for floor in self.floors:
            if (_rank(floor.level), floor.cause == "observed") > (_rank(level), cause == "observed"):
                level, cause, cause_mm = floor.level, floor.cause, floor.amount_mm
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
        status = hazard_status(self.track, self.slot, issue, self.episode, fresh_until=fresh_until, moment=valid_time)
        status.observed = episode.observed
        self.changes.append(Change(kind, episode, previous, valid_time, stood_from, episode.announced, status))
        return self.changes[-1]

    def keep_only(self, episodes: Sequence[Episode]) -> None:
        """Forget the other episodes, and their changes."""
        self.touched = {episode.id: episode for episode in episodes}
        self.changes = [change for change in self.changes if change.episode and change.episode.id in self.touched]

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

    def _age_floors(self, valid_time: datetime) -> None:
        for floor in self.floors:
            if floor.quiet_steps is not None and valid_time > floor.seen_at:
                floor.quiet_steps -= 1
        self.floors = [floor for floor in self.floors if floor.quiet_steps is None or floor.quiet_steps >= 0]


def _rank(level: State) -> int:
    return SERIOUSNESS.index(level)


def _kind(previous: State, level: State) -> str | None:
    if level == previous:
        return None
    if "normal" in (previous, level):
        return "alarm.raised" if previous == "normal" else "alarm.cleared"
    return "alarm.escalated" if _rank(level) > _rank(previous) else "alarm.eased"
