"""Which columns of a table hold the rain."""

import re

import numpy as np

from hyeto.files.rain import amounts, plausibility
from hyeto.files.structure import headings
from hyeto.files.structure.columns import NEED_A_UNIT, Columns, listed
from hyeto.files.structure.vocabulary import RAIN_UNITS
from hyeto.files.table import Rows, Table, shown
from hyeto.observations.options import ReadOptions

_SAMPLE_ROWS = 500


def choose(columns: Columns, table: Table, top: Rows, options: ReadOptions) -> None:
    """Set `rain`, `gauges` and `kept`, or refuse the table if it does not show which column is the rain."""
    sample = columns.sample(top, _SAMPLE_ROWS) if _needs_a_look(columns, options) else []
    if options.rain_column:
        columns.rain = columns.named(options.rain_column)
    else:
        _disown_abbreviations(columns, sample)
        columns.rain = _by_heading(columns, sample, options)
        if not columns.rain:
            _take_columns_for_gauges(columns, sample)
    _settle_repeated_heading(columns, top)
    _keep_rows_of_rain(columns, sample, options)
    if columns.rain and not table.strict:
        columns.covariates.pop("counter_mm", None)
    if not columns.rain and options.values == "tips" and not options.rain_column:
        return  # Each row is one tip.
    _refuse_doubt(columns, table, top.numbers[columns.heading_at], options)


def _needs_a_look(columns: Columns, options: ReadOptions) -> bool:
    rain = columns.having("rain")
    return len(rain) != 1 or columns.headings[rain[0]].short or bool(columns.having("variable")) or bool(options.values)


def _numbers(sample: list[list[str]], at: int) -> np.ndarray:
    return amounts.numbers_among(row[at] for row in sample)


def _disown_abbreviations(columns: Columns, sample: list[list[str]]) -> None:
    """P is as often pressure as precipitation, and RH may be either rain or humidity."""
    for at, heading in enumerate(columns.headings):
        if heading.rank < 0 or not (heading.short or heading.role in ("unknown", "rh_pct")):
            continue
        said = columns.preamble.calls_it_rain(heading.text) if len(columns.headings) < 200 else None
        if heading.short and heading.role == "rain" and not columns.having("variable"):
            if said is False or (said is None and plausibility.is_steady_level(_numbers(sample, at))):
                columns.give_role(at, "weather")
        elif said and not heading.short:
            columns.headings[at] = headings.Heading(heading.text, "rain", rank=2, unit=heading.unit)
            columns.covariates = {role: ats for role, ats in columns.covariates.items() if at not in ats}


def _by_heading(columns: Columns, sample: list[list[str]], options: ReadOptions) -> list[int]:
    rain, totals = columns.having("rain"), columns.having("rain_total")
    if options.values == "counter" and not totals and "counter_mm" not in columns.covariates:
        totals = columns.having("counter_mm")  # It names no unit.
    if totals and (options.values == "counter" or options.wraps_at):
        return totals
    if rain:
        best = min(columns.headings[at].rank for at in rain)
        rain = [at for at in rain if columns.headings[at].rank == best]
        if best < 2 or len(rain) == 1 or "station" in columns.single:
            return [at for at in rain if RAIN_UNITS.get(columns.headings[at].unit or "") == "mm"] or rain
        for at in rain:  # The preamble explains several gauges.
            columns.give_role(at, "unknown")
    if len(columns.having("rain_of")) == 1:
        return columns.having("rain_of")
    if columns.having("rain_of") or "counter_mm" in columns.covariates:
        return []
    if totals and not _gauge_columns(columns, sample):
        return totals
    return [at for at in columns.having("tips") if len(_numbers(sample, at))][:1]


def _gauge_columns(columns: Columns, sample: list[list[str]]) -> list[int]:
    """The columns that would be gauges. None if anything shows that the table is one station's."""
    named = columns.having("rain_of")
    if "station" in columns.single or (not named and (columns.covariates or columns.having("weather"))):
        return []
    gauges = [at for at in named or columns.having("unknown") if not _holds_words(sample, at)]
    return [] if any(columns.headings[at].has_another_unit for at in gauges) else gauges


def _take_columns_for_gauges(columns: Columns, sample: list[list[str]]) -> None:
    if gauges := _gauge_columns(columns, sample):
        columns.rain, columns.covariates = gauges, {}
        columns.gauges = [columns.headings[at].gauge for at in gauges]


def _settle_repeated_heading(columns: Columns, top: Rows) -> None:
    """One heading over several columns: each is a station that the row above names, or the rest are quality codes."""
    first, *others = columns.rain or [0]
    if columns.gauges or not others or {columns.headings[at].text for at in others} != {columns.headings[first].text}:
        return
    above = [columns.above[at].strip() if at < len(columns.above) else "" for at in columns.rain]
    roles = [headings.understand(text).role for text in above]
    if roles.count("rain") == 1 and len(columns.above) == len(columns.headings):  # The heading is only their unit.
        columns.rain = [columns.rain[roles.index("rain")]]
        return
    if set(roles) == {"unknown"} and len(set(above)) == len(above) and "station" not in columns.single:
        columns.gauges, columns.covariates = above, {}
        return
    sample = columns.sample(top, _SAMPLE_ROWS)

    def holds_codes(at: int) -> bool:
        cells = {row[at].strip() for row in sample}
        return len(cells) <= 5 and all(re.fullmatch(r"\d?|\D+", cell) for cell in cells)

    if others[-1] - first == len(others) and all(map(holds_codes, others)) and not holds_codes(first):
        columns.rain = [first]


def _keep_rows_of_rain(columns: Columns, sample: list[list[str]], options: ReadOptions) -> None:
    """A layout may have rows of other kinds; and a column of `value` is rain only where its row's variable is."""
    layout = columns.layout
    for heading, pattern in layout.rows.items():
        if (at := layout.column(heading, columns.texts)) is not None:
            columns.kept[at] = pattern
    if [columns.headings[at].text.lower() for at in columns.rain] != ["value"]:
        return
    for at in columns.having("variable"):
        variables = {row[at].strip() for row in sample} - {""}
        rain = [name for name in variables if headings.understand(name).role in ("rain", "rain_of")]
        if len(rain) == 1 and len(variables) > 1:
            columns.kept[at] = re.escape(rain[0])
        elif len(rain) < len(variables) and not options.rain_column:
            columns.rain = []
        elif len(rain) == 1:
            columns.kept[at] = f"(?i:{re.escape(rain[0])})?"


def _refuse_doubt(columns: Columns, table: Table, number: int, options: ReadOptions) -> None:
    having, names = columns.having, columns.gauges or [""] * len(columns.rain)
    if len(names) < 26 and {name.lstrip("0hH") for name in names} >= set(map(str, range(1, 24))):
        raise table.fault(number, "each hour has a column, but they do not run from 0 to 23 or from 1 to 24")
    # Covariates alone are welcome, but not beside a column that may be rain by a name that is not known here.
    unsure = bool(not columns.covariates.keys() - {"minutes"} or options.rain_column or having("rain_of"))
    if not columns.rain and not columns.covariates.keys() & set(NEED_A_UNIT):
        unsure |= bool(columns.preamble.units("") or having("unknown", "rain", "rain_total", "weather"))
        if bare := having("flow_m3s", "level_m", "counter_mm"):
            heading = columns.headings[bare[0]]
            cause = f"{shown(heading.text)} names no known unit; call it {heading.role}, or add one in brackets"
            raise table.fault(number, cause)
    if having("variable") and having("rain") and not columns.rain and not options.rain_column:
        raise table.fault(number, f"no column is known to be rain, since {_variable(columns)} names something else")
    if len(set(names)) < len(names):
        cause = f"more than one column could be a station's rain among {listed(columns)}"
    elif unsure and not columns.rain:
        cause = f"no column is known to be rain among {listed(columns)}"
    else:
        return
    raise table.fault(number, f"{cause}; give --rain-column with the heading of the rain")


def _variable(columns: Columns) -> str:
    return shown(columns.headings[columns.having("variable")[0]].text)


def _holds_words(rows: list[list[str]], at: int) -> bool:
    cells = {row[at].strip().lower() for row in rows} - amounts.MISSING_MARKS - {"t"}
    return bool(cells) and not any(re.match(r"[-+.,]?\d", cell) for cell in cells)
