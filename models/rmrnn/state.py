"""Everything that a basin carries from one step to the next, as bytes."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from rmrnn.network.config import ModelConfig
from rmrnn.record import SLOTS
from rmrnn.steps import MEMORY

VERSION = 1
WETTEST_STEPS = 6


@cache
def dtype(blueprint: ModelConfig) -> np.dtype:
    return np.dtype(
        [
            ("version", "u1"),
            ("age", "<u2"),  # steps with data, counted as far as the warm-up
            ("carried", "<f4", (blueprint.members, blueprint.carried)),
            ("rain_mm", "<f4", (MEMORY[blueprint.step],)),
            ("wettest_mm", "<f4", (WETTEST_STEPS,)),  # the largest reading of each step, doubtful or not
            ("weather", "<f4", (2, len(blueprint.channels))),
            ("defect_statistic", "<f8"),
            ("statistic", "<f8", (SLOTS,)),
            ("held", "<i2", (SLOTS, 3)),  # steps left to each of watch, alarm and severe
            ("flooded", "<i2", (SLOTS,)),  # quiet steps still to pass after an observed event
            ("doubted", "<i2", (SLOTS,)),  # steps left to a level that a doubtful reading set
            ("was_low", "?"),  # the SPI was under the drought threshold yesterday
        ]
    )


def unpack(blueprint: ModelConfig, blobs: Sequence[bytes | None]) -> np.ndarray:
    """A writable array [B]. None gives a cold start."""
    cold = np.zeros(1, dtype(blueprint))
    cold["version"], cold["rain_mm"], cold["weather"] = VERSION, np.nan, np.nan
    fresh = cold.tobytes()
    filled = [fresh if blob is None else blob for blob in blobs]
    if any(len(blob) != len(fresh) or blob[0] != VERSION for blob in filled):
        raise ValueError("A basin's stored state is damaged, or was made by another model.")
    return np.frombuffer(bytearray().join(filled), cold.dtype)


def pack(states: np.ndarray) -> list[bytes]:
    joined, size = states.tobytes(), states.itemsize
    return [joined[first : first + size] for first in range(0, len(joined), size)]
