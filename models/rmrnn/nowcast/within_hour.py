"""The flood's chance, statistic and level at each report within an hour, and what they mean for that hour's step.

At a report in hour t, with p the nowcast's chance, the statistic is (1 + R(t - 1)) w p / (1 - p). R itself moves only
once an hour, by the report that ends it. So ARL0 stays in hours, and one set of thresholds serves a record with or
without short readings. A level that a report reaches is set as if the hour had reached it. It falls only on the hour.
"""

from dataclasses import dataclass, replace

import numpy as np

from rmrnn.alarm import detectors
from rmrnn.batch import CalibrationBatch
from rmrnn.features.gauges import Gauges
from rmrnn.features.sub_hourly import MARK_MINUTES, MARKS
from rmrnn.hazards.hazard import Assessment
from rmrnn.nowcast.network import HORIZON_MINUTES, WINDOW_MINUTES, Nowcast
from rmrnn.nowcast.recent_rain import RecentRain, Reports

SLOT = 0  # of the hourly flood
# w. Looking more often gives more chances to be wrong, and this takes back as many false alarms as that adds.
WEIGHT = 0.45

JUDGEMENT = np.dtype(
    [
        ("basin", "<i4"),
        ("minute", "<i8"),  # since 1970
        ("level", "u1"),  # the highest that this hour's reports have reached so far; an earlier one may stand higher
        ("statistic", "<f4"),
        ("onset_probability", "<f4"),
        ("total_mm", "<f4"),  # basin rain in the window that ends at the report; a lower bound
        ("observed", "?"),  # it is over the threshold
        ("nearby_share", "<f4"),  # the part of the chance that comes from rain around the basin
    ]
)
NO_JUDGEMENTS = np.zeros(0, JUDGEMENT)


def step_of(judgements: np.ndarray) -> np.ndarray:
    """The index of the hourly step that holds each."""
    return np.asarray(-(-judgements["minute"] // 60))


@dataclass(frozen=True)
class Judged:
    """The reports of T hours of B basins, and a judgement of each."""

    reports: Reports
    judgements: np.ndarray

    @classmethod
    def of(cls, nowcast: Nowcast | None, batch: CalibrationBatch, gauges: Gauges, warm: np.ndarray) -> "Judged | None":
        """All but the statistic and the level. `warm` [T, B] marks the hours that began after the warm-up.

        None where there is nothing to judge, as in dry weather.
        """
        if nowcast is None or gauges.sub_hourly is None:
            return None
        hazards = batch.each(lambda c: [getattr(c.hazards[SLOT].hazard, n) for n in ("window", "horizon", "threshold")])
        suited = (60 * hazards[:, :2] == (WINDOW_MINUTES, HORIZON_MINUTES)).all(axis=1)
        recent = RecentRain(gauges, gauges.sub_hourly, batch.normals)
        reports = recent.reports()
        if not len(reports := reports[(warm & suited)[reports.row, reports.basin]]):
            return None
        summary = recent.summary(reports)
        reports, summary = reports[summary.wet], summary[summary.wet]
        threshold_mm = hazards[reports.basin, 2]
        storm_mm = batch.each(lambda c: c.climate.storm_scale_mm if c.climate else np.nan)[reports.basin]
        found = np.zeros(len(reports), JUDGEMENT)
        found["basin"], found["total_mm"] = reports.basin, summary.measured_mm(WINDOW_MINUTES)
        found["minute"] = (gauges.start[reports.basin] + reports.row - 1) * 60 + reports.mark * MARK_MINUTES
        found["observed"] = summary.measured_mm(WINDOW_MINUTES) > threshold_mm
        found["onset_probability"] = np.where(found["observed"], 1, nowcast.chance(summary, threshold_mm, storm_mm))
        likely = found["onset_probability"] >= _WORTH_EXPLAINING
        found["nearby_share"][likely] = nowcast.nearby_share(summary[likely], threshold_mm[likely], storm_mm[likely])
        return cls(reports, found)

    def _at_the_hour(self, values: np.ndarray | float, elsewhere: np.ndarray) -> np.ndarray:
        """`elsewhere` [T, B], with `values` [R] in the hours that end with a report."""
        last, result = self.reports.mark == MARKS, elsewhere.copy()
        result[self.reports.row[last], self.reports.basin[last]] = np.broadcast_to(values, last.shape)[last]
        return result

    def with_chance(self, found: Assessment) -> Assessment:
        """Each hour takes the chance of the report that ends it. One over the threshold keeps a higher one."""
        judged = self._at_the_hour(self.judgements["onset_probability"], found.onset_probability)
        chance, weight = (
            np.where(found.exceeded, np.maximum(found.onset_probability, judged), judged),
            np.ones(judged.shape),
        )
        return replace(found, onset_probability=chance, weight=self._at_the_hour(WEIGHT, weight))

    def with_levels(self, found: Assessment, batch: CalibrationBatch, before: np.ndarray) -> Assessment:
        """Completes the judgements, and adds the level of each hour's reports. `before` [T, B] is R(t - 1)."""
        at, judgements = (self.reports.row, self.reports.basin), self.judgements
        chance, basin = judgements["onset_probability"], self.reports.basin
        by_chance = batch.each(lambda c: c.hazards[SLOT].evidence != "defect")[basin]
        judgements["statistic"] = np.where(by_chance, statistic(chance, before[at]), before[at])
        reached = (judgements["statistic"][:, None] >= batch.each(lambda c: c.hazards[SLOT].thresholds)[basin]) & (
            chance[:, None] >= batch.each(lambda c: c.hazards[SLOT].least_chances)[basin]
        )
        level = np.maximum((by_chance[:, None] * reached * np.arange(1, 4)).max(axis=1), 2 * judgements["observed"])
        # Reports are in order of hour, so an offset for each hour keeps the running maximum within it.
        offset = 4 * np.ravel_multi_index(at, before.shape)
        judgements["level"] = np.maximum.accumulate(offset + level) - offset
        by_reports, observed = np.zeros(before.shape, np.uint8), np.zeros(before.shape, bool)
        np.maximum.at(by_reports, at, judgements["level"])
        np.logical_or.at(observed, at, judgements["observed"])
        return replace(found, level_between=by_reports, observed_between=observed)


_WORTH_EXPLAINING = 0.005


def statistic(chance: np.ndarray, before: np.ndarray) -> np.ndarray:
    """At reports with this chance, where the hour before them ended with the statistic `before`."""
    odds = detectors.evidence_ratio(chance, np.ones(1), np.array(detectors.POWERS["outlook"]))
    return np.asarray(np.minimum((1 + before) * WEIGHT * odds, detectors.CEILING))
