"""Stored readings shorter than an hour, as the curves that the nowcast takes."""

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.inference.layout import GaugeLayout
from hyeto.observations import arrays, subhourly
from hyeto.observations.quality import REJECTED
from rmrnn.features import sub_hourly
from rmrnn.features.gauges import INSIDE
from rmrnn.features.sub_hourly import LONGEST_MINUTES, MARK_MINUTES, MARKS, Curves

_REPORTING = """
    SELECT station_pk FROM subhourly_series
    WHERE station_pk = ANY(%(stations)s) AND first_at <= %(last)s AND last_at > %(first)s - interval '1 hour'"""


def stations(connection: sa.Connection, layout: GaugeLayout, steps: range) -> np.ndarray:
    """Those of the layout with short readings in these hours. None of them, unless one lies inside a basin."""
    first, last = (clock.stamp("hourly", index) for index in (steps.start - 1, steps.stop - 1))
    values = {"stations": np.unique(layout.station_pk), "first": first, "last": last}
    [found] = arrays.columns(connection, _REPORTING, {"station_pk": "int32"}, **values)
    return found if np.isin(layout.station_pk[layout.role == INSIDE], found).any() else found[:0]


def read(
    connection: sa.Connection, wanted: np.ndarray, columns: np.ndarray, hours: range, dry_minutes: np.ndarray | None
) -> tuple[np.ndarray, Curves]:
    """The curve of each hour [hour, column] for the `wanted` stations among `columns`, which are sorted stations.

    `dry_minutes` [hour, column] is the interval of each hour that was dry throughout, so its parts need not be read.
    """
    parts = subhourly.read(
        connection, wanted, (hours.start - 1) * 3600 + 1, (hours.stop - 1) * 3600 + 900, skip_dry_hours=True
    )
    row = parts.hour_s // 3600 - hours.start
    usable = np.isfinite(parts.precip_mm) & (parts.minutes <= LONGEST_MINUTES) & (parts.hour_quality < REJECTED)
    usable &= (row >= 0) & (row < len(hours))
    cells = row[usable] * len(columns) + np.searchsorted(columns, parts.station_pk[usable])
    listed, position = np.unique(cells, return_inverse=True)
    # A stamp between marks counts at the next one, so that no judgement is dated before its reading.
    mark = (MARKS - (parts.hour_s - parts.time_s)[usable] // (60 * MARK_MINUTES)).clip(1, MARKS)
    at, size = position * MARKS + mark - 1, len(listed) * MARKS
    amounts_mm = np.where(np.bincount(at, minlength=size), np.bincount(at, parts.precip_mm[usable], size), np.nan)
    dry_minutes = np.zeros((len(hours), len(columns)), int) if dry_minutes is None else dry_minutes
    return sub_hourly.curves_of(dry_minutes, np.divmod(listed, len(columns)), amounts_mm.reshape(-1, MARKS))
