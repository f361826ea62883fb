"""Guidance as a table: a row for each period of a run over a basin."""

import csv
import difflib
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import sqlalchemy as sa

from hyeto.db.connection import query
from hyeto.errors import InvalidInput
from hyeto.feeds import decoding, guidance
from hyeto.feeds.guidance import StoredRun
from hyeto.feeds.parsed import RUN_TABLE_HEADING, RunPeriod, RunTable
from hyeto.observations.options import ReadOptions

_COLUMNS = ("basin", "run", "valid", "hours", "precip_mm")  # and `published`, if it is known
_HOUR = timedelta(hours=1)
_LONGEST_H = 16 * 24
_MOST_MM = 5000
_MISSING = ("", "na", "n/a", "nan", "null")
_SAME_MM = 0.011  # totals are stored in single precision

Periods = dict[tuple[int, int], float]  # the rain in mm between two hours of a run


def read(path: Path, options: ReadOptions) -> Iterator[RunTable]:
    """The periods whose rain is given. A time that names no zone is UTC, whatever `options` say of readings."""
    text = decoding.text_in(path)
    start = heading.start() if (heading := re.search(RUN_TABLE_HEADING, text)) else 0
    rows, above = csv.reader(io.StringIO(decoding.table_of(text[start:]))), text.count("\n", 0, start)
    heads = [head.strip().lower() for head in next(rows)]
    if absent := [name for name in _COLUMNS if name not in heads]:
        raise InvalidInput(f"{path.name} is a table of runs, but has no column {' or '.join(absent)}.")
    periods = []
    for row in rows:
        try:
            if any(row) and len(row) != len(heads):
                raise ValueError(f"it has {len(row)} cells, where the heading has {len(heads)}")
            cells = dict(zip(heads, map(str.strip, row), strict=False))
            if any(row) and cells["precip_mm"].lower() not in _MISSING:
                periods.append(_period(cells))
        except ValueError as error:
            raise InvalidInput(f"{path.name}, line {above + rows.line_num}: {error}.") from None
    if not periods:
        raise InvalidInput(f"{path.name} is a table of runs, but has no row with rain in it.")
    yield RunTable(periods)


def _period(cells: dict[str, str]) -> RunPeriod:
    run_time, hours, rain_mm = _time(cells, "run"), _number(cells, "hours"), _number(cells, "precip_mm")
    published = _time(cells, "published") if cells.get("published") else run_time + guidance.PUBLISHED_AFTER
    last_h = (_time(cells, "valid") - run_time) / _HOUR
    if published < run_time:
        raise ValueError("published is before the run began")
    if hours % 1 or last_h % 1 or run_time.timestamp() % 3600:
        raise ValueError("run, valid and hours must be whole hours")
    if not 0 < hours <= last_h <= _LONGEST_H:
        raise ValueError(f"the hours before valid must lie within the {_LONGEST_H // 24} days after the run")
    # A weather model's packed numbers can make a dry period a little negative.
    if not -0.1 <= rain_mm <= _MOST_MM:
        raise ValueError(f"precip_mm is {rain_mm:g}, not from 0 to {_MOST_MM:,}; leave it empty where it is missing")
    return RunPeriod(cells["basin"], run_time, published, int(last_h - hours), int(last_h), max(rain_mm, 0))


def _time(cells: dict[str, str], name: str) -> datetime:
    try:
        moment = datetime.fromisoformat(cells[name])
        if moment.year not in range(1970, 2200):
            raise ValueError
    except ValueError:
        raise ValueError(f"{name} is {cells[name][:40]!r}, not a time such as 2024-07-24T06:00:00Z") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)


def _number(cells: dict[str, str], name: str) -> float:
    try:
        return float(cells[name])
    except ValueError:
        raise ValueError(f"{name} is {cells[name][:40]!r}, not a number") from None


def keep(connection: sa.Connection, tables: Iterable[RunTable]) -> list[str]:
    """Store the runs of the basins that exist, and say what was done. A stored period stays as it was issued."""
    by_run: dict[tuple[str, datetime], list[RunPeriod]] = defaultdict(list)
    for period in (period for table in tables for period in table.periods):
        by_run[period.basin, period.run_time].append(period)
    named = sorted({name for name, _ in by_run})
    ids, unknown = _basin_ids(connection, named)
    if not ids:
        raise InvalidInput(f"{unknown}: add the basin first, and then import its runs.")
    held = {
        (row.basin_id, row.run_time): StoredRun(row.run_time, row.received_at, row.hours, row.totals_mm)
        for row in query(connection, "SELECT * FROM guidance_runs WHERE basin_id = ANY(%s)", (list(ids.values()),))
    }
    given = {(ids[name], run_time): periods for (name, run_time), periods in by_run.items() if name in ids}
    new = [(key[0], run) for key, periods in given.items() if (run := _extended(held.get(key), periods))]
    guidance.write(connection, new, republished=True)
    first, last = (pick(run_time for _, run_time in given) for pick in (min, max))
    said = f"Guidance for {_listed(list(ids.values()))}: {len(given):,} runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    return [f"{said}, {len(new):,} new or longer.", *[f"{unknown}, so those runs were not stored."] * bool(unknown)]


def _basin_ids(connection: sa.Connection, named: Sequence[str]) -> tuple[dict[str, str], str]:
    """The id that each name stands for, whatever its case, and a clause that names the rest."""
    stored = [row.id for row in query(connection, "SELECT id FROM basins")]
    spelt = {basin.lower(): basin for basin in stored} | {basin: basin for basin in stored}
    ids = {name: basin for name in named if (basin := spelt.get(name) or spelt.get(name.lower()))}
    if not (rest := [name for name in named if name not in ids]):
        return ids, ""
    near = difflib.get_close_matches(rest[0], stored, 1)
    return ids, f"There is no basin {_listed([repr(name[:64]) for name in rest])}" + "".join(
        f" (did you mean {each}?)" for each in near
    )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")


def _extended(held: StoredRun | None, rows: Sequence[RunPeriod]) -> StoredRun | None:
    """The run with the periods that it lacked; None if there are none. It counts as published when its last row was."""
    periods = _periods_of(held) if held else {}
    added = {
        (first, last): rain_mm
        for (first, last), rain_mm in _separate(rows).items()
        if not any(first < stop and begin < last for begin, stop in periods)
    }
    if not added:
        return None
    totals_mm, so_far_mm = {0: 0.0}, 0.0
    for (first, last), rain_mm in sorted((periods | added).items()):
        totals_mm.setdefault(first, math.nan)
        totals_mm[last] = so_far_mm = so_far_mm + rain_mm
    published = max([row.published for row in rows] + ([held.received_at] if held else []))
    return StoredRun(rows[0].run_time, published, list(totals_mm)[1:], list(totals_mm.values())[1:])


def _periods_of(run: StoredRun) -> Periods:
    spans = pairwise((0, *run.hours))
    found = {span: run.total_mm(*(run.run_time + hours * _HOUR for hours in span)) for span in spans}
    return {span: rain_mm for span, rain_mm in found.items() if rain_mm is not None}


def _separate(rows: Sequence[RunPeriod]) -> Periods:
    """One run's rows as periods that do not overlap. Totals that count from one hour give their differences."""
    periods: Periods = {}
    running_mm: dict[int, float] = {}  # at each edge since the last gap
    for row in sorted(rows, key=lambda row: (row.last_h, -row.first_h)):
        reached_h = max(running_mm, default=-1)
        if row.first_h > reached_h:
            running_mm, reached_h = {row.first_h: 0.0}, row.first_h
        rain_mm = running_mm.get(row.first_h, math.nan) + row.rain_mm - running_mm[reached_h]
        if not rain_mm > -0.1 or (row.last_h == reached_h and abs(rain_mm) > _SAME_MM):
            raise InvalidInput(
                f"The run of {row.run_time:%Y-%m-%d %H:%M} UTC for {row.basin[:64]} has rows that overlap or "
                f"disagree, at the one that ends {row.last_h} h after it."
            )
        if row.last_h > reached_h:
            periods[reached_h, row.last_h] = max(rain_mm, 0)
            running_mm[row.last_h] = running_mm[reached_h] + rain_mm
    return periods
