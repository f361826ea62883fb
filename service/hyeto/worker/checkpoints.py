"""Past states, from which a track is computed again when readings come late."""

from collections.abc import Sequence

import sqlalchemy as sa

from hyeto.db.connection import driver, query_many

EVERY = 24
KEPT_STEPS = 240  # readings later than this recompute the whole record


def cuts(steps: range) -> list[range]:
    """A run, split where a checkpoint is to be left."""
    edges = [steps.start, *(steps.stop - back for back in (KEPT_STEPS, EVERY, 1) if steps.stop - back > steps.start)]
    return [range(start, stop) for start, stop in zip(edges, [*edges[1:], steps.stop], strict=True)]


def before(connection: sa.Connection, changed_from: dict[int, int]) -> dict[int, tuple[int, bytes]]:
    """By track id, the newest checkpoint before the given step, as its head and state."""
    if not changed_from:
        return {}
    rows = query_many(
        connection,
        """SELECT w.track, c.head, c.state FROM unnest(%s::int[], %s::int[]) w(track, step), LATERAL (
           SELECT * FROM checkpoints WHERE track_id = w.track AND head < w.step ORDER BY head DESC LIMIT 1) c""",
        (list(changed_from), list(changed_from.values())),
    )
    return {row.track: (row.head, row.state) for row in rows}


def oldest(connection: sa.Connection, track_id: int) -> tuple[int, bytes] | None:
    """The step and the state of the track's oldest checkpoint."""
    statement = "SELECT head, state FROM checkpoints WHERE track_id = %s ORDER BY head LIMIT 1"
    return driver(connection).execute(statement, (track_id,)).fetchone()


def forget_from(connection: sa.Connection, starts: dict[int, int]) -> None:
    """Drop the checkpoints that a recomputation from each track's given step has outdated."""
    if starts:
        driver(connection).execute(
            """DELETE FROM checkpoints c USING unnest(%s::int[], %s::int[]) w(track, step)
               WHERE c.track_id = w.track AND c.head >= w.step""",
            (list(starts), list(starts.values())),
        )


def save(connection: sa.Connection, states: Sequence[tuple[int, int, bytes]]) -> None:
    """Keep these (track id, head, state), and thin out older ones."""
    if not states:
        return
    raw = driver(connection)
    tracks, heads, blobs = map(list, zip(*states, strict=True))
    raw.execute(
        """INSERT INTO checkpoints (track_id, head, state) SELECT * FROM unnest(%s::int[], %s::int[], %b::bytea[])
           ON CONFLICT DO NOTHING""",
        (tracks, heads, blobs),
    )
    raw.execute(
        """DELETE FROM checkpoints c USING (
               SELECT track_id, head, lead(head) OVER newer AS next, lag(head) OVER newer AS previous,
                      max(head) OVER (PARTITION BY track_id) AS newest
               FROM checkpoints WHERE track_id = ANY(%(tracks)s)
               WINDOW newer AS (PARTITION BY track_id ORDER BY head)) k
           WHERE c.track_id = ANY(%(tracks)s) AND (c.track_id, c.head) = (k.track_id, k.head)
             AND (k.next <= k.newest - %(kept)s
                  OR k.head / %(every)s = k.previous / %(every)s AND k.head < k.newest)""",
        {"tracks": list(set(tracks)), "kept": KEPT_STEPS, "every": EVERY},
        prepare=False,
    )
