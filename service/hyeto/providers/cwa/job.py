"""CWA's latest snapshots: rain gauges, weather stations and warnings."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import TypeVar

import numpy as np

from hyeto import clock
from hyeto.errors import HyetoError
from hyeto.feeds import networks, storing
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import FeedError
from hyeto.feeds.fetch_log import FetchLog, signature
from hyeto.feeds.http import Client
from hyeto.feeds.networks import GaugeSeries
from hyeto.feeds.parsed import Place, WindowTotals
from hyeto.feeds.rounds import Round, ServedBasin, Task
from hyeto.providers.cwa import client, gaps, parser
from hyeto.providers.cwa.parser import SnapshotGauge
from hyeto.providers.cwa.spec import CwaSettings

T = TypeVar("T")

_FRESH = timedelta(minutes=40)
_DATASETS = {"cwa": client.RAIN, "cwa-weather": client.WEATHER, "cwa-warnings": client.WARNINGS}


def plan(round_: Round) -> Iterator[list[Task]]:
    run = _warnings if round_.feed.name == "cwa-warnings" else _snapshot
    yield [Task(_DATASETS[round_.feed.name], partial(run, round_))]


def probe(round_: Round) -> datetime | None:
    if round_.feed.name == "cwa-warnings":
        next(_latest(round_, parser.parse_warnings, fall_back=False))
        return clock.now()
    return _newest(next(_latest(round_, parser.parse_snapshot, fall_back=False)))


def stations_near(http: Client, place: Place, radius_km: float) -> list[GaugeSeries]:
    with readable("The reply", "CWA open data"):
        gauges = parser.parse_snapshot(client.from_mirror(http, client.RAIN))
    return networks.within_km((GaugeSeries(gauge.station, "rain") for gauge in gauges), place, radius_km)


def wanted(basins: Sequence[ServedBasin], gauges: Sequence[SnapshotGauge]) -> list[SnapshotGauge]:
    """The gauges that a basin names, or that lie within its reach."""
    named = {name for basin in basins for name in basin.named_stations}
    places = [Place(gauge.station.lat or np.nan, gauge.station.lon or np.nan) for gauge in gauges]
    near = np.zeros(len(gauges), dtype=bool)
    for basin in basins:
        near |= basin.from_centre_km(places) <= basin.reach_km
    return [gauge for gauge, within in zip(gauges, near, strict=True) if within or gauge.station.id in named]


def history_keys(basins: Sequence[ServedBasin], hours: Sequence[datetime]) -> list[str]:
    """A key in the fetch log for each hour. They change with the basins, so a new basin gets its own past."""
    served = signature((basin.id, basin.area) for basin in basins)
    return [f"{served} {hour.timestamp():.0f}" for hour in hours]


def _latest(
    round_: Round, parse: Callable[[bytes], T], *, fall_back: bool = True, fresh: Callable[[T], bool] = lambda _: True
) -> Iterator[T]:
    """From REST where there is a key, and from the mirror where there is none, or REST fails or has frozen.

    A failure of REST is raised only after the mirror's reply has been used, so that it costs no reading.
    """
    dataset, failure = _DATASETS[round_.feed.name], None
    if CwaSettings.load().cwa_key:
        try:
            with readable("The reply", "CWA open data"):
                parsed = parse(client.from_rest(round_.client, dataset))
        except HyetoError as error:
            if not fall_back:
                raise
            failure = FeedError(f"{error} The mirror stood in.")
        else:
            yield parsed
            if fresh(parsed):
                return
    with readable("The reply", "CWA open data"):
        parsed = parse(client.from_mirror(round_.client, dataset))
    yield parsed
    if failure:
        raise failure


def _snapshot(round_: Round) -> None:
    for gauges in _latest(round_, parser.parse_snapshot, fresh=_is_fresh):
        ours, newest = wanted(round_.basins, gauges), _newest(gauges)
        # A total from a frozen file or a stopped clock says nothing of now.
        totals_mm = {(g.station.id, g.time): g.totals_mm[3] for g in ours if g.time and clock.now() - g.time <= _FRESH}
        round_.save([*parser.readings_of(ours), WindowTotals(3, totals_mm)])
        round_.saw(newest)
        if round_.feed.name == "cwa" and newest is not None and not newest.minute:
            _account_for_hour(round_, ours, newest)


def _account_for_hour(round_: Round, gauges: Sequence[SnapshotGauge], hour: datetime) -> None:
    """Note that the hour's snapshot was seen, and recover what it tells of those that were not."""
    seen, earlier = FetchLog(round_.database, "cwa-history"), gaps.hours_before(hour)
    own, *keys = history_keys(round_.basins, [hour, *earlier])
    seen.succeeded([own])
    seen.load(keys)
    if missed := {time for time, key in zip(earlier, keys, strict=True) if not seen.is_complete(key)}:
        round_.save([gaps.recover(round_, gauges, hour, missed)])


def _warnings(round_: Round) -> None:
    for issued in _latest(round_, parser.parse_warnings):
        with round_.database.begin() as connection:
            storing.keep_warnings(connection, issued.warnings, complete=True)
        # In calm weather the list holds no time at all, so here alone a sound reply is what counts as fresh.
        round_.saw(clock.now())


def _newest(gauges: Sequence[SnapshotGauge]) -> datetime | None:
    """The middle time among the gauges that have a value, so that one live clock cannot vouch for a frozen file."""
    times = sorted(
        gauge.time
        for gauge in gauges
        if gauge.time and np.isfinite([gauge.columns.get(name, np.nan) for name in ("precip_mm", "temp_c")]).any()
    )
    return times[len(times) // 2] if times else None


def _is_fresh(gauges: Sequence[SnapshotGauge]) -> bool:
    return (newest := _newest(gauges)) is not None and clock.now() - newest <= _FRESH
