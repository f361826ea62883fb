"""Persistence and climatology, as forecasters."""

from dataclasses import dataclass

import numpy as np

from rmrnn.comparators.interface import Basin, ForecastProblem
from rmrnn.features.gauges import Gauges
from rmrnn.scoring import baselines
from rmrnn.scoring.forecasts import Prediction, totals_ahead
from rmrnn.steps import month_of_year


@dataclass(frozen=True)
class Persistence:
    problem: ForecastProblem

    def predict(self, basin: Basin, record: Gauges) -> list[Prediction]:
        """For each lead k, at each step: the next k steps bring the rain of the last k."""
        rain_mm = basin.rain_mm(record)
        return [baselines.persistence(rain_mm, lead, self.problem.thresholds_mm) for lead in self.problem.leads]


@dataclass(frozen=True)
class Climatology:
    """The totals of the same month in the blocks that were drawn."""

    problem: ForecastProblem

    def predict(self, basin: Basin, record: Gauges) -> list[Prediction]:
        """For each lead, at each step: the distribution of that month's totals in the training years."""
        problem, rain_mm = self.problem, basin.rain_mm(basin.past)
        drawn = np.repeat(np.arange(basin.past.steps), problem.resample.weights(basin.past))
        past_month, month = (month_of_year(problem.step, each.index[:, 0]) for each in (basin.past, record))
        predictions = []
        for lead in problem.leads:
            total_mm = totals_ahead(rain_mm, lead)
            # A basin with a short record may have none of it in the blocks that were drawn.
            rows = drawn if np.isfinite(total_mm[drawn]).any() else slice(None)
            if np.isnan(total_mm[rows]).all():
                raise ValueError(f"A basin's training years hold no {lead} steps in a row with rain on record.")
            predictions.append(baselines.climatology(total_mm[rows], past_month[rows], problem.thresholds_mm).at(month))
        return predictions
