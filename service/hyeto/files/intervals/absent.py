"""Files that leave out their dry steps, or leave them blank."""

from dataclasses import dataclass, field, replace

import numpy as np

from hyeto.files.intervals import series
from hyeto.files.intervals.series import BLANK, COVERS, RESUMES
from hyeto.observations.batch import Batch, once_each
from hyeto.observations.readings import PRESUMED_ZERO
from hyeto.observations.spans import Spans


def seldom_zero(batch: Batch) -> bool:
    """Most steps of any whole record are dry, so one with few zeros may have left them out."""
    rain_mm = batch.values["precip_mm"]
    return bool(2 * (rain_mm == 0).sum() < (rain_mm > 0).sum())


@dataclass
class AbsentSteps:
    """Counts the steps between each station's first and last row that have no row, and the rows that are blank."""

    interval_s: int
    listed: int = 0
    blank: int = 0
    _spans: list[Spans] = field(default_factory=list)

    def add(self, batch: Batch) -> None:
        """Count one more batch of the table."""
        batch = once_each(batch)
        self.listed += len(batch)
        self.blank += int(series.marked(batch, BLANK).sum())
        self._spans.append(batch.spans())

    @property
    def unlisted(self) -> int:
        """How many steps have no row."""
        spans = Spans.joined(self._spans)
        return max(int(((spans.last_s - spans.first_s) // self.interval_s + 1).sum()) - self.listed, 0)

    @property
    def are_many(self) -> bool:
        """Whether they are too many to be a gauge's ordinary faults."""
        absent = self.unlisted + self.blank
        return absent >= 3 and self.listed - self.blank >= 2 and 3 * absent >= self.listed - self.blank


def blanks_as_dry(batch: Batch) -> Batch:
    """The batch with zero for each blank cell."""
    return series.with_values(batch, precip_mm=np.where(series.marked(batch, BLANK), 0.0, batch.values["precip_mm"]))


def as_dry(one: Batch, interval_s: int, longest_dry_s: int) -> Batch:
    """One station's readings, with zero for its blank and absent steps.

    These stay missing: steps whose rain is in a later total, steps between two rows that are marked as missing, and a
    gap of more than `longest_dry_s`.
    """
    one = once_each(one)
    time_s, blank, rain_mm = one.time_s, series.marked(one, BLANK), one.values["precip_mm"]
    lost = np.isnan(rain_mm) & ~blank
    # From each row on, the earliest time that a total reaches back to. One of no known length passes only blanks.
    filled_s = np.maximum.accumulate(np.where(blank, time_s[0] - interval_s, time_s))
    covers_s = one.column(COVERS)
    reach_s = np.where(np.isinf(covers_s), np.r_[time_s[0] - interval_s, filled_s[:-1]], time_s - covers_s)
    reach_s = np.minimum.accumulate(np.nan_to_num(reach_s, nan=np.inf)[::-1])[::-1]
    dry = blank & (time_s <= reach_s)
    one = series.with_values(one, precip_mm=np.where(dry, 0.0, rain_mm))
    one = replace(one, marks=one.marks | {PRESUMED_ZERO: dry})

    length_s = np.full(len(one), interval_s)
    if one.step == "hourly":
        minutes = np.where(one.has("minutes"), one.column("minutes"), interval_s / 60)
        one, length_s = series.with_values(one, minutes=minutes), (60 * minutes).astype(np.int64)
    from_s, to_s = time_s[:-1], np.minimum(time_s - length_s, reach_s).astype(np.int64)[1:]
    unknown = (lost & ~series.marked(one, RESUMES))[:-1] & lost[1:] | series.marked(one, RESUMES)[1:]
    known = ~unknown & (to_s - from_s <= longest_dry_s)
    return series.with_dry_spans(one, from_s[known], to_s[known])
