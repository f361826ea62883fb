"""The purged block bootstrap of the training years (Lopez de Prado 2018), as a weight for each step.

Blocks are weighted and not spliced, so every input keeps its true past and its true season.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmrnn.features.gauges import INSIDE, Gauges
from rmrnn.network.config import DROUGHT_LEADS
from rmrnn.steps import LEADS, StepName

PURGE_STEPS: dict[StepName, int] = {"hourly": max(LEADS["hourly"]), "daily": max(DROUGHT_LEADS)}  # the longest targets


@dataclass(frozen=True, eq=False)
class Resample:
    start: int
    counts: np.ndarray  # how often each step from `start` on was drawn

    def weights(self, record: Gauges) -> np.ndarray:
        """[T] for a record that lies within the years that were drawn from."""
        first = int(record.start[0]) - self.start
        return self.counts[first : first + record.steps]


def everything(records: Sequence[Gauges]) -> Resample:
    """Each step once."""
    start = min(int(record.start[0]) for record in records)
    stop = max(int(record.start[0]) + record.steps for record in records)
    return Resample(start, np.ones(stop - start, dtype=int))


def draw(records: Sequence[Gauges], block_steps: int, purge_steps: int, generator: np.random.Generator) -> Resample:
    """Draws, with replacement, as many blocks as have rain on record. With `block_steps` 0, each step counts once.

    All basins share the draw, since they share their storms. A step is purged if the `purge_steps` after it, which
    its targets cover, reach into a block that was not drawn or past the end of training.
    """
    whole = everything(records)
    if not block_steps:
        return whole
    start, steps = whole.start, len(whole.counts)
    known = np.zeros(steps, dtype=bool)
    for record in records:
        known[record.index[:, 0] - start] |= np.isfinite(record.rain_mm[:, record.role == INSIDE]).any(axis=1)
    # Counted back from the test, so that the one short block is the oldest.
    block = np.arange(steps)[::-1] // block_steps
    held = np.unique(block[known])
    counts = np.bincount(generator.choice(held, len(held)), minlength=block[0] + 1)[block]
    reached = np.lib.stride_tricks.sliding_window_view(np.pad(counts, (0, purge_steps)), purge_steps + 1)
    return Resample(start, counts * reached.all(axis=1))
