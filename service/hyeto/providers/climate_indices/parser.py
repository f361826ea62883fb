"""Climate indices, each value with the day by which it is usually published.

Series differ in baseline and source, so each has a name of its own and none is spliced onto another.
"""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from hyeto.errors import InvalidInput
from hyeto.feeds import decoding
from hyeto.feeds.parsed import IndexSeries, IndexValue
from hyeto.observations.options import ReadOptions

Reader = Callable[[str, str], list[IndexSeries]]

_NUMBER = r"-?\d+\.\d+(?:E[+-]?\d+)?"
# Every missing marker in use is far beyond any real value, and headers do not always name the right one.
_LARGEST = 90
_SEASONS = ("DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ", "JJA", "JAS", "ASO", "SON", "OND", "NDJ")
# Days from the end of a period until its value can be counted on.
_LAG_DAYS = {
    "nino34-ersst": 10,
    "nino34-oisst": 10,
    "nino34-psl": 45,
    "nino34-hadisst": 120,
    "oni": 10,
    "roni": 10,
    "dmi-ersst": 35,
    "dmi-hadisst": 120,
    "nino34-weekly": 2,
    "dmi-weekly": 4,
    "rmm": 2,
    "romi": 4,
}


def reader_for(head: str) -> Reader | None:
    """The reader of the index file that starts with `head`, if it is one."""
    layouts: tuple[tuple[str, Reader], ...] = (
        (r"\A\s*YR\s+MON\s+(TOTAL|NINO1\+2)", _cpc_nino),
        (r"\A\s*SEAS\s+YR\s", _oni),
        (r"\A\s*Weekly SST data", _weekly_nino),
        (r"\A\s*\d{4}\s+\d{4}\s*\n\s*\d{4}(\s+-?\d+\.?\d*){12}\s*\n", _psl_table),
        (r"\ADate,[^,\n]*missing value", _psl_csv),
        (r"\A\s*RMM values", _rmm),
        (rf"\A(\s*\d{{4}}\s+\d+\s+\d+\s+0(\s+{_NUMBER}){{3}}\s*\n){{2}}", _romi),
        (rf"(?is)\A.*\b(DMI|dipole)\b.*?\n\s*\d{{4}}\s+\d\d?(\s+{_NUMBER}){{3}}\s*\n", _cpc_dmi),
        (r"\A(\d{8},\d{8},-?[\d.]+\s*\n){2}", _weekly_dmi),
        (r"(?i)\Adate,index,value(,published)?\s*\n", _supplied),
    )
    return next((reader for pattern, reader in layouts if re.search(pattern, head)), None)


def read_file(path: Path, options: ReadOptions) -> list[IndexSeries]:
    return parse(decoding.text_in(path), path.name)


def parse(text: str, origin: str) -> list[IndexSeries]:
    if (reader := reader_for(text[:4096])) is None:
        raise ValueError("it is not laid out as a climate index")
    series = reader(text, origin)
    if not series or not all(each.values for each in series):
        raise ValueError("it holds no index values")
    return series


def _month(year: int, month: int) -> date:
    """The first of a month, which may be counted on past December."""
    return date(year + (month - 1) // 12, (month - 1) % 12 + 1, 1)


def _series(name: str, periods: Iterable[tuple[date, date, str]], lag_of: str | None = None) -> IndexSeries:
    """From each period's first day, the day after its last, and its value."""
    lag = timedelta(days=_LAG_DAYS[lag_of or name])
    values = [IndexValue(first, float(value), after + lag) for first, after, value in periods]
    return IndexSeries(name, [value for value in values if abs(value.value) < _LARGEST])


def _monthly(name: str, months: Iterable[tuple[str, str | int, str]]) -> list[IndexSeries]:
    return [_series(name, ((_month(int(y), int(m)), _month(int(y), int(m) + 1), value) for y, m, value in months))]


def _rows(text: str, columns: int) -> list[list[str]]:
    """The lines that start with a year and are whole."""
    rows = (line.split() for line in text.splitlines())
    return [row for row in rows if len(row) >= columns and re.fullmatch(r"\d{4}", row[0]) and row[1].isdecimal()]


def _cpc_nino(text: str, origin: str) -> list[IndexSeries]:
    name, columns = ("nino34-ersst", 5) if "TOTAL" in text[:100] else ("nino34-oisst", 10)
    return _monthly(name, ((row[0], row[1], row[-1]) for row in _rows(text, columns)))


def _cpc_dmi(text: str, origin: str) -> list[IndexSeries]:
    return _monthly("dmi-ersst", ((row[0], row[1], row[4]) for row in _rows(text, 5)))


def _oni(text: str, origin: str) -> list[IndexSeries]:
    """A centred mean of three months, which is not known until the last of them has ended."""
    header, *rows = (line.split() for line in text.strip().splitlines())
    centres = ((int(row[1]), _SEASONS.index(row[0]) + 1, row[len(header) - 1]) for row in rows)
    periods = ((_month(year, month), _month(year, month + 2), value) for year, month, value in centres)
    return [_series("oni" if "TOTAL" in header else "roni", periods)]


def _weekly_nino(text: str, origin: str) -> list[IndexSeries]:
    """A minus sign touches the number before it, and 3.4 is the third region."""
    weeks = re.findall(r"^\s*(\d\d[A-Z]{3}\d{4})(.*)", text, re.MULTILINE)
    middles = ((datetime.strptime(day, "%d%b%Y").date(), re.findall(r"-?\d+\.\d", rest)[5]) for day, rest in weeks)
    return [_series("nino34-weekly", ((day - timedelta(3), day + timedelta(4), value) for day, value in middles))]


def _weekly_dmi(text: str, origin: str) -> list[IndexSeries]:
    weeks = re.findall(r"^(\d{8}),(\d{8}),(-?[\d.]+)", text, re.MULTILINE)
    periods = ((date.fromisoformat(first), date.fromisoformat(last) + timedelta(1), v) for first, last, v in weeks)
    return [_series("dmi-weekly", periods)]


def _psl_name(described: str, origin: str) -> str:
    described = f"{described} {origin}".lower()
    if "dmi" in described:
        return "dmi-hadisst"
    if re.search(r"nin[oa]( anom )?3\.?4", described):
        return "nino34-hadisst" if "long" in described or "hadisst" in described else "nino34-psl"
    raise InvalidInput(f"{origin} is neither DMI nor Nino-3.4: give another index as a CSV of date,index,value.")


def _psl_table(text: str, origin: str) -> list[IndexSeries]:
    span, *lines = text.strip().splitlines()
    first, last = map(int, span.split())
    years, (marker, *notes) = [line.split() for line in lines[: last - first + 1]], lines[last - first + 1 :]
    months = ((row[0], month, row[month]) for row in years for month in range(1, 13))
    return _monthly(_psl_name(" ".join(notes), origin), (each for each in months if float(each[2]) != float(marker)))


def _psl_csv(text: str, origin: str) -> list[IndexSeries]:
    months = re.findall(rf"^(\d{{4}})-(\d\d)-\d\d,\s*({_NUMBER})", text, re.MULTILINE)
    return _monthly(_psl_name(text.partition("\n")[0], origin), months)


def _components(family: str, rows: list[list[str]], first_column: int) -> list[IndexSeries]:
    days = [date(*map(int, row[:3])) for row in rows]
    return [
        _series(
            f"{family}{number}",
            ((day, day + timedelta(1), row[first_column + number - 1]) for day, row in zip(days, rows, strict=True)),
            lag_of=family,
        )
        for number in (1, 2)
    ]


def _rmm(text: str, origin: str) -> list[IndexSeries]:
    return _components("rmm", _rows(text, 7), 3)


def _romi(text: str, origin: str) -> list[IndexSeries]:
    return _components("romi", _rows(text, 7), 4)


def _supplied(text: str, origin: str) -> list[IndexSeries]:
    """A user's own: date,index,value and, if known, the day that each value was published."""
    found: dict[str, list[tuple[date, float, date | None]]] = defaultdict(list)
    for line_number, row in enumerate(list(csv.reader(io.StringIO(text, newline="")))[1:], 2):
        try:
            day, name, value, published, *_ = [cell.strip() for cell in row] + [""] * 4
            if value and not (re.fullmatch(r"[\w.-]{1,64}", name) and abs(float(value)) < 1e30):
                raise ValueError
            if value:
                when = date.fromisoformat(published) if published else None
                found[name.lower()].append((date.fromisoformat(day), float(value), when))
        except ValueError:
            raise InvalidInput(
                f"{origin}, line {line_number}: write a date as 2024-07-01, a name without spaces, and a number."
            ) from None
    return [IndexSeries(name, _with_publication(sorted(rows, key=lambda row: row[0]))) for name, rows in found.items()]


def _with_publication(rows: list[tuple[date, float, date | None]]) -> list[IndexValue]:
    """A value with no stated day is taken to come out a whole period after its own has ended."""
    gaps = sorted(later[0] - earlier[0] for earlier, later in pairwise(rows))
    period = gaps[len(gaps) // 2] if gaps else timedelta(days=31)
    return [IndexValue(day, value, published or day + 2 * period) for day, value, published in rows]
