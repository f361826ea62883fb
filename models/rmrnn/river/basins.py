"""The river of a batch of basins: from their gauges and calibrations to what the river network takes and gives."""

from dataclasses import replace
from functools import cache

import numpy as np

from rmrnn.alarm.calibrated import Calibration
from rmrnn.batch import CalibrationBatch
from rmrnn.distribution import Forecast
from rmrnn.features import covariates
from rmrnn.features.areal_rainfall import basin_rain, fit_normals
from rmrnn.features.gauges import Gauges
from rmrnn.features.river_gauges import RiverGauges
from rmrnn.features.windows import RainHistory
from rmrnn.river import catchment
from rmrnn.river import step as river_step
from rmrnn.river.catchment import USUAL_DAILY_RAIN_MM, Catchment
from rmrnn.river.model import RiverModel
from rmrnn.river.series import RAIN_LEADS, RiverSeries
from rmrnn.river.step import RiverSteps
from rmrnn.steps import LEADS, PER_DAY, StepName

# A flow that three floods a year pass is about this many times the mean.
_THRESHOLD_IN_MEANS: dict[StepName, float] = {"hourly": 11.0, "daily": 7.0}
_RUNOFF_SHARE, _UNKNOWN_FLOW_M3S = 0.45, 10.0
# So much rain in so many steps would have moved any river.
_STIRRING: dict[StepName, tuple[float, int]] = {"hourly": (15.0, 72), "daily": (30.0, 7)}


def series_of(gauges: Gauges, rain_mm: np.ndarray) -> RiverSeries:
    """The river's series, given the basins' rain [T, B]."""
    flow_m3s = gauges.river.flow_m3s if gauges.river else np.full(rain_mm.shape, np.nan)
    temp_c = np.full(rain_mm.shape, np.nan)
    if gauges.covariates:
        temp_c = covariates.basin_values(gauges, ["temp_c"])[..., 0]
    return RiverSeries(gauges.start, rain_mm, flow_m3s, temp_c, gauges.longitude, gauges.latitude)


def record_of(step: StepName, record: Gauges) -> RiverSeries:
    """One basin's whole record, to train on."""
    return series_of(record, basin_rain(step, record, [fit_normals(record)]).rain_mm)


def fit_catchment(step: StepName, record: Gauges, rain_mm: np.ndarray) -> Catchment | None:
    """From one basin's record and its rain [T]. None with too little flow."""
    fitted = record.river and catchment.fit(step, series_of(record, rain_mm[:, None]))
    return replace(fitted, site=record.river.site[0]) if fitted and record.river else None


def advance(
    model: RiverModel,
    batch: CalibrationBatch,
    states: np.ndarray,
    gauges: Gauges,
    rain: RainHistory,
    rain_forecast: np.ndarray | None = None,
) -> RiverSteps:
    """Steps the rivers, and brings `states` [B] up to date.

    `rain_forecast` [T, B, lead, parameter] is the served one where a weather model is behind it, and NaN elsewhere.
    A frozen reading counts as missing, unless the river is low and no rain has fallen, when it may well be true.
    """
    step, series = model.step, series_of(gauges, rain.lagged_mm(0))
    read = gauges.river or RiverGauges.of(series.flow_m3s)
    catchments = _catchments(step, batch, read)
    if read.frozen.any():
        least_mm, window = _STIRRING[step]
        stirred = (rain.total_mm(window) >= least_mm) | (read.flow_m3s > [each.mean_flow_m3s for each in catchments])
        series = replace(series, flow_m3s=np.where(read.frozen & stirred, np.nan, read.flow_m3s))
    expected_mm = None
    if rain_forecast is not None:
        guided = np.isfinite(rain_forecast[..., 0, 0])
        expected_mm = np.full((*guided.shape, len(RAIN_LEADS[step])), np.nan)
        leads = [LEADS[step].index(lead) for lead in RAIN_LEADS[step]]
        expected_mm[guided] = Forecast(step, rain_forecast[guided]).mean_mm()[:, leads]
    stepped = river_step.advance(model, catchments, states, series, expected_mm)
    return replace(stepped, doubtful=read.doubtful)


def mean_flows_m3s(step: StepName, batch: CalibrationBatch, read: RiverGauges) -> np.ndarray:
    """[B] each river's mean flow, fitted or guessed."""
    return np.array([each.mean_flow_m3s for each in _catchments(step, batch, read)])


def _catchments(step: StepName, batch: CalibrationBatch, read: RiverGauges) -> list[Catchment]:
    guessed = cache(lambda position, area_km2: _guessed(step, batch.calibrations[position], area_km2))
    first = {id(each): position for position, each in enumerate(batch.calibrations)}
    areas_km2 = np.nan_to_num(read.area_km2).tolist()
    return [
        each.catchment or guessed(first[id(each)], km2) for each, km2 in zip(batch.calibrations, areas_km2, strict=True)
    ]


def _guessed(step: StepName, calibration: Calibration, area_km2: float) -> Catchment:
    """The scales of a river with no record: the geometric mean of what its threshold and its area suggest."""
    daily_mm = float(np.nanmean(calibration.climate.daily_mm)) if calibration.climate else USUAL_DAILY_RAIN_MM
    daily_mm = max(daily_mm, 0.2)
    threshold_m3s = max(each.hazard.threshold for each in calibration.hazards if each.hazard.of_river)
    guesses = [threshold_m3s / _THRESHOLD_IN_MEANS[step], _RUNOFF_SHARE * daily_mm * area_km2 / 86.4]
    known = [guess for guess in guesses if guess > 0] or [_UNKNOWN_FLOW_M3S]
    return Catchment((known[0] * known[-1]) ** 0.5, daily_mm / PER_DAY[step])
