"""Whether a table's rows are hours or days, by the gaps between their times."""

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.files.structure.columns import Columns
from hyeto.files.table import Rows, Table, shown
from hyeto.files.times.dates import NO_ZONE, Stamps
from hyeto.observations.batch import DAY_S, HOUR_S
from hyeto.observations.options import ReadOptions
from rmrnn.steps import StepName

_STEPS: dict[str, StepName] = {"hourly": "hourly", "daily": "daily"}


def declared(table: Table, columns: Columns, first: Rows) -> StepName | None:
    """The step that the table gives in a column of its own."""
    cell = first.row(0)[columns.single["step"]].strip() if "step" in columns.single else ""
    if cell and cell.lower() not in _STEPS:
        raise table.fault(first.numbers[0], f"the step must be hourly or daily, not {shown(cell)}")
    return _STEPS.get(cell.lower())


def evident(table: Table, columns: Columns, first: Rows, stamps: Stamps, options: ReadOptions) -> StepName:
    """Totals of six hours, of a day or of a month must not pass for those of a shorter step."""
    if stamps.clocked.any() and columns.covariates.keys() & {"minutes", "counter_mm"}:
        return "hourly"
    gaps_s = gaps_between_s(columns, first, stamps)
    daily = not stamps.clocked.any() or _once_a_day(columns, stamps, gaps_s)
    if not len(gaps_s) or not (_steadily_days_apart(gaps_s, options) if daily else _several_hours_apart(gaps_s)):
        return "daily" if daily else "hourly"
    hours = round(float(np.median(gaps_s)) / HOUR_S)
    if hours >= 48:
        raise _longer_than_days(table, gaps_s)
    if hours >= 20:
        advice = "; give --step daily if each is one day's rain"
    elif _divides_a_day(gaps_s):
        advice = "; give --step daily to add them up to days"
    else:
        advice = ", and so are the rain of neither hours nor days"
    raise InvalidInput(f"{table.name}: its readings are {hours} hours apart{advice}.")


def gaps_between_s(columns: Columns, first: Rows, stamps: Stamps) -> np.ndarray:
    """From each reading to the next of its station."""
    gaps_s = np.diff(distinct((station_numbers(columns, first) << 40) + rounded(stamps.wall_s)))
    return gaps_s[gaps_s < 2**39]


def interval_of_days(table: Table, gaps_s: np.ndarray, stamps: Stamps, options: ReadOptions) -> int:
    """The rows of a table that is said to be daily may be totals of a few hours, but not of dekads or months."""
    if not len(gaps_s):
        return DAY_S
    if gaps_s.min() >= 8 * DAY_S and _steadily_days_apart(gaps_s, options):
        raise _longer_than_days(table, gaps_s)
    return int(np.median(gaps_s)) if stamps.clocked.any() and _divides_a_day(gaps_s) else DAY_S


def _divides_a_day(gaps_s: np.ndarray) -> bool:
    usual_s = np.median(gaps_s)
    return bool(usual_s / HOUR_S in (2, 3, 4, 6, 8, 12) and len(gaps_s) >= 3 and not (gaps_s % HOUR_S).any())


def _longer_than_days(table: Table, gaps_s: np.ndarray) -> InvalidInput:
    days = round(float(np.median(gaps_s)) / DAY_S)
    return InvalidInput(f"{table.name}: its readings are {days} days apart, and only hours and days can be imported.")


def _steadily_days_apart(gaps_s: np.ndarray, options: ReadOptions) -> bool:
    """As weeks, dekads and months are. Twelve days read month first are months apart, as whoever said so meant."""
    steady = gaps_s.min() >= 5 * DAY_S and np.median(gaps_s) <= 1.4 * gaps_s.min()
    return bool(steady and len(gaps_s) >= (12 if options.date_order else 5))


def _several_hours_apart(gaps_s: np.ndarray) -> bool:
    """Steadily, or about a day: an observer is not always punctual, and summer time moves the hour in UTC."""
    usual_s = np.median(gaps_s)
    daylike = (gaps_s % DAY_S == 0) | (np.abs(gaps_s - DAY_S) <= 4 * HOUR_S)
    steady = len(gaps_s) >= 5 and usual_s > HOUR_S and (gaps_s % usual_s == 0).mean() > 0.8
    return bool(steady or daylike.mean() > 0.8)


def _once_a_day(columns: Columns, stamps: Stamps, gaps_s: np.ndarray) -> bool:
    """Any two of three signs tell days from hours, and so does a run of five days."""
    times_of_day = distinct(stamps.wall_s % DAY_S)
    headed_date = not columns.single.keys() & {"time", "hour"}
    midnight = times_of_day[0] == 0 and (headed_date or stamps.offset_s[0] == NO_ZONE)
    signs = sum((headed_date, midnight, len(gaps_s) > 0))
    return len(times_of_day) == 1 and bool(signs >= 2 or (gaps_s == DAY_S).sum() >= 4)


def station_cells(columns: Columns, rows: Rows) -> list[str]:
    """Each row's station as written; empty if the table has no such column."""
    at = columns.single.get("station")
    return [""] * len(rows) if at is None else rows.column(at)


def station_numbers(columns: Columns, rows: Rows) -> np.ndarray:
    """For each row, a number that its station's rows share."""
    if "station" not in columns.single:
        return np.zeros(len(rows), np.int64)
    cells = station_cells(columns, rows)
    numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(numbers.__getitem__, cells), np.int64, len(cells))


def distinct(values: np.ndarray) -> np.ndarray:
    """As `np.unique`, which hashes, and so is ten times slower on times that come nearly in order."""
    ordered = np.sort(values, kind="stable")
    return ordered[np.r_[True, np.diff(ordered) > 0]]


def rounded(wall_s: np.ndarray) -> np.ndarray:
    """Systems that cannot write 24:00 end the day at 23:59, and a logger may write its row a few seconds off."""
    if not (wall_s % 300).any():
        return wall_s
    past_s = (wall_s + 5) % 60 - 5
    return np.where(wall_s % DAY_S == DAY_S - 60, wall_s + 60, wall_s - past_s * (past_s <= 5))
