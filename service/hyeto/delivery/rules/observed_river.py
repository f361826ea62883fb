"""The rules on a river's level and on its flow, as measured."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import sqlalchemy as sa
from pydantic import Field

from hyeto.db.connection import query
from hyeto.delivery.rules.base import Measurement, ObservedRule, RuleGauge
from hyeto.translation import N_, Language, translate
from rmrnn.river import rating

_LEVEL_RELEASE_M, _FLOW_RELEASE = 0.1, 0.9
# Each sample; and the value of each hour or day that has no samples. {column} is level_m or flow_m3s.
_SAMPLES = """
    SELECT p.time, p.{column} AS value FROM subhourly_readings p
    WHERE p.station_pk = %(pk)s AND p.time >= %(since)s AND p.{column} IS NOT NULL
      AND NOT EXISTS (SELECT FROM readings h WHERE h.station_pk = p.station_pk AND NOT h.daily AND h.{name}_quality = 2
                      AND h.time >= p.time AND h.time < p.time + interval '1 hour')
    UNION ALL
    SELECT CASE WHEN daily THEN (time::timestamp + interval '1 day') AT TIME ZONE %(zone)s ELSE time END, {column}
    FROM readings h
    WHERE station_pk = %(pk)s AND daily = %(daily)s AND time >= %(since)s - interval '2 days' AND {column} IS NOT NULL
      AND {name}_quality IS DISTINCT FROM 2
      AND NOT EXISTS (SELECT FROM subhourly_readings p WHERE p.station_pk = h.station_pk AND p.{column} IS NOT NULL
                      AND p.time <= h.time AND p.time > h.time - interval '1 hour')
    ORDER BY 1
"""
_UNMEASURED = """
    SELECT id FROM basins b WHERE id = ANY(%(basins)s) AND NOT EXISTS (
        SELECT FROM series r JOIN stations s ON s.pk = r.station_pk
        WHERE (r.last_{name}_at IS NOT NULL OR r.last_level_at IS NOT NULL AND EXISTS (
            SELECT FROM tracks t WHERE t.basin_id = b.id AND t.river_pk = s.pk AND t.rating IS NOT NULL))
          AND (s.id = %(station)s OR %(station)s::text IS NULL AND s.pk IN (
            SELECT m.station_pk FROM members m JOIN tracks t ON t.id = m.track_id WHERE t.basin_id = b.id)))
    ORDER BY id
"""


def _for_column(statement: str, column: str) -> str:
    return statement.format(column=column, name=column.partition("_")[0])


def _samples(connection: sa.Connection, column: str, gauge: RuleGauge, since: datetime) -> list[Measurement]:
    values = {"pk": gauge.pk, "since": since, "daily": gauge.daily, "zone": gauge.timezone}
    rows = query(connection, _for_column(_SAMPLES, column), values)
    return [Measurement(row.time, row.value, row.value) for row in rows if row.time >= since]


class _RiverRule(ObservedRule):
    def measure(self, connection: sa.Connection, gauge: RuleGauge, since: datetime) -> list[Measurement]:
        return _samples(connection, self.field, gauge, since)

    def check(self, connection: sa.Connection, basin_ids: Sequence[str]) -> list[str]:
        super().check(connection, basin_ids)
        values = {"basins": list(basin_ids), "station": self.station}
        if basin := query(connection, _for_column(_UNMEASURED, self.field), values).fetchone():
            return [f"No gauge of {basin.id} has given {self.field} yet. Name the river gauge in the rule's `station`."]
        return []


class ObservedLevelRule(_RiverRule):
    """Tell me when the water at a gauge of one of `basins` reaches `level_m`."""

    triggered_headline = N_("River level passed: {basin}")
    cleared_headline = N_("River level has fallen: {basin}")
    field = "level_m"

    level_m: float = Field(ge=-500, le=9000, description="Above the gauge's own datum.", examples=[3.5])

    @property
    def limit(self) -> float:
        return self.level_m

    @property
    def release(self) -> float:
        return self.level_m - _LEVEL_RELEASE_M

    def describe(self, gauge: RuleGauge, value: float, language: Language) -> str:
        figures = {"gauge": gauge.label, "level": f"{round(value, 2):g}", "limit": f"{self.level_m:g}"}
        return translate("The level at {gauge} is {level} m; the rule is {limit} m.", language, **figures)


class ObservedFlowRule(_RiverRule):
    """Tell me when the flow at a gauge of one of `basins` reaches `flow_m3s`."""

    triggered_headline = N_("River flow passed: {basin}")
    cleared_headline = N_("River flow has fallen: {basin}")
    field = "flow_m3s"

    flow_m3s: float = Field(gt=0, le=500_000, examples=[400])

    @property
    def limit(self) -> float:
        return self.flow_m3s

    @property
    def release(self) -> float:
        return _FLOW_RELEASE * self.flow_m3s

    def measure(self, connection: sa.Connection, gauge: RuleGauge, since: datetime) -> list[Measurement]:
        """A flow that was read comes before one from the level and the basin's rating table."""
        flows = {each.time: each for each in super().measure(connection, gauge, since)}
        if gauge.rating:
            levels = _samples(connection, "level_m", gauge, since)
            rated = rating.flow_m3s(gauge.rating, np.array([each.at_least for each in levels])).round(3).tolist()
            for level, flow in zip(levels, rated, strict=True):
                flows.setdefault(level.time, Measurement(level.time, flow, flow))
        return [flows[time] for time in sorted(flows)]

    def describe(self, gauge: RuleGauge, value: float, language: Language) -> str:
        figures = {"gauge": gauge.label, "flow": f"{round(value, 2):g}", "limit": f"{self.flow_m3s:g}"}
        return translate("The flow at {gauge} is {flow} m³/s; the rule is {limit} m³/s.", language, **figures)
