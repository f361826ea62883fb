"""An operator's verdict in place of the checks'."""

from datetime import datetime
from typing import Literal

import sqlalchemy as sa

from hyeto.access import audit
from hyeto.errors import InvalidInput, NotFound
from hyeto.observations import arrivals, locks, stations
from hyeto.observations.arrays import columns
from hyeto.observations.checks import RULES
from hyeto.observations.readings import DOUBTFUL, GOOD, REJECTED, Station
from hyeto.observations.review import OPERATOR
from hyeto.observations.spans import Spans
from rmrnn.steps import StepName

Verdict = Literal["good", "doubtful", "rejected", "auto"]

_QUALITY = {"good": GOOD, "doubtful": DOUBTFUL, "rejected": REJECTED}
_CHOSEN = "station_pk = %(pk)s AND daily = %(daily)s AND time BETWEEN %(first)s AND %(last)s"
_SET = f"""
    UPDATE readings SET quality = %(quality)s, flag = '{OPERATOR}', overruled = true
    WHERE {_CHOSEN} AND coalesce(precip_mm, nullif(at_least_mm, 0)) BETWEEN 0 AND %(most)s
    RETURNING station_pk, time"""
_LIFT = f"UPDATE readings SET overruled = NULL WHERE {_CHOSEN} AND overruled RETURNING station_pk, time"


def overrule(
    connection: sa.Connection,
    station_id: str,
    step: StepName | None,
    first: datetime,
    last: datetime,
    verdict: Verdict,
    *,
    actor: str,
    reason: str | None = None,
) -> int:
    """Give the readings stamped `first` to `last` a verdict, or with `auto` hand them back to the checks.

    The verdict stands until the value itself is revised. Returns how many readings it concerned.
    """
    if first > last:
        raise InvalidInput("The first time is after the last.")
    stations.check_reason(reason)
    pk, step = stations.find(connection, station_id, step)
    locks.lock_stations(connection, [Station(station_id)])
    chosen = {"pk": pk, "daily": step == "daily", "first": first, "last": last}
    statement = _LIFT if verdict == "auto" else _SET
    dtypes = {"station_pk": "int32", "time": "time"}
    keys, time_s = columns(
        connection, statement, dtypes, quality=_QUALITY.get(verdict), most=RULES[step].record_mm, **chosen
    )
    if not len(keys):
        kind = "overruled reading" if verdict == "auto" else "possible reading of rain"
        raise NotFound(f"The station {station_id} has no {kind} at that time.")
    arrivals.check_and_queue(connection, step, Spans.of(keys, time_s, time_s))
    details = {"step": step, "first": first, "last": last, "verdict": verdict, "readings": len(keys), "reason": reason}
    audit.record(connection, actor, "readings.overruled", station_id, details)
    return len(keys)
