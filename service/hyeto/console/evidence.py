"""The charts that say why: each hazard's statistic, the defect, and SPI-3."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from hyeto.alarms.state import BasinStatus
from hyeto.console import charts
from hyeto.console.charts import Axis, Chart, Level
from hyeto.console.language import Words
from hyeto.console.scene import Scene


@dataclass(frozen=True)
class Evidence:
    statistics: dict[str, Chart]  # by hazard
    defect: Chart | None
    spi: Chart | None


def gather(scenes: Sequence[Scene], status: BasinStatus, words: Words) -> Evidence:
    """A chart with nothing to show is left out. The defect is that of the finest track that has one."""
    statistics, defect, spi = {}, None, None
    for scene in scenes:
        axis = Axis(scene.track, words)
        for slot, name in scene.track.watched:
            hazard = status.hazards[name]
            if hazard.state == "warming_up":
                continue
            if hazard.thresholds and _any(values := scene.values("statistic", slot)):
                levels = [Level(level, words.name(level), at) for level, at in asdict(hazard.thresholds).items()]
                statistics[name] = charts.statistic(axis, scene.steps, values, levels)
            threshold = hazard.defect and hazard.defect.threshold
            if defect is None and threshold and _any(values := scene.values("defect_statistic")):
                defect = charts.statistic(
                    axis, scene.steps, values, [Level("muted", words.gettext("Unusual"), threshold)]
                )
            if name == "drought" and hazard.event and _any(values := scene.values("spi3")):
                spi = charts.spi(axis, scene.steps, values, hazard.event.threshold)
    return Evidence(statistics, defect, spi)


def _any(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).any())
