"""The charts that say why: each hazard's statistic, the defect, and SPI-3."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hyeto.console import charts
from hyeto.console.basin.view import BasinView
from hyeto.console.charts import Axis, Chart, Level
from rmrnn.hazards import named
from rmrnn.nowcast.within_hour import SLOT


@dataclass(frozen=True)
class Evidence:
    statistics: dict[str, Chart]  # by hazard
    defect: Chart | None
    spi: Chart | None
    spi_hazard: str | None  # its statistic is shown beside that chart


def values(view: BasinView) -> dict[str, Any]:
    """A chart with nothing to show is left out. The defect is that of the finest track that has one."""
    statistics, defect, spi, spi_hazard = {}, None, None, None
    status, words = view.status, view.words
    for snapshot in view.snapshots:
        axis = Axis(snapshot.track, words)
        for slot, name in snapshot.track.watched:
            hazard = status.hazards[name]
            if hazard.state == "warming_up":
                continue
            if hazard.thresholds and _any(values := snapshot.values("statistic", slot)):
                levels = [Level(level, words.name(level), at) for level, at in asdict(hazard.thresholds).items()]
                between = {report.valid_time: report.statistic for report in snapshot.reports if slot == SLOT}
                statistics[name] = charts.statistic(axis, snapshot.steps, values, levels, between)
            threshold = hazard.defect and hazard.defect.threshold
            if defect is None and threshold and _any(values := snapshot.values("defect_statistic")):
                defect = charts.statistic(
                    axis, snapshot.steps, values, [Level("muted", words.gettext("Unusual"), threshold)]
                )
            if named(hazard.step, name).of_spi and hazard.event and _any(values := snapshot.values("spi3")):
                spi, spi_hazard = charts.spi(axis, snapshot.steps, values, hazard.event.threshold), name
    return {"evidence": Evidence(statistics, defect, spi, spi_hazard)}


def _any(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).any())
