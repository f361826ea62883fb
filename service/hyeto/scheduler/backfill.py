"""A basin's history, from each of its feeds that has any."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from hyeto import clock
from hyeto.basins import membership, registry
from hyeto.basins.sources import FEED_PRODUCTS
from hyeto.db.connection import Database
from hyeto.errors import InvalidInput
from hyeto.feeds.catalogue import FEEDS, Feed
from hyeto.feeds.http import Client
from hyeto.feeds.settings import FeedSettings
from hyeto.feeds.status import lacks_key
from hyeto.scheduler import demand, live
from hyeto.scheduler.ledger import Ledger
from hyeto.scheduler.rounds import Round
from hyeto.scheduler.running import Outcome, Progress, work_through

# A wrong key or licence can have been mended since, and is worth another try. A ban is not.
_BANNING = ("chc", "open-meteo", "codis", "ghcn")


@dataclass(frozen=True)
class Report:
    feed: Feed
    stored: int
    outcome: Outcome


def feeds_for(database: Database, basin_id: str) -> Iterator[tuple[Feed, bool]]:
    """The basin's feeds that have history, each with whether it can be used without a further key."""
    with database.begin() as connection:
        definition = registry.get(connection, basin_id)
    feeds = [feed for feed in FEEDS.values() if feed.history and set(feed.wanted_by) & set(definition.feeds or ())]
    if not feeds or definition.simulated:
        choices = ", ".join(name for name, product in FEED_PRODUCTS.items() if product)
        raise InvalidInput(
            f"The basin {basin_id} names no feed with history: `hyeto import` its record, "
            f"or add it again with --replace and --feeds, from {choices}."
        )
    settings = FeedSettings.load()
    return ((feed, not lacks_key(feed, settings)) for feed in feeds)


def run(database: Database, basin_id: str, feed: Feed, since: datetime, progress: Progress) -> Report:
    """Fetch what is still lacking from `since` on. Each piece is committed by itself, so a second run resumes."""
    with database.begin() as connection:
        basins = demand.served_by(connection, feed, only=basin_id)
        query = sa.text("SELECT barred_until FROM feed_states WHERE feed = :feed AND barred_until > :now")
        barred_until = connection.scalar(query, {"feed": feed.name, "now": clock.now()})
    if barred_until and (feed.provider or feed.name) in _BANNING:
        error = f"Its provider has asked for no requests until {barred_until:%Y-%m-%d %H:%M} UTC."
        return Report(feed, 0, Outcome(errors=[error], cut_short=True))
    with Client(FeedSettings.load(), feed.gap_s) as client:
        turn = Round(feed, database, client, Ledger(database, feed.name, eager=True), basins, since, backfill=True)
        outcome = work_through(turn, progress)
    if outcome.barred_for:
        live.bar(database, feed, outcome.barred_for)
    with database.begin() as connection:
        membership.refresh(connection)
    return Report(feed, turn.stored, outcome)
