"""The page that takes a basin from its first readings to its first message, a step at a time."""

from dataclasses import dataclass
from datetime import date, timedelta

import sqlalchemy as sa
from fastapi import Response

from hyeto import clock
from hyeto.api.backend import Transaction
from hyeto.basins import mismatches, registry
from hyeto.basins.definition import Definition
from hyeto.console import security
from hyeto.console.forms import Attempt
from hyeto.console.overview import name_of
from hyeto.console.page import CurrentRequest, PageRequest
from hyeto.console.setup import thresholds
from hyeto.db.connection import query
from hyeto.inference import calibrations, layout, models, tracks
from hyeto.inference.calibrations import InUse
from hyeto.inference.tracks import Track
from hyeto.jobs import queue
from hyeto.providers.catalogue import FEEDS
from hyeto.settings import Settings
from hyeto.verification import stored
from hyeto.verification.figures import BacktestFigures
from rmrnn.steps import PER_DAY, StepName

# The record that is worth having: a few dozen storms, or the years that the SPI is usually fitted on.
_WANTED_YEARS: dict[StepName, int] = {"hourly": 5, "daily": 30}
_LEAST_YEARS: dict[StepName, int] = {"hourly": 1, "daily": 3}
_SUBSCRIPTIONS = """
    SELECT w.id, w.owner, EXISTS (SELECT FROM deliveries WHERE webhook_id = w.id AND state = 'delivered') AS reached
    FROM webhooks w WHERE NOT w.paused AND w.disabled IS NULL AND (w.basins = '{}' OR %s = ANY(w.basins))
    ORDER BY w.created_at DESC LIMIT 200
"""

router = security.page_router("admin")


@dataclass(frozen=True)
class TrackSetup:
    step: StepName
    first_day: date | None  # of the record; None if there is none
    last_day: date | None
    years: float
    calibrated_to: date | None  # None while the calibration is provisional
    calibration_notes: tuple[str, ...]
    split_day: date | None  # the last day to calibrate on, so that the rest is left for a backtest
    test_from: date | None  # the first day that neither the model nor the calibration has seen, if the record has one
    backtest: BacktestFigures | None

    @property
    def least_years(self) -> int:
        return _LEAST_YEARS[self.step]


@router.get("/console/basins/{basin_id}/setup")
def setup(request: CurrentRequest, connection: Transaction, basin_id: str) -> Response:
    return render(request, connection, basin_id, Attempt())


def render(request: PageRequest, connection: sa.Connection, basin_id: str, outcome: Attempt) -> Response:
    """The page, with the refusal of a form if there was one."""
    definition = registry.get(connection, basin_id)
    setups = [_track(connection, track) for track in tracks.of_basin(connection, basin_id)]
    mismatched = mismatches.of_basin(connection, definition)
    subscriptions = query(connection, _SUBSCRIPTIONS, (basin_id,)).fetchall()
    events = thresholds.events(connection, definition)
    done = {
        "threshold": all(event.chosen for event in events),
        "backfill": all(each.years >= each.least_years for each in setups),
        "calibrate": all(each.calibrated_to for each in setups),
        "backtest": all(each.backtest and not each.backtest.outdated for each in setups),
        "subscribe": any(each.reached for each in subscriptions),
    }
    return request.render(
        "setup/steps.html",
        outcome.status,
        problem=outcome.problem,
        basin=definition,
        name=name_of(definition, request.words),
        tracks=setups,
        mismatches=mismatched,
        events=events,
        history_feeds=[request.words.sentence(title) for title in _history_feeds(definition)],
        feeds_on=Settings.load().feeds,
        backfill_from=date(clock.now().year - max(_WANTED_YEARS[step] for step in definition.tracks), 1, 1),
        jobs=queue.latest(connection, basin_id),
        measured=stored.measured(connection, basin_id),
        subscriptions=subscriptions,
        done=done,
        next_step=next((name for name, is_done in done.items() if not is_done), None),
    )


def _history_feeds(definition: Definition) -> list[str]:
    return [feed.title for feed in FEEDS.values() if feed.history and feed.named_as in (definition.feeds or ())]


def _track(connection: sa.Connection, track: Track) -> TrackSetup:
    span, in_use = layout.load(connection, [track]).span(), calibrations.of_track(connection, track.id)
    fitted = in_use.calibration if in_use and not in_use.calibration.provisional else None

    def day(index: int) -> date | None:
        return clock.stamp(track.step, index).date() if span else None

    unseen_from = _unseen_from(connection, in_use, span)
    # A month to spare, for gaps.
    enough = span.start + (365 * _LEAST_YEARS[track.step] + 30) * PER_DAY[track.step]
    split = max(span.start + 2 * len(span) // 3, unseen_from, enough if enough in span else span.start)
    last_calibrated = day(split)
    return TrackSetup(
        track.step,
        first_day=day(span.start),
        last_day=day(span.stop - 1),
        years=round(len(span) / PER_DAY[track.step] / 365.25, 1),
        calibrated_to=day(fitted.until - 1) if fitted else None,
        calibration_notes=tuple(fitted.all_notes) if fitted else (),
        split_day=last_calibrated and last_calibrated - timedelta(days=1),
        test_from=day(max(fitted.until, unseen_from) if fitted and fitted.until in span else split),
        backtest=stored.of_track(connection, track),
    )


def _unseen_from(connection: sa.Connection, in_use: InUse | None, span: range) -> int:
    """The first step after the model's training, unless that leaves under a tenth of the record to test on."""
    until = models.load(connection, in_use.model_digest).until if in_use else span.start
    return max(until, span.start) if span.stop - until >= len(span) / 10 else span.start
