"""The years that a basin needs to recalibrate itself on its feed's product, fetched a little in each round."""

import logging
from dataclasses import replace
from datetime import timedelta

from hyeto import clock
from hyeto.db.connection import query
from hyeto.feeds.rounds import Round
from hyeto.inference.calibrations import YEARS_TO_REPLACE
from hyeto.scheduler.running import RoundOutcome, work_through

log = logging.getLogger(__name__)

_ON_ANOTHER_PRODUCT = """
    SELECT t.basin_id, t.step FROM tracks t JOIN track_states s ON s.track_id = t.id
    JOIN calibrations c ON c.id = s.calibration_id WHERE t.product = %s AND c.product <> t.product"""
# The newest weeks may not be out yet, and the years are counted back from the newest value.
_MARGIN = timedelta(days=60)


def fetch_some(live: Round) -> RoundOutcome:
    """Go on with the history after a live round. Its failures are logged: they say nothing of the live data."""
    with live.database.begin() as connection:
        tracks = query(connection, _ON_ANOTHER_PRODUCT, (live.feed.product,)).fetchall()
    if not (basins := [basin for basin in live.basins if basin.id in {track.basin_id for track in tracks}]):
        return RoundOutcome()
    years = max(YEARS_TO_REPLACE[track.step] for track in tracks)
    since = clock.now() - timedelta(days=366 * years) - _MARGIN
    outcome = work_through(replace(live, basins=basins, since=since, backfill=True), most=live.feed.unasked_pieces)
    if outcome.errors:
        log.warning(f"Some history could not be fetched. {outcome.error}", extra={"feed": live.feed.name})
    return outcome
