"""Draws the plots of docs/case-studies.md from backtests on the shipped models, and prints its tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from benchmarks.verify import install
from benchmarks.verify.install import table
from rmrnn.hazards import HAZARDS, Hazard
from rmrnn.hazards.events import LEVELS
from rmrnn.scoring import alarms
from rmrnn.steps import StepName

IMAGES = Path(__file__).parents[2] / "docs" / "images"
RECORDS = ("taiwan-hourly", "taiwan-daily", "texas-daily")
SHADES = ("#fdf0c2", "#f8c291", "#e58b8b")  # watch, alarm, severe
BLUE, BLACK, PURPLE = "#0072b2", "#111827", "#8e44ad"
DEFECT = {"marker": "|", "color": PURPLE, "linestyle": "", "markersize": 10, "markeredgewidth": 1.5}
ONSET = {"marker": "o", "color": BLACK, "linestyle": "", "markersize": 5}


@dataclass(frozen=True)
class Case:
    name: str
    step: StepName
    basins: tuple[str, ...]
    tested: tuple[str, str]  # the backtest's period, which is wider so that alarms near the edges are judged fairly
    drawn: tuple[str, str]

    @property
    def hazards(self) -> tuple[Hazard, ...]:
        return HAZARDS["hourly"] if self.step == "hourly" else HAZARDS["daily"][:1]

    def when(self, time: pd.Timestamp) -> str:
        return f"{time:%m-%d %H:%M}" if self.step == "hourly" else f"{time:%Y-%m-%d}"


_NORTH = ("tamsui", "feitsui", "shihmen")
CASES = (
    Case("taiwan-drought", "daily", ("zhuoshui", "tamsui"), ("2020-01-01", "2021-12-31"), ("2020-04-01", "2021-09-30")),
    Case("haikui", "hourly", _NORTH, ("2023-08-20", "2023-09-15"), ("2023-09-02", "2023-09-06")),
    Case("gaemi", "hourly", _NORTH, ("2024-07-10", "2024-08-05"), ("2024-07-23", "2024-07-26")),
    Case("texas-drought", "daily", ("texas-hill-country",), ("2010-01-01", "2012-12-31"), ("2010-07-01", "2012-04-30")),
)


@dataclass(frozen=True)
class Story:
    """One hazard in one basin. Every series is over the days that are drawn."""

    basin: str
    hazard: Hazard
    measure: pd.Series
    level: pd.Series
    leads: dict[str, pd.Series]  # for each detector, by onset
    raised: dict[str, pd.Series]  # for each detector, by alarm: whether it was false


def story(case: Case, out: Path, hazard: Hazard) -> Story:
    with xr.open_dataset(out / "backtest.nc") as data:
        measure, level = (data[f"{hazard.name}_{part}"].to_series() for part in ("measure", "level"))
        defect = data["defect_statistic"].to_numpy() >= data["defect_statistic"].attrs["threshold"]
    events = alarms.find_events(hazard, measure.to_numpy(), np.ones(len(measure), bool))
    up, drawn, leads, raised = level.to_numpy() >= LEVELS.index("alarm"), slice(*case.drawn), {}, {}
    for name, at in (("served", np.flatnonzero(up[1:] & ~up[:-1]) + 1), ("defect", np.flatnonzero(defect))):
        match = alarms.match(events, at)
        leads[name] = pd.Series(match.leads, measure.index[events.onsets])[drawn]
        raised[name] = pd.Series(np.isin(at, match.false_alarms), measure.index[at])[drawn]
    return Story(out.name, hazard, measure[drawn], level[drawn], leads, raised)


def draw(case: Case, stories: list[Story]) -> None:
    figure, grid = plt.subplots(
        len(case.basins),
        len(case.hazards),
        figsize=(10, 1 + 1.9 * len(case.basins)),
        sharex=True,
        sharey="col",
        squeeze=False,
        layout="constrained",
    )
    for axes, each in zip(grid.flat, stories, strict=True):
        _panel(axes, each)
    keys = [Patch(color=shade, label=level) for shade, level in zip(SHADES, LEVELS[1:], strict=True)]
    keys += [Line2D([], [], label="onset", **ONSET), Line2D([], [], label="defect alarm (the paper's)", **DEFECT)]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    figure.savefig(IMAGES / f"{case.name}.png", dpi=100)


def _panel(axes: Axes, told: Story) -> None:
    hazard, times, upright = told.hazard, told.measure.index, axes.get_xaxis_transform()
    for rank, shade in enumerate(SHADES, 1):
        axes.fill_between(times, 0, told.level >= rank, step="post", color=shade, linewidth=0, transform=upright)
    axes.fill_between(times, 0, told.level < 0, step="post", color="#e5e7eb", linewidth=0, transform=upright)
    axes.plot(told.measure, color=BLUE)
    axes.axhline(hazard.threshold, color=BLACK, linestyle="--", linewidth=0.8)
    axes.plot(told.measure[told.leads["served"].index], **ONSET)
    axes.plot(told.raised["defect"].index, np.full(len(told.raised["defect"]), 0.94), transform=upright, **DEFECT)
    axes.set(ylabel="SPI-3" if hazard.is_drought else f"mm in {hazard.window} h", xlim=(times[0], times[-1]))
    axes.margins(y=0.15)
    axes.set_title(f"{told.basin}: {hazard.name.replace('_', ' ')}", loc="left", fontsize=10)
    axes.xaxis.set_major_locator(matplotlib.dates.AutoDateLocator(minticks=3, maxticks=12))
    axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))


def rows(case: Case, stories: list[Story]) -> Iterator[list[object]]:
    for told in stories:
        worst = f"{told.measure.min():.1f}" if told.hazard.is_drought else f"{told.measure.max():.0f} mm"
        served, defect = told.raised["served"], told.raised["defect"]
        yield [
            f"`{told.basin}` {told.hazard.name.replace('_', ' ')}",
            worst,
            _listed([case.when(onset) for onset in told.leads["served"].index]),
            _listed([case.when(time) + " (false)" * false for time, false in served.items()]),
            *(
                _listed(["missed" if np.isnan(lead) else f"{lead:+.0f} {case.step[0]}" for lead in told.leads[name]])
                for name in ("served", "defect")
            ),
            f"{len(defect)} ({defect.sum()})",
        ]


def _listed(items: list[str]) -> str:
    return "<br>".join(items) or "none"


def main() -> None:
    reference = install.parser(__doc__).parse_args().reference
    IMAGES.mkdir(exist_ok=True)
    heads = ("Basin", "Worst", "Onsets", "Served alarms", "Lead", "Defect's lead", "Defect alarms (false)")
    with install.temporary() as hyeto:
        hyeto.run("import", *(reference / "records" / name for name in RECORDS))
        for case in CASES:
            stories = []
            for basin in case.basins:
                out = hyeto.folder / case.name / basin
                hyeto.backtest(basin, case.step, *case.tested, out)
                stories += [story(case, out, hazard) for hazard in case.hazards]
            draw(case, stories)
            print(f"{case.name}\n\n{table(heads, rows(case, stories))}")


if __name__ == "__main__":
    main()
