"""A sender's connection to the database: which endpoints it holds, what is next for them, and what happened."""

import logging
import random
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

import orjson
import psycopg
from psycopg.rows import class_row

from hyeto.db.backlog import SENDER_CONNECTION
from hyeto.delivery.sending.attempts import AttemptResult, DueDelivery

log = logging.getLogger(__name__)

# The first half of an endpoint's advisory lock key.
_ENDPOINT_LOCK = 0x48594431
# Endpoints are taken a few at a time, so that dispatchers which wake together each get some.
_TAKEN_AT_ONCE, _MOST_HELD = 32, 2000

_SESSION = f"""
    -- A frozen dispatcher, or one whose machine is gone, loses its endpoints. A killed one loses them at once.
    SET idle_session_timeout = '10s'; SET idle_in_transaction_session_timeout = '10s';
    -- Losing the last moment's record in a crash only repeats a message.
    SET synchronous_commit = off;
    -- Plans are made while the queue is empty and used when it holds thousands, so only lookups by index will do.
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_sort = off;
    SET enable_hashjoin = off; SET enable_mergejoin = off; SET plan_cache_mode = force_generic_plan;
    SET application_name = '{SENDER_CONNECTION}'
"""
_OPEN = "w.disabled IS NULL AND coalesce(w.hold_until <= now(), true)"
_LANE = "FROM deliveries o WHERE o.webhook_id = d.webhook_id AND o.lane = d.lane AND o.state = 'pending'"
_NEXT = f"""
    FROM deliveries d WHERE d.webhook_id = w.id AND d.due_at <= now()
    AND d.sequence = (SELECT o.sequence {_LANE} ORDER BY o.sequence LIMIT 1)
"""
_WAITING = f"SELECT w.number FROM webhooks w, LATERAL (SELECT {_NEXT} ORDER BY d.due_at LIMIT 1) d WHERE {_OPEN}"
_DUE = f"""
    SELECT d.*, w.url, w.format, w.language, w.headers,
           array_remove(ARRAY[w.secret, CASE WHEN w.old_secret_until > now() THEN w.old_secret END], NULL) AS secrets
    FROM jsonb_to_recordset(%s::jsonb) r(number int, room int, busy text[]) JOIN webhooks w USING (number), LATERAL (
        SELECT d.id, w.number AS webhook, d.lane, d.type, d.payload, d.created_at, d.attempts
        {_NEXT} AND d.lane <> ALL(r.busy) ORDER BY d.due_at LIMIT r.room) d
    WHERE {_OPEN}
"""
_RECORD_ATTEMPTS = """
    UPDATE deliveries d SET state = r.state, due_at = now() + r.wait_s * interval '1 s', attempts = d.attempts + 1,
                            history = (jsonb_build_array(r.attempt) || d.history) - 10
    FROM jsonb_to_recordset(%s::jsonb) r(id uuid, state text, wait_s float, attempt jsonb)
    WHERE d.id = r.id AND d.id = ANY(%s) AND d.state NOT IN ('delivered', 'failed')
"""
# After many failures in a row the endpoint gets a rest between rounds, however many basins wait for it.
_RECORD_FAILURES = """
    UPDATE webhooks SET failures = failures + %(count)s, failing_since = coalesce(failing_since, now()),
        hold_until = greatest(hold_until, now() + greatest(%(rest_s)s, (failures >= 50)::int) * interval '1 s'),
        disabled = CASE WHEN %(gone)s THEN 'The receiver answered 410 Gone.'
                        WHEN failing_since < now() - interval '7 days' AND failures > 1000
                            THEN 'Every attempt failed for seven days.' ELSE disabled END
    WHERE number = %(number)s AND url = %(url)s RETURNING id, failures, disabled
"""
_RECORD_RECOVERY = """
    WITH recovered AS (UPDATE webhooks SET failures = 0, failing_since = NULL WHERE number = ANY(%s) RETURNING id)
    UPDATE deliveries SET due_at = now() WHERE webhook_id IN (SELECT id FROM recovered) AND due_at > now()
"""
_COUNT = """
    INSERT INTO delivery_outcomes SELECT key, value::bigint FROM jsonb_each_text(%s::jsonb) ORDER BY key
    ON CONFLICT (outcome) DO UPDATE SET count = delivery_outcomes.count + excluded.count
"""


class Endpoints:
    """An endpoint is held by a session's advisory lock, so only one dispatcher sends to it at a time."""

    def __init__(self, connection: psycopg.AsyncConnection[Any]) -> None:
        self._connection = connection
        self.held: set[int] = set()

    @classmethod
    async def at(cls, connection: psycopg.AsyncConnection[Any]) -> Self:
        await connection.execute(_SESSION)
        return cls(connection)

    async def take(self) -> bool:
        """Take endpoints that have something due and that nobody holds. True if there may be more."""
        free = [number for (number,) in await self._rows(_WAITING) if number not in self.held]
        if not free or len(self.held) >= _MOST_HELD:
            return False
        random.shuffle(free)
        lock = (
            f"SELECT n FROM unnest(%s::int[]) n WHERE pg_try_advisory_lock({_ENDPOINT_LOCK}, n) LIMIT {_TAKEN_AT_ONCE}"
        )
        taken = [number for (number,) in await self._rows(lock, free)]
        self.held.update(taken)
        return len(taken) == _TAKEN_AT_ONCE

    async def release(self, numbers: Collection[int]) -> None:
        if numbers:
            await self._rows(f"SELECT pg_advisory_unlock({_ENDPOINT_LOCK}, n) FROM unnest(%s::int[]) n", list(numbers))
            self.held.difference_update(numbers)

    async def due_deliveries(self, room: Mapping[int, int], busy: Mapping[int, Collection[str]]) -> list[DueDelivery]:
        """For each endpoint, up to `room` deliveries that are due and first in a lane that is not `busy`."""
        asked = [{"number": n, "room": count, "busy": list(busy.get(n, ()))} for n, count in room.items() if count > 0]
        if not asked:
            return []
        cursor = self._connection.cursor(row_factory=class_row(DueDelivery))
        return await (await cursor.execute(_DUE, (_json(asked),))).fetchall()

    async def record(self, results: Sequence[AttemptResult]) -> None:
        """Store the outcome of these attempts, for each delivery and for its endpoint."""
        failures: dict[int, list[AttemptResult]] = defaultdict(list)
        for result in results:
            if result.error:
                failures[result.delivery.webhook].append(result)
        reached = {result.delivery.webhook for result in results if not result.error}
        async with self._connection.transaction():
            # Webhooks before their deliveries, and in the order of their ids, as every other writer takes them.
            lock = "SELECT number, failures FROM webhooks WHERE number = ANY(%s) ORDER BY id FOR NO KEY UPDATE"
            before = dict(await self._rows(lock, [*reached, *failures]))
            if recovered := [number for number in reached if before.get(number)]:
                await self._connection.execute(_RECORD_RECOVERY, (recovered,))
            attempts = _json([_attempt(result) for result in results])
            await self._connection.execute(_RECORD_ATTEMPTS, (attempts, [result.delivery.id for result in results]))
            for failed in failures.values():
                await self._record_failures(failed)
            await self._connection.execute(_COUNT, (_json(Counter(result.outcome for result in results)),))

    async def _record_failures(self, failed: Sequence[AttemptResult]) -> None:
        values = {
            "number": failed[-1].delivery.webhook,
            "url": failed[-1].delivery.url,
            "count": len(failed),
            "rest_s": float(max(result.retry_after_s for result in failed)),
            "gone": any(result.status == 410 for result in failed),
        }
        async for webhook_id, failures, disabled in await self._connection.execute(_RECORD_FAILURES, values):
            if disabled:
                log.error("A webhook was disabled.", extra={"webhook": webhook_id, "cause": disabled})
            elif failures == len(failed):
                log.warning("A webhook is failing.", extra={"webhook": webhook_id, "cause": failed[-1].error})

    async def _rows(self, query: str, *values: object) -> list[Any]:
        return await (await self._connection.execute(query, values or None)).fetchall()


def _attempt(result: AttemptResult) -> dict[str, Any]:
    again = result.outcome == "retried"
    return {
        "id": result.delivery.id,
        "state": "pending" if again else result.outcome,
        "wait_s": result.wait_s() if again else None,
        "attempt": {"at": result.at, "seconds": result.seconds, "status": result.status, "error": result.error},
    }


def _json(value: object) -> str:
    return orjson.dumps(value).decode()
