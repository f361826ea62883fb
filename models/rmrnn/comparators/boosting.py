"""LightGBM quantiles: one set of trees for each lead and level, on the features that RMRNN has."""

import lightgbm
import numpy as np
from scipy.special import ndtri

from rmrnn.comparators.interface import Basin, ForecastProblem
from rmrnn.features.gauges import Gauges
from rmrnn.scoring.forecasts import QUANTILES, Prediction

LEVELS = np.array([0.03, 0.2, 0.4, 0.55, 0.7, 0.82, 0.91, 0.97, 0.995])
_ROUNDS_PER_EPOCH = 4
_SETTINGS = {
    "objective": "quantile",
    "learning_rate": 0.1,
    "num_leaves": 12,
    "min_data_in_leaf": 60,
    "feature_fraction": 0.5,
    "max_bin": 63,
    "num_threads": 1,
    "deterministic": True,
    "force_row_wise": True,
    "verbosity": -1,
}
# [level, quantile]: reads every scored quantile off the fitted ones, along straight lines in the normal score.
_BETWEEN = np.array([np.interp(ndtri(QUANTILES), ndtri(LEVELS), row) for row in np.eye(len(LEVELS))])


class BoostedQuantiles:
    """Fitted to the square root of the total, which keeps each quantile's level and tames the storms."""

    def __init__(self, problem: ForecastProblem) -> None:
        self.problem = problem
        series = [problem.series(problem.config, record) for record in problem.records]
        features = np.concatenate([each.features for each in series])
        targets_mm = np.concatenate([each.targets_mm for each in series])
        weights = np.concatenate([problem.resample.weights(record) for record in problem.records])
        self._boosters = [
            self._fit(features, targets_mm[:, problem.config.totals.index(lead)], weights) for lead in problem.leads
        ]

    def _fit(self, features: np.ndarray, total_mm: np.ndarray, weights: np.ndarray) -> list[lightgbm.Booster]:
        options, known = self.problem.options, ~np.isnan(total_mm)
        if not known.any():
            raise ValueError("The training years hold no whole total for one of the leads.")
        settings = _SETTINGS | {"seed": options.seed}
        data = lightgbm.Dataset(features[known], np.sqrt(total_mm[known]), weight=weights[known], params=settings)
        rounds = _ROUNDS_PER_EPOCH * options.epochs
        return [lightgbm.train(settings | {"alpha": level}, data, rounds) for level in LEVELS]

    def predict(self, basin: Basin, record: Gauges) -> list[Prediction]:
        """For each lead, the quantiles in mm at each step: the squares of the trees' outputs, sorted."""
        features = basin.features(self.problem.config, record)
        predictions = []
        for boosters in self._boosters:
            # The levels are fitted apart and may cross.
            roots = np.sort([booster.predict(features, num_threads=1) for booster in boosters], axis=0).clip(min=0)
            predictions.append(Prediction.from_quantiles((roots.T @ _BETWEEN) ** 2, self.problem.thresholds_mm))
        return predictions
