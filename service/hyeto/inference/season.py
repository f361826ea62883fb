"""A basin's drought outlook, worked out when asked from its readings, its climate and the stored indices."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import query, query_as
from hyeto.feeds import indices
from hyeto.feeds.parsed import IndexValue
from hyeto.inference import calibrations, issued, layout
from hyeto.inference.tracks import Track
from rmrnn.alarm.calibrated import Calibration
from rmrnn.climatology import spi
from rmrnn.season import outlook, predictors
from rmrnn.season.outlook import SeasonOutlook
from rmrnn.season.predictors import Predictor
from rmrnn.steps import YEAR_DAYS

# Each family of series, with its name for people and its ridge. See `Predictor`.
_INDICES = {"nino34": ("Nino-3.4", 10.0), "dmi": ("DMI", 15.0)}
_WINDOW_DAYS = 90
_DAYS_AT_ONCE = 3 * YEAR_DAYS  # every gauge's readings are in memory while their mean is taken
_REMEMBERED = 2000
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class DayOutlook:
    """The outlook at the end of one day. Its arrays have one row."""

    day: int
    threshold: float
    spi3: float  # NaN where it cannot be told
    outlook: SeasonOutlook


_remembered: dict[tuple[object, ...], DayOutlook] = {}


def on_day(connection: sa.Connection, track: Track, last: int) -> DayOutlook | None:
    """On the newest day of the record up to `last`; None without a record, or without an SPI fit."""
    in_use, span = calibrations.of_track(connection, track.id), layout.load(connection, [track]).span()
    if in_use is None or in_use.calibration.spi is None or not span or last < span.start:
        return None
    day, calibration = min(last, span[-1]), in_use.calibration
    recent_mm = issued.basin_rain_mm(connection, track, range(day + 1 - _WINDOW_DAYS, day + 1))
    [stored] = query(connection, "SELECT count(*) AS rows, current_database() AS database FROM index_values")
    # Reading decades of rain takes a second, and a page asks every few.
    key = (stored, track.id, in_use.id, span.start, day, recent_mm.tobytes(), clock.now().date())
    if (found := _remembered.get(key)) is None:
        until, steps = min(calibration.until, day + 1), range(span.start, day + 1)
        parts = [steps[first : first + _DAYS_AT_ONCE] for first in range(0, len(steps), _DAYS_AT_ONCE)]
        rain_mm = np.concatenate([issued.basin_rain_mm(connection, track, part) for part in parts])
        whole = over_record(calibration, rain_mm, span.start, until, stored_indices(connection))
        if whole is None:
            return None
        index = spi.spi3(recent_mm, day + 1 - _WINDOW_DAYS, in_use.calibration.spi)[-1]
        if len(_remembered) >= _REMEMBERED:
            _remembered.clear()
        found = _remembered[key] = DayOutlook(day, threshold_of(calibration), float(index), whole.rows([-1]))
    return found


def threshold_of(calibration: Calibration) -> float:
    """The SPI-3 under which the basin is in drought."""
    return next(each.hazard.threshold for each in calibration.hazards if each.hazard.of_spi)


def stored_indices(connection: sa.Connection) -> dict[str, list[IndexValue]]:
    """Every stored series of Nino-3.4 and DMI, by its name."""
    values = "SELECT day, value, known_from AS published FROM index_values WHERE name = %s ORDER BY day, known_from"
    return {
        name: query_as(IndexValue, connection, values, (name,)).fetchall()
        for name in indices.names(connection)
        if name.partition("-")[0] in _INDICES
    }


def over_record(
    calibration: Calibration, rain_mm: np.ndarray, start: int, until: int, series: dict[str, list[IndexValue]]
) -> SeasonOutlook | None:
    """On each day of `rain_mm`, which begins at the step `start`, fitted on what was known before `until`."""
    if calibration.spi is None or calibration.climate is None:
        return None
    offered, days = {}, range(start, start + len(rain_mm))
    # Of a family's series that are long enough, the one that is published soonest.
    for name in sorted(series, key=lambda name: _delay_days(series[name])):
        title, ridge = _INDICES[name.partition("-")[0]]
        if title not in offered and (found := _predictor(series[name], days, until, ridge)):
            offered[title] = found
    usual_mm, threshold = calibration.climate.daily_mm, threshold_of(calibration)
    return outlook.outlook(rain_mm, start, until, calibration.spi, usual_mm, threshold=threshold, indices=offered)


def _delay_days(values: list[IndexValue]) -> float:
    return float(np.median([(each.published - each.day).days for each in values]))


def _predictor(values: list[IndexValue], days: range, until: int, ridge: float) -> Predictor | None:
    # Only the day of publication is stored, so a value counts from the day after.
    known = [each._replace(published=each.day) for each in values if (each.published - _EPOCH).days < until - 1]
    axis = np.arange(min(days.start, (values[0].day - _EPOCH).days), days.stop)
    actual = np.where(axis <= (known[-1].day - _EPOCH).days, indices.as_known(known, axis), np.nan) if known else None
    found = (
        None if actual is None else predictors.from_index(actual, indices.as_known(values, axis - 1), axis[0], until)
    )
    return found and Predictor(found[0][-len(days) :], found[1][-len(days) :], ridge)
