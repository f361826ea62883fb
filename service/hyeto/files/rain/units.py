"""The unit of a table's rain: by its heading, its layout, its preamble or a flag, and else by its values."""

from dataclasses import dataclass, field

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.files.rain import amounts, plausibility
from hyeto.files.structure.columns import Columns
from hyeto.files.structure.vocabulary import METRES, RAIN_UNITS
from hyeto.files.table import Rows, Table, shown
from hyeto.observations.batch import Batch
from hyeto.observations.options import ReadOptions

TIPS = "tips"
COUNTED = ("0.1 mm", "0.01 in")  # written as whole numbers
_OF_THE_FLAG = {"0.1mm": "0.1 mm", "0.01in": "0.01 in"}
_WET_VALUES_KEPT = 200_000


def stated(table: Table, columns: Columns, at: int, first: Rows, options: ReadOptions) -> str | None:
    """The unit of a column of rain, or None if mm may be assumed. `first` is the table's first chunk of readings."""
    heading, told = columns.headings[at], _OF_THE_FLAG.get(options.units or "", options.units)
    cells = _Cells(first, at)
    # In a gauge's heading, brackets more often hold its code than a unit.
    written = None if columns.gauges and heading.unit not in RAIN_UNITS else heading.unit
    if not written and "unit" in columns.single:
        written = first.row(0)[columns.single["unit"]].strip().lower()
    unit = "m" if written in METRES else RAIN_UNITS.get(written or "")

    def question(cause: str, units: list[str]) -> InvalidInput:
        flags = [f"--units {each.replace(' ', '')}" for each in dict.fromkeys(units)]
        return InvalidInput(f"{table.name}: {cause}; give {' or '.join(flags)}.")

    name = shown(heading.text)
    if unit is None and (options.tip_mm or (heading.role == "tips" and not told)) and cells.are_whole():
        return TIPS
    if written and unit is None and told is None:
        raise question(f"the unit {shown(written)} of {name} is not known", [*cells.likely_units(), "mm", "in"])
    in_preamble = set() if written else columns.preamble.units(heading.text)
    if len(in_preamble) == 1 and (
        not told or (columns.preamble.definition(heading.text) and in_preamble <= {*COUNTED})
    ):
        (unit,) = in_preamble
        if unit == "m" and (cells.wet() > 2).any():  # The metres were those of something else.
            unit = None
    if unit in COUNTED and not cells.are_whole():
        # "0.1 mm" may be the gauge's resolution, or the values may have been converted since.
        if not told:
            raise question(f"{name} is said to be in {unit}, but its values are not whole", [unit.split()[1], unit])
        return told
    if unit and told and unit != told:
        raise InvalidInput(
            f"{table.name}: {name} is in {unit}, not {told}; give --units as the file says, or not at all."
        )
    if told == "in" and columns.layout.unit_varies and len(cells.wet()) >= 5 and cells.are_whole():
        raise question(f"{name} holds only whole numbers, which cannot be inches", ["0.01in"])
    if unit or told:
        return unit or told
    if len(in_cells := {amounts.unit_in(cell) for cell in cells.distinct} - {None}) == 1:
        return in_cells.pop()
    # NOAA's PRCP comes in inches, millimetres or tenths of them, as the download was set.
    varies = columns.layout.unit_varies or heading.text.lower() == "prcp"
    if varies or in_preamble or (heading.role == "rain_of" and not columns.gauges):
        likely = [*sorted(in_preamble), *cells.likely_units(), "mm", "in"]
        raise question(f"{name} names no known unit, and may not be in mm", likely)
    return None


class _Cells:
    """The different cells of a column, read as bare numbers when that is needed."""

    def __init__(self, rows: Rows, at: int) -> None:
        self._rows, self._at = rows, at

    @property
    def distinct(self) -> set[str]:
        return set(self._rows.column(self._at))

    def wet(self) -> np.ndarray:
        numbers = amounts.numbers_among(self.distinct)
        return numbers[(numbers > 0) & ~np.isin(numbers, (99.99, 999.9, 999.99))]

    def are_whole(self) -> bool:
        return not (self.wet() % 1).any()

    def likely_units(self) -> list[str]:
        if len(wet := self.wet()) and self.are_whole():
            return ["0.1mm", "0.01in"]
        return ["m"] if len(wet) and (np.round(wet * 100, 6) % 1).any() and wet.max() < 0.5 else []


@dataclass
class AssumedMillimetres:
    """Gathers the amounts of a table that names no unit, to judge over its whole record whether they can be mm."""

    interval_s: int
    _wet: list[np.ndarray] = field(default_factory=list)
    _steps: int = 0

    def add(self, batch: Batch, counter: bool) -> None:
        """Take one more batch, whose values are a running total if `counter`."""
        if sum(map(len, self._wet)) < _WET_VALUES_KEPT:
            rain_mm = batch.values["precip_mm"]
            if counter:
                batch = batch.in_order()
                rain_mm = np.diff(batch.values["precip_mm"])[np.diff(batch.station) == 0].round(6)
            self._wet.append(rain_mm[rain_mm > 0])
            self._steps += int((rain_mm >= 0).sum())

    def check(self, table: Table, heading: str, stations: int, unlisted_steps: int) -> None:
        """Refuse the table if another unit is likelier."""
        wet, record_s = np.concatenate(self._wet), (self._steps + unlisted_steps) * self.interval_s
        # Many gauges in one storm are no long record.
        if stations > 1 and record_s < stations * plausibility.YEAR_S / 2:
            wet, record_s = wet[:: max(1, min(stations, len(wet) // 20))], record_s // stations
        if likelier := plausibility.likelier_units(wet, self.interval_s, record_s):
            size = "large" if likelier[0] == "0.1mm" else "small"
            flags = " or ".join(f"--units {unit}" for unit in [*likelier, "mm"])
            cause = f"{shown(heading)} names no unit, and its values, up to {wet.max():g}, are too {size} for mm"
            raise InvalidInput(f"{table.name}: {cause}; give {flags}.")
