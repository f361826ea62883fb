"""The readings of each basin's river gauge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

_BY_STEP = ("flow_m3s", "doubtful", "frozen")


@dataclass(frozen=True)
class RiverGauges:
    """T steps of the one river gauge of each of B basins."""

    flow_m3s: np.ndarray  # [T, B] NaN where missing or rejected, and for a basin with no river
    doubtful: np.ndarray  # [T, B] possible but suspect; the value is in flow_m3s
    frozen: np.ndarray  # [T, B] it is doubtful because it has not changed for long
    area_km2: np.ndarray  # [B] NaN where unknown
    site: Sequence[str]  # [B] the gauge's id

    @classmethod
    def of(cls, flow_m3s: np.ndarray) -> "RiverGauges":
        """Gauges whose readings [T, B] are all sound, and of which nothing else is known."""
        sound, basins = np.zeros(flow_m3s.shape, bool), flow_m3s.shape[1]
        return cls(flow_m3s, sound, sound, np.full(basins, np.nan), [""] * basins)

    @classmethod
    def side_by_side(cls, parts: Sequence[tuple["RiverGauges", int]]) -> "RiverGauges":
        """One batch from single basins of other batches, each given with its position there."""
        names = (*_BY_STEP, "area_km2")
        taken = {name: np.stack([getattr(each, name)[..., at] for each, at in parts], axis=-1) for name in names}
        return cls(**taken, site=[each.site[at] for each, at in parts])

    def rows(self, part: slice) -> "RiverGauges":
        """The same gauges over some of the rows."""
        return replace(self, **{name: getattr(self, name)[part] for name in _BY_STEP})
