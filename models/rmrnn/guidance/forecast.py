"""The blended forecast of a batch of basins, for the engine and its hazards."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rmrnn.batch import CalibrationBatch
from rmrnn.features.gauges import Gauges
from rmrnn.features.windows import RainHistory
from rmrnn.guidance.blend import OWN_WEIGHTS, SHIPPED, Blender, storm_share
from rmrnn.network.config import ModelConfig


@dataclass(frozen=True)
class GuidedForecast:
    """The gauges' forecast, with the guidance of the steps that have a fresh run."""

    config: ModelConfig
    own: np.ndarray  # [T, B, output, parameter] from the gauges alone
    run: np.ndarray  # [T, B] the start of the newest run in use, in hours since 1970; 0 for none
    blender: Blender  # of the steps that have one

    @classmethod
    def of(
        cls, config: ModelConfig, batch: CalibrationBatch, gauges: Gauges, parameters: np.ndarray, history: RainHistory
    ) -> "GuidedForecast | None":
        """None where no step has a run, and for a network that was trained to take guidance as an input."""
        if gauges.guidance is None or config.takes_guidance or not gauges.guidance["run"].any():
            return None
        rows, basins = np.nonzero(gauges.guidance["run"])
        own = batch.each(lambda c: [c.blend.get(name, getattr(SHIPPED, name)) for name in OWN_WEIGHTS])[basins]
        weights = replace(SHIPPED, **dict(zip(OWN_WEIGHTS, own.T, strict=True)))
        storm = storm_share(config.step, history)[rows, basins]
        blender = Blender(config.step, weights, gauges.guidance[rows, basins], gauges.latitude[basins], storm)
        return cls(config, parameters, gauges.guidance["run"], blender)

    @property
    def present(self) -> np.ndarray:
        """[T, B] the step has a run."""
        return self.run > 0

    @cached_property
    def parameters(self) -> np.ndarray:
        """`own`, with each total blended. The onset heads, which come after the totals, stay the gauges'."""
        blended = self.own.copy()
        for output, steps in enumerate(self.config.totals):
            blended[self.present, output] = self.blender.total(self.own[self.present, output], steps)
        return blended

    def one_step(self, after: int) -> np.ndarray:
        """[T, B, parameter] the rain of the single step that begins `after` so many."""
        blended = self.own[:, :, 0].copy()
        blended[self.present] = self.blender.total(blended[self.present], 1, after=after)
        return blended
