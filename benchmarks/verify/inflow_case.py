"""Draws Typhoon Gaemi's inflow at the two shipped reservoirs for docs/case-studies.md, and prints its table."""

from pathlib import Path

import matplotlib.dates
import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from benchmarks.verify import install
from benchmarks.verify.cases import BLACK, BLUE, IMAGES, SHADES
from benchmarks.verify.install import table
from rmrnn.hazards.events import ALARM, LEVELS

DAMS = {"feitsui": ("INFLOW_FEITSUI", "WRA_10205"), "shihmen": ("INFLOW_SHIHMEN", "WRA_10201")}
TESTED, DRAWN = ("2024-07-10", "2024-08-05"), slice("2024-07-23T12", "2024-07-26T12")
LEAD = 3


def inflow_alone(source: Path, copy: Path) -> Path:
    """As the feed would give it: the basin's rain is its own gauges'."""
    pd.read_csv(source, usecols=["time", "flow_m3s"]).dropna().to_csv(copy, index=False)
    return copy


def tell(axes: Axes, out: Path) -> list[object]:
    """Draws one dam, and gives its row of the table."""
    with xr.open_dataset(out / "backtest.nc") as data:
        flow, level = (data[name].to_series()[DRAWN] for name in ("flow", "high_flow_level"))
        forecast = data["flow_forecast"].sel(flow_lead=LEAD).to_pandas().shift(LEAD)[DRAWN]
        threshold = data.attrs["high_flow_threshold_m3s"]
    low, median, high = (forecast.iloc[:, at - 1 : at + 1].mean(axis=1) for at in (5, 50, 95))
    for rank, shade in enumerate(SHADES, 1):
        where = {"step": "post", "linewidth": 0, "transform": axes.get_xaxis_transform()}
        axes.fill_between(level.index, 0, level >= rank, color=shade, label=LEVELS[rank], **where)
    axes.fill_between(low.index, low, high, color=BLUE, alpha=0.25, linewidth=0, label="90 % range")
    axes.plot(median, color=BLUE, label=f"forecast, {LEAD} h ahead")
    axes.plot(flow, color=BLACK, label="inflow")
    axes.axhline(threshold, color=BLACK, linestyle="--", linewidth=0.8)
    axes.set(ylabel="m³/s", xlim=(flow.index[0], flow.index[-1]), ylim=(0, None))
    axes.set_title(out.name, loc="left", fontsize=10)
    axes.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%m-%d %H:%M"))
    inside = ((low <= flow) & (flow <= high))[flow.notna()].mean()
    onset, alarm = (flow > threshold).idxmax(), (level >= ALARM).idxmax()
    peaks = (f"{each.max():,.0f} at {each.idxmax():%m-%d %H:%M}" for each in (flow, median))
    return [f"`{out.name}`", f"{threshold:g}", f"{onset:%m-%d %H:%M}", f"{alarm:%m-%d %H:%M}", *peaks, f"{inside:.2f}"]


def main() -> None:
    """Runs the shipped basins as they are installed."""
    records = install.parser(__doc__).parse_args().reference / "records"
    figure, grid = plt.subplots(len(DAMS), figsize=(10, 6), sharex=True, layout="constrained")
    rows = []
    with install.temporary() as hyeto:
        hyeto.run("import", records / "taiwan-hourly")
        for axes, (basin, (name, station)) in zip(grid, DAMS.items(), strict=True):
            source = records / "reservoirs-taiwan-hourly" / f"{name}.csv.gz"
            hyeto.run("import", inflow_alone(source, hyeto.folder / f"{station}.csv"), "--station", station)
            hyeto.backtest(basin, "hourly", *TESTED, hyeto.folder / basin)
            rows.append(tell(axes, hyeto.folder / basin))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(IMAGES / "gaemi-inflow.png", dpi=100)
    heads = ("Basin", "Threshold", "Passed", "Alarm", "Peak", f"Peak forecast {LEAD} h ahead", "Inside the 90 % range")
    print(table(heads, rows))


if __name__ == "__main__":
    main()
