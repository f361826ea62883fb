"""A basin's record run through the engine, and then through its alarms at every threshold, to count the false ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rmrnn import record
from rmrnn.alarm import detectors, levels
from rmrnn.alarm.calibrated import Calibration, Evidence, Null
from rmrnn.alarm.thresholds import BLOCK_DAYS, DEFECT_GRID, GRID, Tally
from rmrnn.climatology import extremes, spi, usual_rain
from rmrnn.climatology.spi import FEWEST_SPI_YEARS
from rmrnn.engine import advance_with_reports
from rmrnn.features.areal_rainfall import basin_rain, fit_normals
from rmrnn.features.gauges import Gauges
from rmrnn.hazards import Hazard, events
from rmrnn.model import Model
from rmrnn.nowcast import within_hour
from rmrnn.river.basins import fit_catchment
from rmrnn.steps import PER_DAY, YEAR_DAYS, StepName, day_of_year, month_of_year

_PRIOR_STEPS = 30  # the weight of the whole year's null in each month's


@dataclass(frozen=True)
class Truth:
    """One hazard's events in a record."""

    onsets: np.ndarray  # positions
    quiet: np.ndarray  # watched, with no event under way
    excused: np.ndarray  # an alarm raised here would be a hit, or falls within an event


@dataclass(frozen=True)
class ThresholdTrial:
    """One hazard's alarm at every threshold of the grid."""

    tally: Tally
    warned: np.ndarray  # [event, threshold]: an alarm was raised in time, before the onset
    severe: Tally | None = None  # for a hazard whose `severe` also waits for its measure


@dataclass(frozen=True)
class Hindcast:
    """One basin's record of T steps, as the engine judged it."""

    step: StepName
    start: int
    draft: Calibration  # all but the null and the thresholds
    rows: np.ndarray  # [T] records
    truths: tuple[Truth, ...]
    reports: np.ndarray = field(default_factory=within_hour.NO_JUDGEMENTS.copy)  # as judged within the steps

    @property
    def block_steps(self) -> int:
        """The steps in one block of the bootstrap, which is 90 days."""
        return BLOCK_DAYS * PER_DAY[self.step]

    @property
    def month(self) -> np.ndarray:
        """[T] each step's month, 0 to 11."""
        return month_of_year(self.step, self.start + np.arange(len(self.rows)))

    @property
    def ordinary(self) -> np.ndarray:
        """The steps that make the defect's null: trusted, and clear of every event and of its approach."""
        trusted = np.isfinite(self.rows["rain_mm"]) & ~self.rows["cold"]
        return trusted & ~np.any([truth.excused for truth in self.truths], axis=0)

    def measure(self, slot: int) -> np.ndarray | None:
        """[T] what the threshold of the hazard in `slot` is on."""
        hazard = self.draft.hazards[slot].hazard
        return (
            self.rows["flow_m3s"]
            if hazard.of_river
            else hazard.measure(self.rows["rain_mm"], self.start, self.draft.spi)
        )

    def defect_ratio(self, null: Null) -> np.ndarray:
        """[T] Lambda = exp(z - psi0), where z is the defect's excursion over the null of its month."""
        mean, spread = np.array([null.mean, null.spread])[:, self.month]
        return detectors.defect_ratio(detectors.excursion(self.rows["residual"], mean, spread), null.psi)

    def defect_tally(self, null: Null) -> Tally:
        """Algorithm 1 over the null alone. Each crossing ends one first passage."""
        ordinary = self.ordinary
        ratio = self.defect_ratio(null)[ordinary, None]
        statistic = detectors.restarting(ratio, np.ones(1, bool), np.zeros(len(DEFECT_GRID)), DEFECT_GRID)
        crossed = np.zeros((len(ordinary), len(DEFECT_GRID)), bool)
        crossed[ordinary] = statistic >= DEFECT_GRID
        return Tally(DEFECT_GRID, self._by_block(crossed), self._by_block(ordinary))

    def trials(self, null: Null, kinds: Sequence[Evidence]) -> list[dict[Evidence, ThresholdTrial]]:
        """For each slot, a trial of each kind of evidence."""
        powers = np.array([detectors.POWERS[kind] for kind in kinds])
        chance, defect = self.rows["onset_probability"][..., None], self.defect_ratio(null)[:, None, None]
        ratio = detectors.evidence_ratio(chance, defect, powers)
        ends = self.reports[self.reports["minute"] % 60 == 0]
        ratio[within_hour.step_of(ends) - self.start, within_hour.SLOT] *= within_hour.WEIGHT ** powers[:, 0]
        trusted = record.trusted(self.rows)[..., None]
        statistic = detectors.shiryaev_roberts(ratio, trusted, np.zeros(ratio.shape[1:])).astype(np.float32)
        return [
            {kind: self._trial(slot, statistic[:, slot, which], kind) for which, kind in enumerate(kinds)}
            for slot in range(len(self.truths))
        ]

    def _reached_between(self, statistic: np.ndarray) -> np.ndarray:
        """[T, threshold]: a report within the step took the flood's statistic [T] to the threshold."""
        row, highest = within_hour.step_of(self.reports) - self.start, np.zeros(len(statistic))
        np.maximum.at(highest, row, within_hour.statistic(self.reports["onset_probability"], np.r_[0, statistic][row]))
        return highest[:, None] >= GRID

    def _trial(self, slot: int, statistic: np.ndarray, kind: Evidence) -> ThresholdTrial:
        hazard, truth = self.draft.hazards[slot].hazard, self.truths[slot]
        counted, trusted = record.counted(self.rows)[:, slot, None], record.trusted(self.rows)[:, slot, None]
        observed, flooded = self.rows["observed"][:, slot, None], self.rows["flooded"][:, slot, None]
        between = slot == within_hour.SLOT and kind != "defect" and len(self.reports) > 0
        forced = observed | self._reached_between(statistic) if between else observed
        held = levels.hysteresis(statistic[:, None], GRID, trusted, forced, counted, hazard.hold)
        raised = levels.raises((held > 0) | flooded)
        warned = [raised[max(onset - hazard.before, 0) : onset].any(axis=0) for onset in truth.onsets]
        if hazard.of_river:
            raised &= counted  # With no flow on record, nobody can say that it was false.
        tally = Tally(GRID, self._by_block(raised & ~truth.excused[:, None]), self._by_block(truth.quiet))
        measure, severe = self.measure(slot), None
        if measure is not None and (grave := hazard.severe_only_where(measure, hazard.threshold)) is not None:
            allowed, never = trusted & grave[:, None], np.zeros_like(observed)
            raised = levels.raises(
                levels.hysteresis(statistic[:, None], GRID, allowed, never, counted, hazard.hold) > 0
            )
            severe = Tally(GRID, self._by_block(raised & ~truth.excused[:, None]), tally.quiet)
        return ThresholdTrial(tally, np.array(warned, bool).reshape(-1, len(GRID)), severe)

    def _by_block(self, flags: np.ndarray) -> np.ndarray:
        return np.add.reduceat(flags, np.arange(0, len(flags), self.block_steps), axis=0, dtype=np.int32).astype(float)


def run_hindcast(
    model: Model, gauges: Gauges, hazards: Sequence[Hazard], climate: Calibration | None = None
) -> Hindcast:
    """Fits the basin's climate, or takes that of the calibration `climate`, and runs the engine on the gauges alone."""
    if gauges.basins != 1:
        raise ValueError("A record is of one basin.")
    normals, index = fit_normals(gauges), gauges.index[:, 0]
    rain_mm = basin_rain(model.step, gauges, [normals]).rain_mm[:, 0]
    hazards = [_with_threshold(hazard, gauges, rain_mm, model.step) for hazard in hazards]
    draft = replace(
        model.provisional(hazards),
        until=int(index[-1]) + 1,
        normals=normals,
        climate=usual_rain.fit(model.step, rain_mm, index),
        spi=_fit_spi(rain_mm, index) if model.step == "daily" else None,
        catchment=fit_catchment(model.step, gauges, rain_mm),
    )
    draft = draft.with_climate_of(climate) if climate else draft
    _, [rows], reports = advance_with_reports(model, [draft], [None], replace(gauges, guidance=None))
    observed = rows["observed"].copy()
    observed[within_hour.step_of(reports[reports["observed"]]) - index[0], within_hour.SLOT] = True
    truths = tuple(_truth(hazard, rows, observed[:, slot], slot) for slot, hazard in enumerate(hazards))
    return Hindcast(model.step, int(index[0]), draft, rows, truths, reports)


def _with_threshold(hazard: Hazard, gauges: Gauges, rain_mm: np.ndarray, step: StepName) -> Hazard:
    """With the threshold that the record passed `times_a_year`, where that is asked for and the record can tell."""
    if hazard.times_a_year is None:
        return hazard
    flow_m3s = gauges.river.flow_m3s[:, 0] if gauges.river else None
    if (measure := flow_m3s if hazard.of_river else hazard.measure(rain_mm, int(gauges.start[0]), None)) is None:
        return hazard
    found = extremes.threshold_passed(measure, hazard.times_a_year, hazard.gap, YEAR_DAYS * PER_DAY[step])
    return replace(hazard, threshold=found or hazard.threshold)


def _fit_spi(rain_mm: np.ndarray, index: np.ndarray) -> spi.SpiFit | None:
    """None unless nearly every date of the year has been seen often enough."""
    days = day_of_year("daily", index[np.isfinite(spi.rolling_total_mm(rain_mm))])
    years = np.bincount(days, minlength=YEAR_DAYS)
    if np.median(years) < FEWEST_SPI_YEARS or np.quantile(years, 0.05) < FEWEST_SPI_YEARS - 1:
        return None
    return spi.fit(rain_mm, int(index[0]))


def _truth(hazard: Hazard, rows: np.ndarray, observed: np.ndarray, slot: int) -> Truth:
    flag = events.event_steps(hazard, observed)
    onsets, busy = events.onsets(flag, hazard.gap), events.under_way(flag, hazard.gap)
    excused = busy.copy()
    for onset in onsets:
        excused[max(onset - hazard.before, 0) : onset + hazard.after + 1] = True
    return Truth(onsets, record.trusted(rows)[:, slot] & rows["covered"][:, slot] & ~busy, excused)


def fit_null(rehearsals: Sequence[Hindcast], fallback: Null) -> Null:
    """mu0 and sigma0 for each month, and psi0, from the ordinary steps of these hindcasts, named as when released."""
    residual = np.concatenate([each.rows["residual"][each.ordinary] for each in rehearsals]).astype(float)
    month = np.concatenate([each.month[each.ordinary] for each in rehearsals])
    if len(residual) < 12 * _PRIOR_STEPS:
        return fallback
    count = np.bincount(month, minlength=12) + _PRIOR_STEPS
    mean = (np.bincount(month, residual, 12) + _PRIOR_STEPS * residual.mean()) / count
    variance = (np.bincount(month, (residual - mean[month]) ** 2, 12) + _PRIOR_STEPS * residual.var()) / count
    spread = np.sqrt(variance) + 1e-6
    psi = np.log(detectors.defect_ratio(detectors.excursion(residual, mean[month], spread[month]), 0.0).mean())
    return Null(tuple(mean.tolist()), tuple(spread.tolist()), float(psi))
