"""CWA's latest snapshots: rain gauges, weather stations and warnings."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import TypeVar

import numpy as np

from hyeto import clock
from hyeto.basins import geometry
from hyeto.errors import HyetoError
from hyeto.feeds import official
from hyeto.feeds.clients import cwa as client
from hyeto.feeds.failures import FeedError
from hyeto.feeds.formats import readable
from hyeto.feeds.parsers import cwa
from hyeto.feeds.parsers.cwa import Gauge
from hyeto.scheduler import demand, sliding
from hyeto.scheduler.demand import Served
from hyeto.scheduler.jobs import cwa_gaps
from hyeto.scheduler.ledger import Ledger
from hyeto.scheduler.rounds import Round, Task

T = TypeVar("T")

_DATASETS = {"cwa": client.RAIN, "cwa-weather": client.WEATHER, "cwa-warnings": client.WARNINGS}


def plan(turn: Round) -> Iterator[list[Task]]:
    run = _warnings if turn.feed.name == "cwa-warnings" else _snapshot
    yield [Task(_DATASETS[turn.feed.name], partial(run, turn))]


def probe(turn: Round) -> datetime | None:
    if turn.feed.name == "cwa-warnings":
        next(_latest(turn, cwa.parse_warnings, fall_back=False))
        return clock.now()
    return _newest(next(_latest(turn, cwa.parse_snapshot, fall_back=False)))


def wanted(basins: Sequence[Served], gauges: Sequence[Gauge]) -> list[Gauge]:
    """The gauges that a basin names, or that lie within its reach."""
    named = {name for basin in basins for name in basin.named_stations}
    lat, lon = np.array([(gauge.station.lat, gauge.station.lon) for gauge in gauges], dtype=float).reshape(-1, 2).T
    near = np.zeros(len(gauges), dtype=bool)
    for basin in basins:
        if basin.centre:
            near |= np.hypot(*geometry.offsets_km(lat, lon, basin.centre)) <= basin.reach_km
    return [gauge for gauge, within in zip(gauges, near, strict=True) if within or gauge.station.id in named]


def history_keys(basins: Sequence[Served], hours: Sequence[datetime]) -> list[str]:
    served = demand.signature((basin.definition.id, basin.definition.area) for basin in basins)
    return [f"{served} {hour.timestamp():.0f}" for hour in hours]


def _latest(
    turn: Round, parse: Callable[[bytes], T], *, fall_back: bool = True, fresh: Callable[[T], bool] = lambda _: True
) -> Iterator[T]:
    """From REST where there is a key, and from the mirror where there is none, or REST fails or has frozen.

    A failure of REST is raised only after the mirror's reply has been used, so that it costs no reading.
    """
    dataset, failure = _DATASETS[turn.feed.name], None
    if turn.client.settings.cwa_key:
        try:
            with readable("The reply", "CWA open data"):
                parsed = parse(client.from_rest(turn.client, dataset))
        except HyetoError as error:
            if not fall_back:
                raise
            failure = FeedError(f"{error} The mirror stood in.")
        else:
            yield parsed
            if fresh(parsed):
                return
    with readable("The reply", "CWA open data"):
        parsed = parse(client.from_mirror(turn.client, dataset))
    yield parsed
    if failure:
        raise failure


def _snapshot(turn: Round) -> None:
    for gauges in _latest(turn, cwa.parse_snapshot, fresh=_is_fresh):
        ours, newest = wanted(turn.basins, gauges), _newest(gauges)
        turn.save(cwa.readings_of(ours))
        turn.saw(newest)
        if turn.feed.name != "cwa" or newest is None:
            continue
        totals = {gauge.station.id: sliding.Total(gauge.time, gauge.totals_mm[3]) for gauge in ours if gauge.time}
        sliding.check(turn.database, turn.basins, totals)
        if not newest.minute:
            _account_for_hour(turn, ours, newest)


def _account_for_hour(turn: Round, gauges: Sequence[Gauge], hour: datetime) -> None:
    """Note that the hour's snapshot was seen, and recover what it tells of those that were not."""
    seen, earlier = Ledger(turn.database, "cwa-history"), cwa_gaps.hours_before(hour)
    own, *keys = history_keys(turn.basins, [hour, *earlier])
    seen.succeeded([own])
    seen.load(keys)
    if missed := {time for time, key in zip(earlier, keys, strict=True) if not seen.is_complete(key)}:
        turn.save([cwa_gaps.recover(turn, gauges, hour, missed)])


def _warnings(turn: Round) -> None:
    for issued in _latest(turn, cwa.parse_warnings):
        with turn.database.begin() as connection:
            official.keep(connection, issued.warnings, complete=True)
        # In calm weather the list holds no time at all, so here alone a sound reply is what counts as fresh.
        turn.saw(clock.now())


def _newest(gauges: Sequence[Gauge]) -> datetime | None:
    """The middle time among the gauges that have a value, so that one live clock cannot vouch for a frozen file."""
    times = sorted(
        gauge.time
        for gauge in gauges
        if gauge.time and np.isfinite([gauge.columns.get(name, np.nan) for name in ("precip_mm", "temp_c")]).any()
    )
    return times[len(times) // 2] if times else None


def _is_fresh(gauges: Sequence[Gauge]) -> bool:
    return (newest := _newest(gauges)) is not None and clock.now() - newest <= sliding.FRESH
