"""Fits the blend's weights to past forecasts, their guidance and what then fell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from scipy.special import log_expit

from rmrnn.distribution import TRACE_MM, Forecast
from rmrnn.features.windows import RainHistory
from rmrnn.guidance.blend import OWN_WEIGHTS, SHIPPED, Blender, BlendWeights, storm_share
from rmrnn.scoring.forecasts import crps, totals_ahead
from rmrnn.steps import LEADS, MEMORY, PER_DAY, StepName

FEWEST_DAYS = 90  # of guidance, for a basin to learn from
_PULL_DAYS = 30  # with this, the shipped weights count for about as much as 100 days
_MOST_CASES = 4000
_WET_WEIGHT = 0.1


@dataclass(frozen=True)
class Sample:
    """N past steps that had guidance."""

    blender: Blender
    parameters: np.ndarray  # [N, lead, PARAMETERS] the gauges' forecast
    observed_mm: np.ndarray  # [N, lead] the totals that followed, all known

    @classmethod
    def of(cls, step: StepName, rows: np.ndarray, guidance: np.ndarray, latitude: float) -> "Sample":
        """From one basin's records [T], made without guidance, and the guidance [T] of the same steps."""
        rain_mm = rows["rain_mm"]
        observed_mm = np.column_stack([totals_ahead(rain_mm, lead) for lead in LEADS[step]])
        storm = storm_share(step, RainHistory(np.full((MEMORY[step], 1), np.nan), rain_mm[:, None]))[:, 0]
        blender = Blender(step, SHIPPED, guidance, np.full(len(rows), latitude), storm)
        usable = (guidance["run"] > 0) & np.isfinite(observed_mm.sum(axis=1) + rain_mm) & ~rows["cold"]
        return cls(blender, rows["forecast"].astype(float), observed_mm).take(usable)

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        """The cases of several basins."""

        def each(name: str) -> np.ndarray:
            return np.concatenate([attrgetter(name)(part) for part in parts])

        arrays = (each(f"blender.{name}") for name in ("guidance", "latitude", "storm"))
        return cls(Blender(parts[0].blender.step, SHIPPED, *arrays), each("parameters"), each("observed_mm"))

    def forecast(self, weights: BlendWeights) -> np.ndarray:
        """[N, lead, PARAMETERS], blended by `weights`."""
        blender = replace(self.blender, weights=weights)
        return np.stack([blender.total(self.parameters[:, i], n) for i, n in enumerate(LEADS[blender.step])], axis=1)

    def crps_mm(self, parameters: np.ndarray, quantiles: int) -> np.ndarray:
        """[lead] the mean CRPS of these forecasts."""
        amounts_mm = Forecast(self.blender.step, parameters).quantiles((np.arange(quantiles) + 0.5) / quantiles)
        return np.array([crps(amounts_mm[:, i], total_mm).mean() for i, total_mm in enumerate(self.observed_mm.T)])

    def take(self, rows: np.ndarray | slice) -> "Sample":
        """Some of the cases."""
        old = self.blender
        blender = replace(old, guidance=old.guidance[rows], latitude=old.latitude[rows], storm=old.storm[rows])
        return Sample(blender, self.parameters[rows], self.observed_mm[rows])


def fit(sample: Sample, names: Sequence[str], *, pull: float = 0.0, quantiles: int = 20) -> BlendWeights:
    """The weights `names` that minimise the loss, with the others as shipped. Each stays positive.

    loss = mean over leads of CRPS / the gauges' CRPS + 0.1 log loss of any rain + pull sum(log(new / shipped)^2)
    """
    from scipy.optimize import minimize  # A quarter of a second, which the roles that only step should not pay.

    gauges_mm, sign = sample.crps_mm(sample.parameters, quantiles), np.where(sample.observed_mm > TRACE_MM, 1, -1)

    def weights(shifts: np.ndarray) -> BlendWeights:
        moved = zip(names, np.exp(shifts).tolist(), strict=True)
        return replace(SHIPPED, **{name: getattr(SHIPPED, name) * factor for name, factor in moved})

    def loss(shifts: np.ndarray) -> float:
        parameters = sample.forecast(weights(shifts))
        skill = (sample.crps_mm(parameters, quantiles) / np.maximum(gauges_mm, 1e-3)).mean()
        return float(skill - _WET_WEIGHT * log_expit(sign * parameters[..., 0]).mean() + pull * shifts @ shifts)

    options = {"maxiter": 6 * len(names), "ftol": 1e-5, "eps": 1e-4}
    best = weights(minimize(loss, np.zeros(len(names)), bounds=[(-4, 2)] * len(names), options=options).x)
    return replace(best, **{name: float(f"{getattr(best, name):.3g}") for name in names})


def learn(sample: Sample) -> dict[str, float]:
    """A basin's own bias, trust and chance of rain: the nearer to the shipped ones, the fewer its days of guidance."""
    step, cases = sample.blender.step, len(sample.parameters)
    if (days := cases / PER_DAY[step]) < FEWEST_DAYS:
        return {}
    thinned = sample.take(np.unique(np.linspace(0, cases - 1, _MOST_CASES).astype(int)))
    names = [name for name in OWN_WEIGHTS if step == "hourly" or name != "short_trust"]
    fitted = fit(thinned, names, pull=_PULL_DAYS / days)
    return {name: getattr(fitted, name) for name in names}
