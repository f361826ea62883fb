"""ECMWF's IFS: its rain forecast as guidance, and its first hours in place of those that ERA5 has not reached."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from hyeto import clock
from hyeto.errors import HyetoError
from hyeto.feeds import guidance
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import Barred, FeedError, NotPublished, Unreachable
from hyeto.feeds.fetch_log import signature
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, Task
from hyeto.feeds.stored_cells import Cell
from hyeto.feeds.values import from_ecmwf
from hyeto.providers.ifs import client, fill, parser

# A run is in use until 14 h after its start, and must then still cover the longest lead.
HOURLY_STEPS = range(3, 91, 3)
WEEK_STEPS = range(96, 193, 6)  # only the runs of 00 and 12 UTC go this far

_WEATHER = ("2t", "2d", "sp", "10u", "10v", "vsw", "vo")
_OLDEST_GUIDANCE = timedelta(hours=36)
# A recent run must carry the fill up to the present until the next but one is out. An older one gives only its own 6 h.
_RECENT = timedelta(hours=21)


def plan(round_: Round) -> Iterator[list[Task]]:
    cells = fill.cells_of(round_)
    filling = [Task("the hours up to now", partial(fill.write, round_, cells))] if cells else []
    yield [*filling, Task("guidance", partial(_guidance, round_))]
    if cells:
        area, since = signature(cell.id for cell in cells), fill.needed_since(cells, round_.since)
        runs = list(client.runs_since(since - client.EVERY))
        tasks = [Task(f"run {run:%Y-%m-%d %H}", partial(_steps, round_, cells, run), [f"{area} {run}"]) for run in runs]
        # A day and a half warms a basin up, so it need not wait for the rest.
        yield [*tasks[:6], *filling, *tasks[6:], *filling]


def probe(round_: Round) -> datetime | None:
    for run in client.runs_since(clock.now() - _OLDEST_GUIDANCE):
        try:
            _fields(round_, run, HOURLY_STEPS[-1], ["tp"], [Place(0, 0)])
        except NotPublished:
            continue
        return run
    raise _no_run()


def _no_run() -> NotPublished:
    return NotPublished(f"No run of the last {_OLDEST_GUIDANCE // timedelta(hours=1)} h is on the server (HTTP 404).")


def _guidance(round_: Round) -> None:
    """The newest run that is whole. One that is damaged gives way to the run before it."""
    areas = {basin.id: cells for basin in round_.basins if (cells := basin.cells("ifs"))}
    served, failure = signature(areas.items()), None
    for run in client.runs_since(clock.now() - _OLDEST_GUIDANCE):
        try:
            if areas and round_.fetch_log.is_due(key := f"guidance {served} {run}"):
                _keep_run(round_, run, areas)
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


def _keep_run(round_: Round, run: datetime, areas: Mapping[str, Sequence[Place]]) -> None:
    places = sorted({place for cells in areas.values() for place in cells})
    rain_mm = {hours: _fields(round_, run, hours, ["tp"], places)["tp"] for hours in reversed(HOURLY_STEPS)}
    if run.hour in (0, 12) and any(list(basin.steps) == ["daily"] for basin in round_.basins):
        with suppress(NotPublished):
            for hours in WEEK_STEPS:
                rain_mm[hours] = _fields(round_, run, hours, ["tp"], places)["tp"]
    position = {place: at for at, place in enumerate(places)}
    totals_mm = {
        basin: {hours: float(values[[position[cell] for cell in cells]].mean()) for hours, values in rain_mm.items()}
        for basin, cells in areas.items()
    }
    with round_.database.begin() as connection:
        guidance.keep(connection, run, clock.now(), totals_mm)


def _steps(round_: Round, cells: Sequence[Cell], run: datetime) -> timedelta | None:
    recent, places = clock.now() - run < _RECENT, [cell.place for cell in cells]
    steps, before_mm = {}, np.zeros(len(cells))
    try:
        for hours in range(3, 22 if recent else 7, 3):
            fields = _fields(round_, run, hours, ["tp", *_WEATHER], places)
            # The total runs from the start of the run, and packing can make it dip.
            rain_mm, before_mm = np.maximum(fields["tp"] - before_mm, 0), np.maximum(fields["tp"], before_mm)
            steps[run + timedelta(hours=hours)] = {"precip_mm": rain_mm, **from_ecmwf(fields)}
    except NotPublished:
        return timedelta(minutes=20) if recent else timedelta(hours=12)
    fill.keep(round_, cells, run, steps)
    round_.saw(run)
    return None


def _fields(
    round_: Round, run: datetime, hours: int, names: Sequence[str], places: Sequence[Place]
) -> dict[str, np.ndarray]:
    """Those of the fields that the step has, which must include rain."""
    url, listing = client.index(round_.client, run, hours)
    origin, found = url.rpartition("/")[2], {}
    with readable(origin, "an ECMWF forecast"):
        index = parser.parse_index(listing)
        for name in filter(index.__contains__, names):
            field = parser.parse_message(client.field(round_.client, url, *index[name]))
            if (field.name, field.run_time, field.hours) != (name, run, hours):
                raise FeedError(f"{origin} does not hold the field that its index promises.")
            found[name] = field.at(places)
    if "tp" not in found:
        raise FeedError(f"{origin} has no rain field.")
    return found
