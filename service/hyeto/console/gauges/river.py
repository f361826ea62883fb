"""The charts of a gauge's flow and level."""

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.console.charts import Axis, Chart, Series
from hyeto.console.units import Unit
from hyeto.db.connection import query

_READINGS = """
    SELECT time, CASE WHEN flow_quality IS DISTINCT FROM 2 THEN flow_m3s END AS flow,
           CASE WHEN level_quality IS DISTINCT FROM 2 THEN level_m END AS level
    FROM readings WHERE station_pk = %s AND daily = %s AND time BETWEEN %s AND %s
"""


def charts(connection: sa.Connection, station_pk: int, axis: Axis, steps: range) -> dict[str, Chart]:
    """By `flow` and `level`, where there are readings. A rejected one leaves a gap."""
    step, found = axis.track.step, {}
    ends = (clock.stamp(step, steps[0]), clock.stamp(step, steps[-1]))
    rows = query(connection, _READINGS, (station_pk, step == "daily", *ends)).fetchall()
    for name, unit in (("flow", axis.words.flow), ("level", axis.words.level)):
        values = np.full(len(steps), np.nan)
        values[[clock.index_of(step, row.time) - steps.start for row in rows]] = [getattr(row, name) for row in rows]
        if np.isfinite(values).any():
            found[name] = _chart(axis, steps, values, unit)
    return found


def _chart(axis: Axis, steps: range, values: np.ndarray, unit: Unit) -> Chart:
    line = Series("observed", axis.along(steps), values.tolist(), [unit(value) for value in values]).in_unit(unit)
    low, high = float(np.nanmin(line.y)), float(np.nanmax(line.y))
    margin = 0.1 * (high - low) or 1
    x_range = (axis.at(steps[0] - 1), axis.at(steps[-1]))
    return Chart([line], x_range, (low - margin, high + margin), axis.tick_format, gaps=axis.gaps(steps, values))
