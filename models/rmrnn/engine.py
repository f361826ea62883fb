"""The step function. Calibration, backtests and the live worker all go through `advance`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmrnn import record, state
from rmrnn.alarm import detectors, levels
from rmrnn.alarm.calibrated import Calibration
from rmrnn.batch import Batch
from rmrnn.climatology import spi
from rmrnn.extensions import guidance
from rmrnn.features import vector
from rmrnn.features.gauges import Gauges
from rmrnn.features.vector import Inputs
from rmrnn.features.windows import RainHistory
from rmrnn.hazards import outlook
from rmrnn.hazards.events import ALARM, SPI_DAYS, WATCH
from rmrnn.model import Model
from rmrnn.steps import LEADS, WARM_UP, YEAR_DAYS, day_of_year, month_of_year

_BASIN_STEPS = 65_536  # at a time, which bounds the memory that a long run takes
# Once a drought has begun its odds are always huge, so `severe` also waits for the index's next class.
SEVERE_SPI_MARGIN = 0.5


def advance(
    model: Model, calibrations: Sequence[Calibration], states: Sequence[bytes | None], gauges: Gauges
) -> tuple[list[bytes], np.ndarray]:
    """Steps B basins over T steps, and returns their new states with records [B, T]. A state of None is a cold start.

    The numbers are the same however the basins are batched and wherever the steps are cut.
    """
    if not len(calibrations) == len(states) == gauges.basins:
        raise ValueError("Each basin needs one calibration and one state.")
    carried = state.unpack(model.config, states)
    records = record.blank(model.step, (gauges.basins, gauges.steps))
    if records.size:
        batch, stride = Batch(calibrations), max(_BASIN_STEPS // gauges.basins, 1)
        for first in range(0, gauges.steps, stride):
            _advance(model, batch, carried, gauges.rows(first, first + stride), records.T[first : first + stride])
    return state.pack(carried), records


@dataclass(frozen=True)
class _Signs:
    """What the readings and the forecast say of one hazard, beyond what its record holds. Each array is [T, B]."""

    doubted: np.ndarray  # a doubtful reading is over the threshold
    may_be_severe: np.ndarray


def _advance(model: Model, batch: Batch, carried: np.ndarray, gauges: Gauges, rows: np.ndarray) -> None:
    """Fills `rows` [T, B] and brings `carried` [B] up to date."""
    step, day = model.step, day_of_year(model.step, gauges.index)
    normals = [calibration.normals for calibration in batch.calibrations]
    inputs = vector.build(model.config, gauges, normals, batch.climate(day), carried["rain_mm"], carried["weather"])
    passed = model.ensemble.run(inputs.joined(), carried["carried"])
    reported = np.isfinite(inputs.rain.rain_mm)
    age = np.minimum(carried["age"] + np.cumsum(reported, axis=0), WARM_UP[step])

    rows["rain_mm"], rows["reporting"], rows["residual"] = inputs.rain.rain_mm, inputs.rain.reporting, passed.residual
    rows["forecast"], rows["spi3"] = passed.parameters[:, :, : len(LEADS[step])], np.nan
    rows["cold"] = age < WARM_UP[step]
    rows["warming"], rows["informed"] = rows["cold"][..., None], reported[..., None]
    if blend := model.config.blend:
        rows["residual"] = blend.of(passed.residual, guidance.residual(step, gauges, inputs.history))
    defect = _run_defect(batch, carried, month_of_year(step, gauges.index), rows)
    wettest = RainHistory(carried["wettest_mm"].T, inputs.rain.wettest_mm)
    signs = [
        _drought(model, batch, slot, carried, inputs, passed.parameters, day, rows)
        if calibrated.hazard.is_drought
        else _heavy_rain(model, batch, slot, wettest, inputs, passed.parameters, rows)
        for slot, calibrated in enumerate(batch.calibrations[0].hazards)
    ]
    _run_evidence(batch, carried, defect, rows)
    for slot, found in enumerate(signs):
        _set_level(batch, slot, carried, found, inputs.rain.unconfirmed, rows)
    carried["wettest_mm"] = wettest.remembered_mm().T
    carried["age"], carried["carried"] = age[-1], passed.carried
    carried["rain_mm"], carried["weather"] = inputs.history.remembered_mm().T, inputs.weather


def _run_defect(batch: Batch, carried: np.ndarray, month: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Runs Algorithm 1, and returns its ratio."""
    null = batch.each(lambda c: (c.null.mean, c.null.spread))[np.arange(month.shape[1]), :, month]
    z = detectors.excursion(rows["residual"], null[..., 0], null[..., 1])
    ratio = detectors.defect_ratio(z, batch.each(lambda c: c.null.psi))
    trusted = rows["informed"][..., -1] & ~rows["cold"]
    threshold = batch.each(lambda c: c.hazards[0].defect_threshold)
    statistic = detectors.restarting(ratio, trusted, carried["defect_statistic"], threshold)
    rows["defect_statistic"], carried["defect_statistic"] = statistic, statistic[-1]
    return ratio


def _heavy_rain(
    model: Model,
    batch: Batch,
    slot: int,
    wettest: RainHistory,
    inputs: Inputs,
    parameters: np.ndarray,
    rows: np.ndarray,
) -> _Signs:
    threshold_mm = batch.each(lambda c: c.hazards[slot].hazard.threshold)
    doubted = inputs.rain.doubted_mm > 0
    for hazard, some in batch.hazards(slot):
        history = inputs.history.of(some)
        total_mm, known = history.total_mm(hazard.window).round(4), history.count(hazard.window)
        rows["total_mm"][:, some, slot] = np.where(known > 0, total_mm, np.nan)
        rows["missing"][:, some, slot] = hazard.window - known
        rows["warming"][:, some, slot] |= 2 * known < hazard.window
        rows["observed"][:, some, slot] = (total_mm > threshold_mm[some]) & rows["informed"][:, some, slot]
        chance = outlook.heavy_rain(model.config, hazard, parameters[:, some], history, threshold_mm[some])
        rows["onset_probability"][:, some, slot] = chance
        # The state has no column for a gauge, so its earlier readings are taken to have been the basin's wettest.
        earlier = wettest.of(some)
        earlier_mm = earlier.total_mm(min(hazard.window, state.WETTEST_STEPS)) - np.nan_to_num(earlier.lagged_mm(0))
        doubted[:, some] &= (inputs.rain.doubted_mm[:, some] + earlier_mm).round(4) > threshold_mm[some]
    return _Signs(doubted, np.ones_like(doubted))


def _drought(
    model: Model,
    batch: Batch,
    slot: int,
    carried: np.ndarray,
    inputs: Inputs,
    parameters: np.ndarray,
    day: np.ndarray,
    rows: np.ndarray,
) -> _Signs:
    total_mm, index = spi.window_total_mm(inputs.history), np.full(day.shape, np.nan)
    ahead = np.arange(1, batch.each(lambda c: c.hazards[slot].hazard.horizon).max() + 2)
    limits_mm = np.full((*day.shape, len(ahead)), np.nan)
    for calibration, its in batch.groups():
        if calibration.spi is not None:
            index[:, its] = calibration.spi.index(total_mm[:, its], day[:, its])
            amounts_mm = spi.amounts_at(calibration.spi, calibration.hazards[slot].hazard.threshold)
            limits_mm[:, its] = amounts_mm[(day[:, its, None] + ahead) % YEAR_DAYS]
    for hazard, some in batch.hazards(slot):
        limits = limits_mm[:, some, : hazard.horizon + 1]
        chance = outlook.drought(model.config, parameters[:, some], inputs.history.of(some), limits)
        rows["onset_probability"][:, some, slot] = chance

    threshold = batch.each(lambda c: c.hazards[slot].hazard.threshold)
    low = index < threshold
    rows["spi3"], rows["total_mm"][..., slot] = index, total_mm
    rows["missing"][..., slot] = SPI_DAYS - inputs.history.count(SPI_DAYS)
    rows["warming"][..., slot] |= np.isnan(index)
    rows["observed"][..., slot] = (
        low & np.concatenate([carried["was_low"][None], low[:-1]]) & rows["informed"][..., slot]
    )
    carried["was_low"] = low[-1]
    return _Signs(np.zeros_like(low), index <= threshold - SEVERE_SPI_MARGIN)


def _run_evidence(batch: Batch, carried: np.ndarray, defect: np.ndarray, rows: np.ndarray) -> None:
    powers = batch.each(lambda c: [detectors.POWERS[hazard.evidence] for hazard in c.hazards])
    ratio = detectors.evidence_ratio(rows["onset_probability"], defect[..., None], powers)
    statistic = detectors.shiryaev_roberts(ratio, record.trusted(rows), carried["statistic"])
    rows["statistic"], carried["statistic"] = statistic, statistic[-1]


def _set_level(
    batch: Batch, slot: int, carried: np.ndarray, signs: _Signs, unconfirmed: np.ndarray, rows: np.ndarray
) -> None:
    hold, quiet = batch.each(lambda c: (c.hazards[slot].hazard.hold, c.hazards[slot].hazard.quiet)).T
    thresholds = batch.each(lambda c: c.hazards[slot].thresholds)
    statistic, observed = rows["statistic"][..., slot], rows["observed"][..., slot]
    informed, trusted = record.watched(rows)[..., slot], record.trusted(rows)[..., slot]
    grave, left = trusted & signs.may_be_severe, carried["held"][:, slot]
    held = np.stack(
        [
            levels.hysteresis(statistic, thresholds[:, 0], trusted, observed, informed, hold, left[:, 0]),
            levels.hysteresis(statistic, thresholds[:, 1], trusted, observed, informed, hold, left[:, 1]),
            levels.hysteresis(statistic, thresholds[:, 2], grave, np.zeros_like(observed), informed, hold, left[:, 2]),
        ],
        axis=-1,
    )
    flooded = levels.countdown(observed, informed, quiet, carried["flooded"][:, slot])
    doubted = levels.countdown(signs.doubted, informed, hold, carried["doubted"][:, slot])
    level = np.maximum(((held > 0) * np.arange(1, 4)).max(axis=-1), ALARM * (flooded > 0))
    rows["level"][..., slot], rows["flooded"][..., slot] = np.maximum(level, WATCH * (doubted > 0)), flooded > 0
    rows["doubtful"][..., slot] = ((doubted > 0) & (level < ALARM)) | (unconfirmed & observed)
    for name, timer in (("held", held), ("flooded", flooded), ("doubted", doubted)):
        carried[name][:, slot] = timer[-1]
