"""The rule on so many mm in so many minutes at a gauge."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate

import sqlalchemy as sa
from pydantic import Field

from hyeto.db.connection import query, query_as
from hyeto.delivery.rules.base import Measurement, ObservedRule, RuleGauge
from hyeto.observations.checks import ON_SUSPICION
from hyeto.translation import N_, Language, translate
from rmrnn.features.gauges import INSIDE

_RELEASE = 2 / 3
# Of the reading `h`. Rain that was rejected on suspicion alone may be a real cloudburst, and so still counts.
_USABLE = f"""(h.quality < 2 OR h.overruled IS NOT true AND h.flag = ANY(ARRAY{list(ON_SUSPICION)})
                              AND coalesce(h.precip_mm, h.at_least_mm) > 0)"""
# Rain at its finest interval: an hour that was made from shorter readings is read as those readings.
_AMOUNTS = f"""
    SELECT p.time - p.minutes * interval '1 min' AS start, p.time AS end, p.precip_mm
    FROM subhourly_readings p
    WHERE p.station_pk = %(pk)s AND p.time >= %(since)s AND p.precip_mm IS NOT NULL AND p.quality < 2
      AND p.minutes IS NOT NULL
      AND NOT EXISTS (SELECT FROM readings h WHERE h.station_pk = p.station_pk AND NOT h.daily
                      AND h.time >= p.time AND h.time < p.time + interval '1 hour' AND {_USABLE} IS NOT true)
    UNION ALL
    SELECT time - interval '1 hour', time, precip_mm FROM readings h
    WHERE station_pk = %(pk)s AND NOT daily AND time >= %(since)s AND precip_mm IS NOT NULL
      AND interval_minutes IS NULL AND {_USABLE}
    ORDER BY 2, 1
"""
_DAILY_AMOUNTS = f"""
    SELECT time::timestamp AT TIME ZONE %(zone)s AS start,
           (time::timestamp + interval '1 day') AT TIME ZONE %(zone)s AS end, precip_mm
    FROM readings h
    WHERE station_pk = %(pk)s AND daily AND time >= %(since)s - interval '2 days' AND precip_mm IS NOT NULL
      AND {_USABLE}
    ORDER BY time
"""
_COARSER = f"""
    SELECT count(DISTINCT s.pk) AS gauges FROM stations s
    LEFT JOIN subhourly_series p ON p.station_pk = s.pk
    LEFT JOIN series h ON h.station_pk = s.pk AND h.step = 'hourly'
    WHERE coalesce(p.minutes, CASE WHEN h.step IS NULL THEN 1440 ELSE 60 END) > %(minutes)s
      AND (s.id = %(station)s OR %(station)s::text IS NULL AND s.pk IN (
          SELECT m.station_pk FROM members m JOIN tracks t ON t.id = m.track_id
          WHERE t.basin_id = ANY(%(basins)s) AND m.role = {INSIDE}))
"""


@dataclass(frozen=True, slots=True)
class RainAmount:
    """The rain that one reading gives."""

    start: datetime
    end: datetime
    precip_mm: float


class ObservedRainRule(ObservedRule):
    """Tell me when a gauge of one of `basins` has had `threshold_mm` within `minutes`."""

    triggered_headline = N_("Heavy rain at a gauge: {basin}")
    cleared_headline = N_("Rain at a gauge has eased: {basin}")
    field = "precip_mm"

    threshold_mm: float = Field(gt=0, le=5000, examples=[30])
    minutes: int = Field(ge=1, le=72 * 60, examples=[30])

    @property
    def limit(self) -> float:
        return self.threshold_mm

    @property
    def release(self) -> float:
        return _RELEASE * self.threshold_mm

    def measure(self, connection: sa.Connection, gauge: RuleGauge, since: datetime) -> list[Measurement]:
        window = timedelta(minutes=self.minutes)
        values = {"pk": gauge.pk, "since": since - window, "zone": gauge.timezone}
        amounts = query_as(RainAmount, connection, _DAILY_AMOUNTS if gauge.daily else _AMOUNTS, values).fetchall()
        return [total for total in window_totals(amounts, window) if total.time >= since]

    def describe(self, gauge: RuleGauge, value: float, language: Language) -> str:
        figures = {"total": f"{round(value, 1):g}", "minutes": self.minutes, "limit": f"{self.threshold_mm:g}"}
        return translate(
            "{total} mm in {minutes} min at {gauge}; the rule is {limit} mm.", language, gauge=gauge.label, **figures
        )

    def check(self, connection: sa.Connection, basin_ids: Sequence[str]) -> list[str]:
        super().check(connection, basin_ids)
        values = {"minutes": self.minutes, "station": self.station, "basins": list(basin_ids)}
        [coarser] = query(connection, _COARSER, values)
        warning = (
            f"Gauges that report less often than every {self.minutes} min: {coarser.gauges}. "
            "The rule can miss a short burst there."
        )
        return [warning] if coarser.gauges else []


def window_totals(amounts: Sequence[RainAmount], window: timedelta) -> list[Measurement]:
    """The rain in the window that ends with each amount. The amounts are in order of time.

    The lower bound sums the amounts that lie wholly within the window. An amount that is longer than the window counts
    for its share, since some window within it had at least that. The upper bound sums all that overlap the window, and
    is unknown if they leave a gap: missing rain is never zero.
    """
    starts, ends = [each.start for each in amounts], [each.end for each in amounts]
    rain_mm = list(accumulate((each.precip_mm for each in amounts), initial=0.0))
    covered = list(accumulate((each.end - each.start for each in amounts), initial=timedelta(0)))
    totals = []
    for after, newest in enumerate(amounts, 1):
        opens = newest.end - window
        first_within, first_overlapping = bisect_left(starts, opens, hi=after), bisect_right(ends, opens)
        share_mm = newest.precip_mm / math.ceil((newest.end - newest.start) / window)
        at_least = max(rain_mm[after] - rain_mm[first_within], share_mm)
        start = starts[first_overlapping]
        whole = start <= opens and covered[after] - covered[first_overlapping] >= newest.end - start
        at_most = round(rain_mm[after] - rain_mm[first_overlapping], 3) if whole else None
        totals.append(Measurement(newest.end, round(at_least, 3), at_most))
    return totals
