"""Trying the database, each feed and each key, and saying what to fix."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal

import sqlalchemy as sa

from hyeto import clock
from hyeto.basins import registry
from hyeto.basins.sources import FEED_PRODUCTS
from hyeto.db import backlog, migrate
from hyeto.db.connection import OUTAGES, Database, describe_outage, query
from hyeto.errors import HyetoError
from hyeto.feeds.failures import Unreachable
from hyeto.feeds.fetch_log import FetchLog
from hyeto.feeds.http import OFF, Client
from hyeto.feeds.rounds import Round
from hyeto.feeds.settings import ProviderSettings
from hyeto.feeds.spec import Feed
from hyeto.providers.catalogue import FEEDS, FeedSettings, lacks_key
from hyeto.scheduler import demand
from hyeto.scheduler.running import explain, job_of
from hyeto.scheduler.status import describe_age, key_advice, of_indices
from hyeto.settings import Settings
from rmrnn.hazards import REGISTERED

_BASINS_NAMED = 8
_YEARS_ADVISED = {"hourly": 5, "daily": 21}


@dataclass(frozen=True)
class Diagnosis:
    verdict: Literal["ok", "note", "FIX"]
    subject: str
    text: str


def examine() -> Iterator[Diagnosis]:
    """The findings of `hyeto doctor`, each as soon as it is known."""
    try:
        database = registry.open_basins()
        with database.begin() as connection:
            findings = [
                _database(database, connection),
                *_roles(connection),
                *_reading_times(connection),
                *_calibrations(connection),
            ]
            findings += [
                Diagnosis("FIX" if each.stale else "ok", each.feed, each.summary) for each in of_indices(connection)
            ]
    except (HyetoError, *OUTAGES) as error:
        cause = str(error) if isinstance(error, HyetoError) else describe_outage(error)
        yield Diagnosis("FIX", "database", f"{cause} Check HYETO_DATABASE_URL, or HYETO_HOME if that is unset.")
        return
    yield from findings
    try:
        settings = FeedSettings.load()
    except HyetoError as error:
        yield Diagnosis("FIX", "feeds", str(error))
        return
    if not Settings.load().feeds:
        yield Diagnosis("note", "feeds", OFF)
        return
    by_server: dict[str, list[Feed]] = {}
    for feed in FEEDS.values():
        by_server.setdefault(feed.server_name, []).append(feed)
    with ThreadPoolExecutor(len(by_server)) as pool:
        for found in pool.map(lambda feeds: [_feed(database, feed, settings) for feed in feeds], by_server.values()):
            yield from found


def _database(database: Database, connection: sa.Connection) -> Diagnosis:
    version, basins = (
        connection.scalar(sa.text("SHOW server_version")),
        connection.scalar(sa.text("SELECT count(*) FROM basins")),
    )
    kind = "Embedded Postgres" if database.embedded else "Postgres"
    return Diagnosis("ok", "database", f"{kind} {version}, schema {migrate.current(connection)}, {basins:,} basins.")


def _roles(connection: sa.Connection) -> Iterator[Diagnosis]:
    """A role that is stopped is no fault until work waits for it."""
    for each in backlog.backlogs(connection):
        if each.behind:
            advice = "Read its log, or add another" if each.running else "Start `hyeto serve`"
            waited = describe_age(each.waited_seconds)
            yield Diagnosis("FIX", each.role, f"Work that is due has waited {waited} for a {each.role}. {advice}.")
        elif each.running:
            yield Diagnosis("ok", each.role, "It is running, and keeps up.")
        else:
            yield Diagnosis("note", each.role, "None is running. `hyeto serve` starts one.")


def _reading_times(connection: sa.Connection) -> Iterator[Diagnosis]:
    mixed = query(
        connection,
        """SELECT t.basin_id, string_agg(DISTINCT f.reading_time, ', ') AS times FROM tracks t
           JOIN members m ON m.track_id = t.id AND m.role = 0 JOIN station_facts f ON f.station_id = m.site
           WHERE t.step = 'daily' GROUP BY 1 HAVING min(f.reading_time) < '12:00' AND max(f.reading_time) > '16:00'""",
    )
    for row in mixed:
        text = f"Its gauges are read at {row.times}, so one storm falls on two dates: list gauges of one reading time."
        yield Diagnosis("note", row.basin_id, text)


def _calibrations(connection: sa.Connection) -> Iterator[Diagnosis]:
    """Basins that go on lacking a calibration of their own until someone fetches their history."""
    rows = query(
        connection,
        """SELECT t.step, (c.product <> t.product) IS TRUE AS other_product,
               array_agg(t.basin_id ORDER BY t.basin_id) AS basins
           FROM tracks t JOIN track_states s ON s.track_id = t.id JOIN calibrations c ON c.id = s.calibration_id
           JOIN basins b ON b.id = t.basin_id AND NOT b.simulated AND b.definition -> 'feeds' ?| %s
           WHERE c.product <> t.product OR (t.hazards && %s
               AND (SELECT body ->> 'spi' FROM climates WHERE id = c.climate_id) IS NULL)
           GROUP BY 1, 2 ORDER BY 1, 2""",
        (
            [feed for feed, product in FEED_PRODUCTS.items() if product],
            [each.name for each in REGISTERED["daily"] if each.of_spi],
        ),
    )
    today = clock.now().date()
    for row in rows:
        basins = row.basins
        listed = " ".join(basins[:_BASINS_NAMED])
        fetch = f"`hyeto backfill {listed} --from {today.year - _YEARS_ADVISED[row.step]}-01-01`"
        if row.other_product:
            text = f"Calibrated on other rain than now comes in. Each recalibrates itself from history: {fetch}."
        else:
            calibrate = f"`hyeto calibrate {basins[0]} --step daily --until {today}`"
            text = f"Drought is not judged without years of rain: run {fetch}, then for each {calibrate}."
        more = f" {len(basins) - _BASINS_NAMED:,} more need the same." * (len(basins) > _BASINS_NAMED)
        yield Diagnosis("note", "calibration", text + more)


def _feed(database: Database, feed: Feed, settings: ProviderSettings) -> Diagnosis:
    """A feed that no basin names is left alone, unless its key is set and can be tried."""
    with database.begin() as connection:
        basins = demand.served_by(connection, feed)
    if not basins and (feed.key is None or lacks_key(feed, settings)):
        return Diagnosis("note", feed.name, "No basin names it, so it was not tried.")
    if lacks_key(feed, settings):
        return Diagnosis("note", feed.name, key_advice(feed))
    with Client(settings, feed.gap_s) as client:
        round_ = Round(feed, database, client, FetchLog(database, feed.name), basins, clock.now())
        try:
            newest_at = job_of(feed).probe(round_)
        except Exception as error:
            advice = " Behind a proxy, set HTTPS_PROXY." if isinstance(error, Unreachable) else ""
            return Diagnosis("FIX", feed.name, explain(round_, error) + advice)
    if newest_at is None:
        if feed.probe_note:
            return Diagnosis("ok", feed.name, feed.probe_note)
        return Diagnosis("FIX", feed.name, "It answers, but with no value: try again later.")
    age = clock.now() - newest_at
    text = f"Its newest value is {describe_age(max(age.total_seconds(), 0))} old"
    if age > feed.stale_after:
        return Diagnosis("FIX", feed.name, f"{text}: the provider has stopped updating this address.")
    if feed.late_after and age > feed.late_after:
        return Diagnosis("note", feed.name, f"{text}. {feed.late_note}")
    return Diagnosis("ok", feed.name, f"{text}.")
