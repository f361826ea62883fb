"""What every forecaster is given to learn from, and what it must give back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from rmrnn.climatology import usual_rain
from rmrnn.comparators.bootstrap import Resample
from rmrnn.distribution import Forecast
from rmrnn.features import vector
from rmrnn.features.areal_rainfall import basin_rain, fit_normals
from rmrnn.features.gauges import Gauges
from rmrnn.hazards import Hazard
from rmrnn.network import examples
from rmrnn.network.config import ModelConfig
from rmrnn.network.training import Progress, TrainingOptions, plan
from rmrnn.scoring.forecasts import Prediction
from rmrnn.steps import LEADS, StepName, day_of_year

_STEPS_AT_ONCE = 256  # keeps the quantiles in the processor's cache


@dataclass(frozen=True)
class Basin:
    """What the training years tell of one basin, whatever the forecaster."""

    step: StepName
    past: Gauges
    normals: dict[str, float]
    climate: usual_rain.UsualRain | None

    @classmethod
    def fit(cls, step: StepName, past: Gauges) -> "Basin":
        """The gauges' normals and the basin's usual rain, from its training years."""
        normals = fit_normals(past)
        rain_mm = basin_rain(step, past, [normals]).rain_mm[:, 0]
        return cls(step, past, normals, usual_rain.fit(step, rain_mm, past.index[:, 0]))

    def rain_mm(self, record: Gauges) -> np.ndarray:
        """[T] the basin's rain over `record`, by the normals of the training years."""
        return basin_rain(self.step, record, [self.normals]).rain_mm[:, 0]

    def features(self, config: ModelConfig, record: Gauges) -> np.ndarray:
        """[T, features]: the input that RMRNN has when it is live."""
        usual = np.zeros((record.steps, 1, usual_rain.FEATURES))
        if self.climate is not None:
            usual = self.climate.features[day_of_year(config.step, record.index)]
        return vector.build(config, record, [self.normals], usual).joined(np.float32)[:, 0]


@dataclass(frozen=True)
class ForecastProblem:
    """One replication's training years, and what is to be forecast."""

    step: StepName
    basins: Sequence[Basin]
    hazards: tuple[Hazard, ...]
    leads: tuple[int, ...]  # some of the step's
    thresholds_mm: tuple[float, ...]
    options: TrainingOptions
    resample: Resample
    progress: Progress | None = None

    @property
    def records(self) -> list[Gauges]:
        """The training years of each basin."""
        return [basin.past for basin in self.basins]

    @cached_property
    def config(self) -> ModelConfig:
        """The shape of the network that these records and options give."""
        return plan(self.records, self.step, self.options, self.hazards)

    def series(self, config: ModelConfig, record: Gauges) -> examples.TrainingSeries:
        """A record's examples as this replication drew them."""
        whole, weights = examples.series(config, record), self.resample.weights(record)
        return replace(whole, targets_mm=np.where(weights[:, None] > 0, whole.targets_mm, np.nan), weights=weights)

    def predictions(self, parameters: np.ndarray) -> list[Prediction]:
        """From the head's parameters [T, output, parameter], made coherent as the served ones are."""
        served = LEADS[self.step]
        parts = [
            Prediction.by_lead(Forecast(self.step, some[:, : len(served)]), self.thresholds_mm)
            for some in np.split(parameters, range(_STEPS_AT_ONCE, len(parameters), _STEPS_AT_ONCE))
        ]
        return [_joined([part[served.index(lead)] for part in parts]) for lead in self.leads]


def _joined(parts: Sequence[Prediction]) -> Prediction:
    return Prediction(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Prediction)))


class Forecaster(Protocol):
    def predict(self, basin: Basin, record: Gauges) -> list[Prediction]:
        """For each lead, a forecast issued at every step of `record` from that step and those before it."""


Fit = Callable[[ForecastProblem], Forecaster]
