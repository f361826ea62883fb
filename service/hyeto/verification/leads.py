"""The forecasts of a test period against what fell, beside persistence and climatology."""

from dataclasses import dataclass, field

import numpy as np

from hyeto.verification.figures import LeadFigures
from hyeto.verification.rain import Rain
from rmrnn.distribution import Forecast
from rmrnn.scoring import baselines, forecasts, intervals
from rmrnn.scoring.forecasts import THRESHOLDS_MM, Cases, Prediction
from rmrnn.steps import LEADS, PER_DAY, month_of_year

FORECASTERS = ("model", "persistence", "climatology")
_BLOCK_DAYS = 30  # of the bootstrap: much longer than a storm, and than the longest lead
_LEAST_CLIMATE_DAYS = 330
_STEPS_AT_ONCE = 128  # keeps the quantiles in the processor's cache, and the API's memory small


@dataclass
class _Lead:
    steps: int
    observed_mm: np.ndarray  # after each step of the record
    climatology: Prediction  # by month
    cases: dict[str, list[Cases]] = field(default_factory=lambda: {name: [] for name in FORECASTERS})


def compare(
    rain: Rain, parameters: np.ndarray, issued: np.ndarray, keep_mm: np.ndarray | None = None
) -> list[LeadFigures]:
    """Figures for each lead that has an outcome yet.

    `parameters` has a row for each step of the test, and `issued` says which of them count. Their quantiles are
    copied into `keep_mm` [step, lead, quantile], if it is given.
    """
    month = month_of_year(rain.step, rain.start + np.arange(len(rain.mm)))
    leads = [_prepare(rain, steps, month) for steps in LEADS[rain.step]]
    for first in range(0, len(parameters), _STEPS_AT_ONCE):
        rows = np.arange(first, min(first + _STEPS_AT_ONCE, len(parameters)))
        positions = rows + rain.test.start
        predictions = Prediction.by_lead(Forecast(rain.step, parameters[rows]), THRESHOLDS_MM[rain.step])
        for column, (lead, model) in enumerate(zip(leads, predictions, strict=True)):
            if keep_mm is not None:
                keep_mm[rows, column] = np.where(issued[rows, None], model.quantiles_mm, np.nan)
            if lead is not None:
                _judge(rain, lead, model, issued[rows], positions, month[positions])
    return [_figures(rain, lead) for lead in leads if lead is not None]


def notes(rain: Rain) -> list[str]:
    """What the reader should know of the climatology that the forecasts are scored against."""
    if rain.earlier_days >= _LEAST_CLIMATE_DAYS:
        return []
    return ["Less than a year of rain comes before the period, so climatology is taken from the period too."]


def _prepare(rain: Rain, steps: int, month: np.ndarray) -> _Lead | None:
    observed_mm, thresholds_mm = forecasts.totals_ahead(rain.mm, steps), THRESHOLDS_MM[rain.step]
    if np.isnan(observed_mm[rain.test]).all():
        return None
    enough = rain.earlier_days >= _LEAST_CLIMATE_DAYS and not np.isnan(observed_mm[: rain.test.start]).all()
    past = slice(rain.test.start if enough else rain.test.stop)
    climatology = baselines.climatology(observed_mm[past], month[past], thresholds_mm)
    return _Lead(steps, observed_mm, climatology)


def _judge(
    rain: Rain, lead: _Lead, model: Prediction, issued: np.ndarray, positions: np.ndarray, month: np.ndarray
) -> None:
    usual, recent_mm = lead.climatology.at(month), rain.mm[max(positions[0] - lead.steps, 0) : positions[-1] + 1]
    persistence = baselines.persistence(recent_mm, lead.steps, THRESHOLDS_MM[rain.step]).at(np.arange(-len(month), 0))
    rivals = (model.otherwise(usual, ~issued), persistence.otherwise(usual), usual)
    for name, prediction in zip(FORECASTERS, rivals, strict=True):
        lead.cases[name].append(forecasts.judge(prediction, lead.observed_mm[positions]))


def _figures(rain: Rain, lead: _Lead) -> LeadFigures:
    cases = {name: forecasts.joined(parts) for name, parts in lead.cases.items()}
    thresholds_mm, known = THRESHOLDS_MM[rain.step], np.flatnonzero(~np.isnan(lead.observed_mm[rain.test]))
    block, ends = known // (_BLOCK_DAYS * PER_DAY[rain.step]), known + rain.test.start + lead.steps
    spi3_rmse = rain.spi and {
        name: forecasts.spi3_rmse(rain.mm, rain.start, rain.spi, ends, each.mean_mm - each.observed_mm)
        for name, each in cases.items()
    }
    return LeadFigures(
        lead=f"{lead.steps}{rain.unit}",
        count=len(known),
        crps_skill=intervals.skill(cases["model"].crps, cases["climatology"].crps, block),
        forecasters={name: forecasts.summarise(each, thresholds_mm) for name, each in cases.items()},
        spi3_rmse=spi3_rmse,
        reliability=forecasts.reliability(cases["model"], thresholds_mm),
    )
