"""What one track had issued by a moment, and the rain around it."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.api.schemas.forecasts import Outlook
from hyeto.inference import issued, reports
from hyeto.inference.issued import Issue
from hyeto.inference.reports import IssuedReport
from hyeto.inference.tracks import Track
from rmrnn.distribution import Forecast
from rmrnn.steps import LEADS

HISTORY = {"hourly": 72, "daily": 180}


@dataclass(frozen=True)
class Snapshot:
    track: Track
    index: int  # the step that the charts stand on: the newest issued while that is fresh, or else the moment's own
    issues: dict[int, Issue]  # by step, over `steps`
    last_issued: datetime | None
    forecast: Forecast | None  # only a fresh one, from a model that has warmed up
    warming: bool
    past: bool
    reports: list[IssuedReport]  # the flood as it was judged between those steps, and since

    @property
    def steps(self) -> range:
        return range(self.index - HISTORY[self.track.step] + 1, self.index + 1)

    @property
    def leads(self) -> list[str]:
        return self.track.leads

    def values(self, name: str, slot: int | None = None) -> np.ndarray:
        """A field of the issued records over `steps`; NaN where the step had no data, or nothing was issued."""
        values = np.full(len(self.steps), np.nan)
        for index, issue in self.issues.items():
            if issue.record["informed"][slot or 0]:
                values[index - self.steps.start] = issue.record[name] if slot is None else issue.record[name][slot]
        return values


@dataclass(frozen=True)
class ObservedRain:
    """Basin rain at each step; NaN where it is missing."""

    before_mm: np.ndarray  # up to the snapshot's step
    afterwards_mm: np.ndarray | None  # over the longest lead; None in the present


def load(connection: sa.Connection, outlook: Outlook, at: datetime | None) -> Snapshot:
    """The snapshot as it stood `at` a past moment, or now."""
    track, moment, history = outlook.track, at or clock.now(), HISTORY[outlook.track.step]
    fresh = None if outlook.stale else outlook.issue
    index = track.step_ending(fresh.valid_time if fresh else moment)
    earlier = issued.before(connection, track, moment, count=history)
    by_step = {track.step_ending(issue.valid_time): issue for issue in (*earlier, outlook.issue) if issue}
    issues = {step: issue for step, issue in by_step.items() if index - history < step <= index}
    warming = fresh is not None and outlook.warming_up
    return Snapshot(
        track,
        index,
        issues,
        last_issued=max((issue.valid_time for issue in earlier if issue.record["reporting"]), default=None),
        forecast=Forecast(track.step, fresh.record["forecast"]) if fresh and not warming else None,
        warming=warming,
        past=at is not None,
        reports=reports.between(connection, track, track.valid_time(index - history + 1), moment, corrected_by=moment),
    )


def observed_rain(connection: sa.Connection, snapshot: Snapshot, back: int) -> ObservedRain:
    """Basin rain over the last `back` steps. For a past moment, also the rain that followed."""
    ahead = LEADS[snapshot.track.step][-1] if snapshot.past else 0
    steps = range(snapshot.index - back + 1, snapshot.index + 1 + ahead)
    rain_mm = issued.basin_rain_mm(connection, snapshot.track, steps).copy()
    for index, issue in snapshot.issues.items():
        # A reading that came late was not known then.
        if snapshot.past and index in steps:
            rain_mm[index - steps.start] = issue.record["rain_mm"]
    return ObservedRain(rain_mm[:back], rain_mm[back:] if snapshot.past else None)
