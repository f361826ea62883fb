"""A basin's history, from each of its feeds that has any."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from hyeto import clock
from hyeto.basins import membership, registry
from hyeto.basins.sources import FEED_PRODUCTS
from hyeto.db.connection import Database
from hyeto.errors import HyetoError, InvalidInput
from hyeto.feeds.fetch_log import FetchLog
from hyeto.feeds.http import Client
from hyeto.feeds.rounds import Round
from hyeto.feeds.spec import Feed
from hyeto.providers.catalogue import FEEDS, REANALYSES, FeedSettings, lacks_key
from hyeto.scheduler import demand, live
from hyeto.scheduler.running import Progress, RoundOutcome, work_through


@dataclass(frozen=True)
class BackfillReport:
    feed: Feed
    stored: int
    outcome: RoundOutcome


def feeds_for(database: Database, basin_ids: Sequence[str]) -> list[Feed]:
    """The feeds with history that the basins name. A basin whose rain needs a key that is not set is refused."""
    settings, feeds = FeedSettings.load(), set()
    for basin_id in basin_ids:
        with database.begin() as connection:
            definition = registry.get(connection, basin_id)
        named = [feed for feed in FEEDS.values() if feed.history and feed.named_as in (definition.feeds or ())]
        rain = [feed for feed in named if FEED_PRODUCTS[feed.named_as]]
        if not named or definition.simulated:
            choices = ", ".join(name for name, product in FEED_PRODUCTS.items() if product)
            raise InvalidInput(
                f"The basin {basin_id} names no feed with history: `hyeto import` its record, "
                f"or add it again with --replace and --feeds, from {choices}."
            )
        if rain and all(lacks_key(feed, settings) for feed in rain):
            keyless = [name for name, product in FEED_PRODUCTS.items() if product in REANALYSES and not FEEDS[name].key]
            raise HyetoError(
                f"The history of {basin_id} comes from {rain[0].title}, which needs a free key: "
                f"set HYETO_{str(rain[0].key).upper()}, or give the basin the feed {' or '.join(keyless)}."
            )
        feeds |= set(named)
    return [feed for feed in FEEDS.values() if feed in feeds]


def run(
    database: Database, basin_ids: Sequence[str], feed: Feed, since: datetime, progress: Progress
) -> BackfillReport:
    """Fetch what is still lacking from `since` on. Each piece is committed by itself, so a second run resumes."""
    with database.begin() as connection:
        basins = demand.served_by(connection, feed, only=basin_ids)
        query = sa.text("SELECT barred_until FROM feed_states WHERE feed = :feed AND barred_until > :now")
        barred_until = connection.scalar(query, {"feed": feed.name, "now": clock.now()})
    # A wrong key or licence can have been mended since, and is worth another try. A ban is not.
    if barred_until and feed.key is None:
        error = f"Its provider has asked for no requests until {barred_until:%Y-%m-%d %H:%M} UTC."
        return BackfillReport(feed, 0, RoundOutcome(errors=[error], cut_short=True))
    with Client(FeedSettings.load(), feed.gap_s) as client:
        round_ = Round(feed, database, client, FetchLog(database, feed.name, eager=True), basins, since, backfill=True)
        outcome = work_through(round_, progress)
    if outcome.barred_for:
        live.bar(database, feed, outcome.barred_for)
    with database.begin() as connection:
        membership.refresh(connection)
    return BackfillReport(feed, round_.stored, outcome)
