"""Running the checks of flow and level again wherever a change could alter a verdict. They need no neighbours."""

import numpy as np
import sqlalchemy as sa

from hyeto.observations.arrays import execute, instants, named_columns
from hyeto.observations.batch import SECONDS
from hyeto.observations.quality import GOOD, REJECTED
from hyeto.observations.river_checks import LOOK_BACK
from hyeto.observations.spans import SPANS, Spans
from hyeto.observations.variables import Variable
from rmrnn.steps import StepName

_STEPS_AT_ONCE = 1_000_000
_FLAGS = ["range", "spike", "frozen"]  # numbered from 1, as SQL's arrays are

_LOAD = f"""
    SELECT pk, time, coalesce({{column}}, 'NaN') AS value, coalesce({{quality}}, 0) AS quality,
        coalesce(array_position(%(flags)s::text[], {{flag}}), 0) AS flag,
        CASE WHEN quality < {REJECTED} THEN coalesce(precip_mm, at_least_mm, 0) ELSE 0 END AS rain_mm
    FROM {SPANS}, LATERAL (
        SELECT * FROM readings WHERE station_pk = span.pk AND daily = %(daily)s AND time BETWEEN first AND last OFFSET 0
    ) found"""
_LOADED = {"pk": "int32", "time": "time", "value": "float64", "quality": "int32", "flag": "int32", "rain_mm": "float64"}
_SET = """
    UPDATE readings SET {quality} = nullif(new.quality, 0), {flag} = (%(flags)s::text[])[new.flag]
    FROM unnest(%(pk)s, %(time)s, %(quality)s, %(flag)s) AS new (pk, time, quality, flag)
    WHERE (station_pk, daily, readings.time) = (new.pk, %(daily)s, new.time)"""


def review(connection: sa.Connection, variable: Variable, step: StepName, changed: Spans) -> None:
    """Judge the changed readings of one variable, and those after them whose verdicts look back at them."""
    reach_s = LOOK_BACK * SECONDS[step]
    loaded = Spans(changed.pk, changed.first_s - reach_s, changed.last_s + reach_s)
    block = np.cumsum((loaded.last_s - loaded.first_s) // SECONDS[step]) // _STEPS_AT_ONCE
    for number in np.unique(block):
        _judge(connection, variable, step, loaded.take(block == number))


def _judge(connection: sa.Connection, variable: Variable, step: StepName, spans: Spans) -> None:
    names = {"column": variable.column, "quality": variable.quality_column, "flag": variable.flag_column}
    common = {"daily": step == "daily", "flags": _FLAGS}
    stored = named_columns(connection, _LOAD.format(**names), _LOADED, **common, **spans.parameters())
    # The stations lie end to end in one array. Each begins with LOOK_BACK steps that are only looked at.
    lengths = (spans.last_s - spans.first_s) // SECONDS[step] + 1
    station = np.searchsorted(spans.pk, stored["pk"])
    offset = (stored["time"] - spans.first_s[station]) // SECONDS[step]
    at = (np.cumsum(lengths) - lengths)[station] + offset
    impossible = (stored["value"] < variable.least) | (stored["value"] > variable.most)
    values, rain_mm = np.full((2, lengths.sum()), np.nan)
    values[at], rain_mm[at] = np.where(impossible, np.nan, stored["value"]), stored["rain_mm"]

    quality, flag = np.where(impossible, REJECTED, GOOD), np.where(impossible, _FLAGS.index("range") + 1, 0)
    for name, verdict, where in variable.checks(step, values, rain_mm) if variable.checks else ():
        quality[where[at]], flag[where[at]] = verdict, _FLAGS.index(name) + 1
    new = (offset >= LOOK_BACK) & ((quality != stored["quality"]) | (flag != stored["flag"]))
    if new.any():
        verdicts = {"quality": quality[new], "flag": flag[new].astype(np.int32)}
        key = {"pk": stored["pk"][new], "time": instants(stored["time"][new])}
        execute(connection, _SET.format(**names), **common, **key, **verdicts)
