"""RMRNN as a forecaster: trained as `train` trains it, and run by the engine that serves it."""

from dataclasses import replace

from rmrnn.comparators.interface import Basin, ForecastProblem
from rmrnn.engine import advance
from rmrnn.features.gauges import Gauges
from rmrnn.network.training import train
from rmrnn.scoring.forecasts import Prediction


class Rmrnn:
    """Its `model` has no pool: `calibration.fit_pool` adds one where alarms are wanted."""

    def __init__(self, problem: ForecastProblem) -> None:
        self.problem = problem
        self.model = train(
            problem.records,
            problem.step,
            options=problem.options,
            hazards=problem.hazards,
            progress=problem.progress,
            series=problem.series,
            pool=False,
        )

    def predict(self, basin: Basin, record: Gauges) -> list[Prediction]:
        """For each lead, at each step: the forecast that `advance` gives from a cold start."""
        draft = replace(self.model.provisional(self.problem.hazards), normals=basin.normals, climate=basin.climate)
        return self.problem.predictions(advance(self.model, [draft], [None], record)[1][0]["forecast"])
