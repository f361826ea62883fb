"""What the feeds of national gauge networks share: choosing a basin's stations, and making readings of their values."""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from hyeto import clock
from hyeto.db.connection import driver, query
from hyeto.errors import InvalidInput
from hyeto.feeds import grids
from hyeto.feeds.failures import FeedError, NotPublished
from hyeto.feeds.fetch_log import signature
from hyeto.feeds.parsed import Place
from hyeto.feeds.rounds import Round, ServedBasin, Task
from hyeto.feeds.values import frame_of
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import PROVIDER_CHECK, Readings, Station
from rmrnn.steps import StepName

Measure = Literal["rain", "flow", "level"]

COLUMNS: dict[Measure, str] = {"rain": "precip_mm", "flow": "flow_m3s", "level": "level_m"}
RIVER_COLUMNS = (COLUMNS["flow"], COLUMNS["level"])

# Of the stations that a basin does not name: each costs requests in every round.
_MOST_GAUGES, _RING_GAUGES, _MOST_RIVERS = 25, 8, 5
_LIST_AGAIN = timedelta(days=7)
# What a new station brings with it: enough for an hourly track to warm up, or for a drought index.
_FIRST_SPAN: dict[StepName, timedelta] = {"hourly": timedelta(days=8), "daily": timedelta(days=130)}
_CLOCK_SKEW = timedelta(minutes=4)


@dataclass(frozen=True)
class GaugeSeries:
    """One variable of one station."""

    station: Station
    measure: Measure
    code: str = ""  # the provider's own name for it
    settled: bool = True  # False if the station has rival series, which only a look-up by its id can choose among

    @property
    def place(self) -> Place | None:
        lat, lon = self.station.lat, self.station.lon
        return None if lat is None or lon is None else Place(lat, lon)


@dataclass(frozen=True)
class WantedStation:
    """A station that a round is to fetch."""

    id: str
    codes: dict[Measure, str]
    history_from: datetime  # a backfill's start, or else that of the past which a new station brings
    history_key: str  # names that piece of work in the fetch log


Near = Callable[[Place, float], Iterable[GaugeSeries]]
Named = Callable[[str], Iterable[GaugeSeries]]


def stations(round_: Round, near: Near, named: Named) -> Generator[list[Task], None, list[WantedStation]]:
    """A job's first stage, for `yield from`: each basin's stations, which are looked up again once a week."""
    yield [
        Task(
            f"the stations of {basin.id}",
            partial(_look_up, round_, basin, near, named),
            [f"stations {signature([basin.id, basin.created_at, basin.area, basin.named_stations, *basin.steps])}"],
        )
        for basin in round_.basins
    ]
    steps = {basin.id: basin.steps for basin in round_.basins}
    with round_.database.begin() as connection:
        statement = "SELECT * FROM feed_series WHERE feed = %s AND basin_id = ANY(%s) ORDER BY station_id"
        rows = query(connection, statement, (round_.feed.name, list(steps))).fetchall()
    codes: dict[str, dict[Measure, str]] = {}
    spans: dict[str, timedelta] = {}
    for row in rows:
        codes.setdefault(row.station_id, {})[row.variable] = row.code
        spans[row.station_id] = max(
            spans.get(row.station_id, timedelta(0)), *map(_FIRST_SPAN.__getitem__, steps[row.basin_id])
        )
    if rows and all(row.variable != "rain" for row in rows):
        round_.fresh_by = RIVER_COLUMNS
    if round_.backfill:
        return [
            WantedStation(name, own, round_.since, f"{name} from {round_.since.date()}") for name, own in codes.items()
        ]
    return [
        WantedStation(name, own, clock.now() - spans[name], f"{name} first {spans[name].days}")
        for name, own in codes.items()
    ]


def stations_from_list(
    round_: Round, every: Callable[[], list[GaugeSeries]]
) -> Generator[list[Task], None, list[WantedStation]]:
    """`stations`, for a provider that has one list of them all. It is fetched at most once in a round."""
    listed = cache(every)
    return stations(
        round_,
        lambda place, radius_km: within_km(listed(), place, radius_km),
        lambda name: [series for series in listed() if series.station.id == name],
    )


def readings(source: str, table: pd.DataFrame, described: Sequence[Station] = ()) -> Iterator[Readings]:
    """From rows of `station`, `time`, `final`, any of the `COLUMNS`, `minutes` and `flag`; `daily` marks whole days.

    A row dated in the future is left out, so that one wrong clock does not cost the other stations their values.
    """
    if table.empty:
        yield Readings("hourly", frame_of([]), described, source)
        return
    table = table.assign(time=pd.to_datetime(table["time"], utc=True).dt.floor("min"), daily=table.get("daily", False))
    table = table[table["time"] <= clock.now() + _CLOCK_SKEW]
    for (daily, final), rows in table.groupby(["daily", "final"]):
        rows = rows.drop(columns=["daily", "final"])
        if daily:
            yield Readings("daily", rows.drop(columns="minutes", errors="ignore"), described, source, bool(final))
        else:
            yield Readings("hourly", rows.assign(minutes=rows.get("minutes", np.nan)), described, source, bool(final))


def _look_up(round_: Round, basin: ServedBasin, near: Near, named: Named) -> timedelta:
    pattern = round_.feed.station_id
    names = [name for name in basin.named_stations if pattern and pattern.fullmatch(name)]
    chosen = (
        _by_place(basin, list(near(basin.centre, basin.reach_km))) if basin.centre and not basin.area.gauges else []
    )
    unknown = []
    for name in sorted({*names, *(series.station.id for series in chosen if not series.settled)}):
        found: list[GaugeSeries] = []
        with suppress(NotPublished):
            found = list(named(name))
        measures = {series.measure for series in chosen if series.station.id == name}
        chosen += [series for series in found if name in names or series.measure in measures]
        unknown += [name] * (not found and not measures)
    round_.save(
        [Readings("hourly", frame_of([]), list({s.station.id: s.station for s in chosen}.values()), round_.feed.name)]
    )
    with round_.database.begin() as connection:
        query(connection, "DELETE FROM feed_series WHERE feed = %s AND basin_id = %s", (round_.feed.name, basin.id))
        driver(connection).cursor().executemany(
            """INSERT INTO feed_series (feed, basin_id, station_id, variable, code)
               SELECT %s, id, %s, %s, %s FROM basins WHERE id = %s
               ON CONFLICT (feed, basin_id, station_id, variable) DO UPDATE SET code = excluded.code""",
            [(round_.feed.name, series.station.id, series.measure, series.code, basin.id) for series in chosen],
        )
    if unknown:
        raise FeedError(f"{round_.feed.title} has no working station {', '.join(unknown)}: check the id.")
    if not chosen and not any(feed.product and feed.name != round_.feed.name for feed in basin.feeds):
        raise FeedError(
            f"{round_.feed.title} has no working station there. `hyeto stations near` lists the nearest: "
            f"widen the basin, or add it again without the feed {round_.feed.name}."
        )
    return _LIST_AGAIN


def _by_place(basin: ServedBasin, offered: Sequence[GaugeSeries]) -> list[GaugeSeries]:
    """The rain gauges inside, a few around for the hourly forecast, and the river gauges nearest the centre."""
    places = {s.station.id: s.place for s in offered if s.place and s.station.id not in basin.area.exclude}
    outside_km = dict(zip(places, basin.outside_km(list(places.values())), strict=True))
    centre_km = dict(zip(places, basin.from_centre_km(list(places.values())), strict=True))

    def nearest(*measures: Measure) -> list[str]:
        names = {s.station.id for s in offered if s.measure in measures and s.station.id in places}
        in_reach = (name for name in names if centre_km[name] <= basin.reach_km)
        return sorted(in_reach, key=lambda name: (outside_km[name], centre_km[name], name))

    gauges = nearest("rain")
    inside = [name for name in gauges if not outside_km[name]]
    around = max(basin.area.min_gauges - len(inside), 0) + _RING_GAUGES * (
        "hourly" in basin.steps and basin.area.ring_km > 0
    )
    # Every so many by distance, so that a large basin is not left with the gauges at its centre.
    gauges = inside[:: -(-len(inside) // _MOST_GAUGES) or 1] + gauges[len(inside) :][:around]
    rivers = [name for name in nearest("flow", "level") if not outside_km[name]][:_MOST_RIVERS]
    return [s for s in offered if s.station.id in (gauges if s.measure == "rain" else rivers)]


def within_km(offered: Iterable[GaugeSeries], centre: Place, radius_km: float) -> list[GaugeSeries]:
    """Those whose station lies this near."""
    return [series for series in offered if series.place and grids.distance_km(centre, series.place) <= radius_km]


def value(measure: Measure, amount: float, *, faulty: bool = False) -> dict[str, Any]:
    """The columns for one value. Rain that its provider calls faulty is kept and rejected; a river's is missing."""
    if measure != "rain":
        return {COLUMNS[measure]: np.nan if faulty else amount}
    return {"precip_mm": amount if amount >= 0 else np.nan, "flag": PROVIDER_CHECK if faulty else None}


def utc(text: str) -> datetime:
    """An ISO 8601 time, which is UTC's where it names no zone."""
    moment = datetime.fromisoformat(text)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def label(name: object) -> str | None:
    """A station's name, fit to store."""
    return " ".join("".join(filter(str.isprintable, str(name or ""))).split())[:100] or None


def of_stations(found: Iterable[Readings], ids: Collection[str]) -> Iterator[Readings]:
    """Only what is theirs, of a reply that holds every station."""
    for each in found:
        described = [station for station in each.stations if station.id in ids]
        yield replace(each, frame=each.frame[each.frame["station"].isin(ids)], stations=described)


def named_by_user(found: Iterable[Readings], options: ReadOptions) -> list[Readings]:
    """A file's readings under the id and at the position that the user gave, if any."""
    found = list(found)
    if options.station is None and options.lat is None:
        return found
    described = {station.id: station for each in found for station in each.stations}
    if len(ids := {*described, *(name for each in found for name in each.frame["station"])}) != 1:
        raise InvalidInput(f"The file holds {len(ids)} stations, so --station, --lat and --lon cannot be used.")
    [own] = ids
    station = replace(described.get(own, Station(own)), id=options.station or own)
    station = station if options.lat is None else replace(station, lat=options.lat, lon=options.lon)
    return [replace(each, frame=each.frame.assign(station=station.id), stations=[station]) for each in found]
