"""Hours whose snapshot was missed, worked out from a later one's totals over 3, 6, 12 and 24 h."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from hyeto.db.connection import query
from hyeto.feeds.rounds import Round
from hyeto.feeds.values import frame_of
from hyeto.observations.readings import Readings
from hyeto.providers.cwa.parser import WINDOWS_HOURS, SnapshotGauge

SOURCE = "cwa-totals"

_HOUR = timedelta(hours=1)


def hours_before(hour: datetime) -> list[datetime]:
    """The earlier hours that a snapshot's totals cover."""
    return [hour - back * _HOUR for back in range(1, WINDOWS_HOURS[-1])]


def recover(round_: Round, gauges: Sequence[SnapshotGauge], hour: datetime, missed: Collection[datetime]) -> Readings:
    """What the snapshot of `hour` settles of the `missed` ones."""
    held_mm: dict[str, dict[datetime, float]] = defaultdict(dict)
    with round_.database.begin() as connection:
        for row in query(
            connection,
            """SELECT s.id, time, precip_mm FROM stations s JOIN readings ON station_pk = s.pk
               WHERE s.id = ANY(%s) AND NOT daily AND time >= %s AND precip_mm IS NOT NULL""",
            ([gauge.station.id for gauge in gauges], hours_before(hour)[-1]),
        ):
            held_mm[row.id][row.time] = row.precip_mm
    rows = (
        (gauge.station.id, time, {"precip_mm": rain_mm})
        for gauge in gauges
        if gauge.time == hour
        for time, rain_mm in _settled(gauge.totals_mm, hour, held_mm[gauge.station.id], missed)
    )
    return Readings("hourly", frame_of(rows), [], SOURCE, final=False)


def _settled(
    totals_mm: Mapping[int, float], hour: datetime, held_mm: Mapping[datetime, float], missed: Collection[datetime]
) -> Iterator[tuple[datetime, float]]:
    """Two totals differ by the rain of the hours between them, which settles a gap there that is one hour, or dry.

    Nothing is taken from a gauge that was seen to be out of order in that time: its totals may count that as dry.
    """
    if any(time not in held_mm and time not in missed for time in (hour, *hours_before(hour))):
        return
    for shorter, longer in pairwise(WINDOWS_HOURS):
        between = [hour - back * _HOUR for back in range(shorter, longer)]
        gap = [time for time in between if time not in held_mm]
        rest_mm = round(totals_mm[longer] - totals_mm[shorter] - sum(held_mm.get(time, 0) for time in between), 1)
        if rest_mm == 0 or (rest_mm > 0 and len(gap) == 1):
            yield from ((time, abs(rest_mm)) for time in gap)
