"""ECMWF's IFS: its rain forecast as guidance, and its first hours in place of those that slow feeds lack."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from hyeto import clock
from hyeto.errors import HyetoError
from hyeto.feeds import guidance
from hyeto.feeds.failures import Barred, NotPublished, Unreachable
from hyeto.feeds.fetch_log import signature
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, Task
from hyeto.feeds.stored_cells import StoredCell
from hyeto.feeds.values import from_ecmwf
from hyeto.providers.ifs import bridge, client, fill
from hyeto.providers.ifs.runs import RunReader
from hyeto.providers.ifs.spec import GRID

# A run is in use until 14 h after its start, and must then still cover the longest lead.
HOURLY_STEPS = range(3, 91, 3)
WEEK_STEPS = range(96, 193, 6)  # only the runs of 00 and 12 UTC go this far
# Each step is a global field of about 0.8 MB, so the past is fetched more thinly, and only the runs of 00 UTC.
PAST_STEPS, PAST_WEEK_STEPS = range(6, 109, 6), range(120, 205, 12)

_RAIN = ("tp",)
_WEATHER = ("tp", "2t", "2d", "sp", "10u", "10v", "vsw", "vo")
_OLDEST_GUIDANCE = timedelta(hours=36)
# A recent run must carry the fill up to the present until the next but one is out. An older one gives only its own 6 h.
_RECENT = timedelta(hours=21)

Areas = Mapping[str, Sequence[Place]]  # each basin's cells


def plan(round_: Round) -> Iterator[list[Task]]:
    reader = RunReader(round_)
    areas = {basin.id: places for basin in round_.basins if (places := basin.cells(GRID.name))}
    if round_.backfill:
        yield from _plan_past(round_, reader, areas)
        return
    cells = fill.cells_of(round_)
    filling = [Task("the hours up to now", partial(fill.write, round_, cells))] if cells else []
    yield [*filling, Task("guidance", partial(_guidance, round_, reader, areas))]
    if cells:
        area, since = signature(cell.id for cell in cells), fill.needed_since(cells, round_.since)
        tasks = [
            Task(f"run {run:%Y-%m-%d %H}", partial(_first_hours, round_, reader, cells, run), [f"{area} {run}"])
            for run in client.runs_since(since - client.EVERY)
        ]
        # A day and a half warms a basin up, so it need not wait for the rest.
        yield [*tasks[:6], *filling, *tasks[6:], *filling]
    yield bridge.tasks(round_, reader, areas)


def probe(round_: Round) -> datetime | None:
    reader = RunReader(round_)
    for run in client.runs_since(clock.now() - _OLDEST_GUIDANCE):
        with suppress(NotPublished):
            reader.step(run, HOURLY_STEPS[-1], _RAIN, [Place(0, 0)])
            return run
    raise _no_run()


def _no_run() -> NotPublished:
    return NotPublished(f"No run of the last {_OLDEST_GUIDANCE // timedelta(hours=1)} h is on the server (HTTP 404).")


def _guidance(round_: Round, reader: RunReader, areas: Areas) -> None:
    """The newest run that is whole. One that is damaged gives way to the run before it."""
    served, failure = signature(areas.items()), None
    for run in client.runs_since(clock.now() - _OLDEST_GUIDANCE):
        try:
            if areas and round_.fetch_log.is_due(key := f"guidance {served} {run}"):
                _keep_run(round_, reader, areas, run, HOURLY_STEPS, WEEK_STEPS if run.hour in (0, 12) else ())
                round_.fetch_log.succeeded([key])
                round_.saw(run)
            break
        except NotPublished:
            continue
        except (Barred, Unreachable):
            raise
        except HyetoError as error:
            failure = failure or error
    else:
        failure = failure or _no_run()
    if failure:
        raise failure


def _keep_run(
    round_: Round, reader: RunReader, areas: Areas, run: datetime, steps: Sequence[int], week_steps: Sequence[int]
) -> None:
    places = sorted({place for cells in areas.values() for place in cells})
    fields = reader.steps(run, steps, _RAIN, places)
    if week_steps and any("daily" in basin.steps for basin in round_.basins):
        with suppress(NotPublished):
            fields |= reader.steps(run, week_steps, _RAIN, places)
    position = {place: at for at, place in enumerate(places)}
    totals_mm = {
        basin: {hours: float(step["tp"][[position[cell] for cell in cells]].mean()) for hours, step in fields.items()}
        for basin, cells in areas.items()
    }
    with round_.database.begin() as connection:
        guidance.keep(connection, run, run + guidance.PUBLISHED_AFTER if round_.backfill else clock.now(), totals_mm)
    reader.finished(run, _RAIN, places)
    round_.stored += len(fields) * len(areas)


def _plan_past(round_: Round, reader: RunReader, areas: Areas) -> Iterator[list[Task]]:
    """Newest first, so that a backfill which is stopped leaves the most useful runs."""
    runs = [
        run for run in client.runs_since(round_.since) if not run.hour and run + guidance.PUBLISHED_AFTER <= clock.now()
    ]
    keys = {run: {basin: f"past {signature([basin, *cells])} {run}" for basin, cells in areas.items()} for run in runs}
    absent: list[datetime] = []

    def fetch(run: datetime) -> timedelta | None:
        try:
            _keep_run(round_, reader, areas, run, PAST_STEPS, PAST_WEEK_STEPS)
        except NotPublished:
            absent.append(run)  # The archives have holes.
            return timedelta(0)
        return None

    def none_found() -> None:
        raise NotPublished(f"None of the {len(runs):,} runs is in the archives (HTTP 404).")

    yield [Task(f"run {run:%Y-%m-%d}", partial(fetch, run), list(keys[run].values())) for run in runs if areas]
    if absent and len(absent) == len(runs):
        yield [Task("past runs", none_found)]


def _first_hours(round_: Round, reader: RunReader, cells: Sequence[StoredCell], run: datetime) -> timedelta | None:
    recent, places = clock.now() - run < _RECENT, [cell.place for cell in cells]
    try:
        found = reader.steps(run, range(3, 22 if recent else 7, 3), _WEATHER, places)
    except NotPublished:
        return timedelta(minutes=20) if recent else timedelta(hours=12)
    steps, before_mm = {}, np.zeros(len(cells))
    for hours, fields in found.items():
        # The total runs from the start of the run, and packing can make it dip.
        rain_mm, before_mm = np.maximum(fields["tp"] - before_mm, 0), np.maximum(fields["tp"], before_mm)
        steps[run + timedelta(hours=hours)] = {"precip_mm": rain_mm, **from_ecmwf(fields)}
    fill.keep(round_, cells, run, steps)
    reader.finished(run, _WEATHER, places)
    round_.saw(run)
    return None
