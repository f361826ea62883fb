"""Requests that wait in the Climate Data Store's queue: one at a time, and remembered across a restart."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from hyeto import clock
from hyeto.db.connection import driver, query
from hyeto.errors import InvalidInput
from hyeto.feeds.decoding import readable
from hyeto.feeds.failures import FeedError, Queued, UnexpectedReply
from hyeto.feeds.parsed import Parsed, Place
from hyeto.feeds.rounds import Round
from hyeto.providers.era5 import client, parser

_LONGEST_WAIT = timedelta(hours=36)
# A job that nobody has asked after for this long, such as an abandoned backfill's, no longer holds the others back.
_ABANDONED = timedelta(minutes=15)


def retrieve(
    round_: Round, key: str, request: client.Request, kind: parser.Kind, places: Sequence[Place]
) -> list[Parsed]:
    """Store the reply to a request, and give it. Raises `Queued` until it is ready."""
    job_id, submitted_at, store = _job(round_, key, request)
    try:
        with tempfile.TemporaryDirectory(prefix="hyeto-cds-") as folder:
            if (paths := store.collect(job_id, Path(folder))) is not None:
                with readable("The reply", "ERA5"):
                    parsed = [item for path in paths for item in parser.parse_reply(path, kind, places)]
                    absent = request.absent_from({name for path in paths for name in parser.fields_in(path)})
                round_.save(parsed)
                _forget(round_, key)
                if absent:
                    raise UnexpectedReply(
                        f"The reply from {request.dataset} lacks {', '.join(absent)}; the rest was stored."
                    )
                return parsed
        if clock.now() - submitted_at > _LONGEST_WAIT:
            with suppress(FeedError):
                store.dismiss(job_id)
            raise client.JobLost("A job waited at the Climate Data Store for a day and a half, and was withdrawn.")
    except (client.JobLost, client.TooCostly, client.TooRecent, client.QueueFull, InvalidInput):
        _forget(round_, key)
        raise
    raise Queued


def _forget(round_: Round, key: str) -> None:
    with round_.database.begin() as connection:
        driver(connection).execute("DELETE FROM queued_jobs WHERE key = %s", (key,))


def _job(round_: Round, key: str, request: client.Request) -> tuple[str, datetime, client.DataStore]:
    """The provider's lock is held, so nobody else submits between the look and the insert."""
    now = clock.now()
    with round_.database.begin() as connection:
        raw = driver(connection)
        raw.execute("DELETE FROM queued_jobs WHERE polled_at < %s", (now - 2 * _LONGEST_WAIT,))
        touch = "UPDATE queued_jobs SET polled_at = %s WHERE key = %s RETURNING job_id, submitted_at"
        held = query(connection, touch, (now, key)).fetchone()
        busy = raw.execute("SELECT 1 FROM queued_jobs WHERE polled_at > %s", (now - _ABANDONED,)).fetchone()
    if held:
        return held.job_id, held.submitted_at, client.DataStore(round_.client)
    if busy:
        raise Queued
    store = client.DataStore(round_.client)
    job_id = store.submit(request)
    with round_.database.begin() as connection:
        insert = "INSERT INTO queued_jobs (key, job_id, submitted_at, polled_at) VALUES (%s, %s, %s, %s)"
        driver(connection).execute(insert, (key, job_id, now, now))
    return job_id, now, store
