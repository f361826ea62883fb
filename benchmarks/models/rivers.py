"""Rebuilds a shipped river model from the reference records. Its folder in models/trained is replaced."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.verify import install
from hyeto.basins import registry
from hyeto.inference import folders, shipping
from hyeto.paths import TRAINED
from rmrnn.alarm.calibration import calibrate
from rmrnn.climatology import extremes
from rmrnn.features.gauges import Gauges
from rmrnn.features.river_gauges import RiverGauges
from rmrnn.hazards import REGISTERED, Hazard, river_slot
from rmrnn.model import Model
from rmrnn.river import fitting, training
from rmrnn.river.model import RiverModel
from rmrnn.river.series import RiverSeries
from rmrnn.steps import PER_DAY, YEAR_DAYS, StepName

# Each folder's records are used up to the day on which a suite's test in that region begins. Nothing may be fitted to
# reservoirs-taiwan-daily, whose licence forbids it, nor to Shihmen's inflow, which was kept only in floods.
DAILY_UNTIL = {"rivers-us-daily": "1991-01-01", "rivers-france-daily": "2006-01-01"}
HOURLY_UNTIL = {
    ("rivers-europe-hourly", "HORTE"): "2002-01-01",
    ("rivers-europe-hourly", "WYE"): "2002-01-01",
    ("rivers-europe-hourly", "HUPSEL"): "2014-01-01",
    ("reservoirs-taiwan-hourly", "INFLOW_FEITSUI"): "2023-01-01",
}
INFLOWS = {"feitsui": "INFLOW_FEITSUI", "shihmen": "INFLOW_SHIHMEN"}  # the shipped basins' records
CALIBRATED_UNTIL = "2023-01-01"
OPTIONS = {
    "hourly": training.RiverOptions(hidden=40, updates=90),
    "daily": training.RiverOptions(hidden=48, width=128, updates=280),
}


def read(folder: Path, station: str, until: str) -> RiverSeries:
    """One station's record before a date."""
    place = pd.read_csv(folder / "stations.csv", index_col="id").loc[station]
    table = pd.read_csv(folder / f"{station}.csv.gz", index_col=0)
    unit = "datetime64[D]" if table.index.name == "date" else "datetime64[h]"
    table.index = np.array(table.index.str.rstrip("Z"), "datetime64[s]").astype(unit).astype(int)
    stop = min(table.index[-1] + 1, np.array(until, unit).astype(int))
    table = table.reindex(range(table.index[0], stop), columns=["precip_mm", "flow_m3s", "temp_c"])
    columns = (table[[name]].to_numpy(float) for name in table)
    return RiverSeries(np.array([table.index[0]]), *columns, np.array([place.lon]), np.array([place.lat]))


def quicker(record: RiverSeries, times: int) -> RiverSeries:
    """A river that answers so many times sooner: the means of that many hours are taken for single ones."""
    steps = len(record.rain_mm) // times
    rain_mm, flow_m3s = (x[: steps * times].reshape(steps, times, 1).mean(1) for x in (record.rain_mm, record.flow_m3s))
    return replace(record, rain_mm=rain_mm, flow_m3s=flow_m3s, temp_c=np.full((steps, 1), np.nan))


def slower(record: RiverSeries, times: int) -> RiverSeries:
    """A river that answers so many times later. It is cut to the length of `record`."""
    hours = np.arange(len(record.rain_mm))
    flow_m3s = np.interp((hours + 0.5) / times - 0.5, hours, record.flow_m3s[:, 0])[:, None]
    rain_mm = record.rain_mm[hours // times] / np.sqrt(times)
    return replace(record, rain_mm=rain_mm, flow_m3s=flow_m3s, temp_c=np.full(rain_mm.shape, np.nan))


def real_records(step: StepName, records: Path) -> list[RiverSeries]:
    """Those that the shipped model learns from."""
    if step == "hourly":
        return [read(records / folder, station, until) for (folder, station), until in HOURLY_UNTIL.items()]
    return [
        read(records / folder, station, until)
        for folder, until in DAILY_UNTIL.items()
        for station in pd.read_csv(records / folder / "stations.csv")["id"]
    ]


def simulated(storms: RiverSeries, generator: np.random.Generator) -> RiverSeries:
    """A made-up river under real rain, which teaches how typhoons go on.

    The rain that reaches it differs from the gauges' by a third or so. A share of that runs off, which grows with the
    recent rain, and drains through a quick cascade of stores and a slow store. Its gauge has up to 12 % of noise.
    """

    def stored(inflow: np.ndarray, hours: float) -> np.ndarray:
        return np.asarray(lfilter([1 / hours], [1, 1 / hours - 1], inflow))

    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** generator.random())

    error, noise = generator.standard_normal((2, len(storms.rain_mm)))
    rain_mm = np.nan_to_num(storms.rain_mm[:, 0]) * np.exp(0.6 * stored(error, 2))
    wetness = (stored(rain_mm, 100) * 100 / between(40, 200)) ** between(1, 2)
    quick = runoff_mm = rain_mm * (0.1 + 0.85 * wetness / (1 + wetness))
    for hours in (between(1, 2.5), between(2, 7)):
        quick = stored(quick, hours)
    flow_mm = 0.55 * quick + 0.3 * stored(runoff_mm, between(15, 40)) + 0.15 * stored(rain_mm, 600) + 0.005
    flow_m3s = (100 * flow_mm * np.exp(between(0.01, 0.12) * noise))[:, None]
    return replace(storms, flow_m3s=np.where(np.isnan(storms.rain_mm), np.nan, flow_m3s))


def fit(step: StepName, real: list[RiverSeries], records: Path) -> RiverModel:
    """Four hourly rivers hold few floods, so that model also sees them at other speeds, and six simulated ones."""
    if step == "daily":
        return training.train(real, step, options=OPTIONS[step])
    horte, wye, hupsel, feitsui = real
    storms, generator = (
        read(records / "reservoirs-taiwan-hourly", "INFLOW_SHIHMEN", "2021-01-01"),
        np.random.default_rng(0),
    )
    third = len(storms.rain_mm) // 3
    made = [slower(wye, 3), slower(horte.rows(0, 26_000), 2), quicker(hupsel, 3), quicker(horte, 3), feitsui]
    made += [simulated(storms.rows(part * third, (part + 1) * third), generator) for part in (0, 1, 2) * 2]
    model = training.train([*real, *made], step, options=OPTIONS[step])
    return replace(model, seen=model.seen[: len(real)])


def as_gauges(record: RiverSeries, site: str = "") -> Gauges:
    """A basin whose one gauge is the catchment's mean rain."""
    zero, river = np.zeros(1, int), replace(RiverGauges.of(record.flow_m3s), site=[site])
    doubtful, weather = np.zeros(record.rain_mm.shape, bool), {"temp_c": record.temp_c}
    place = (zero, zero, zero * 1.0, zero * 1.0, ["mean"], record.longitude, record.latitude)
    return Gauges(record.start, record.rain_mm, doubtful, weather, *place, river=river)


def hazards_for(step: StepName, record: RiverSeries) -> tuple[Hazard, ...] | None:
    """With high flow at what three floods a year pass. None if the record is too short to tell that."""
    *of_rain, high_flow = REGISTERED[step][: river_slot(step) + 1]
    threshold = extremes.threshold_passed(record.flow_m3s[:, 0], 3, high_flow.gap, YEAR_DAYS * PER_DAY[step])
    return (*of_rain, replace(high_flow, threshold=threshold)) if threshold else None


def with_rates(river: RiverModel, real: list[RiverSeries]) -> RiverModel:
    """With the pooled rates of false alarms: of every hourly river, or of every sixth daily one."""
    chosen = [(as_gauges(each), hazards_for(river.step, each)) for each in real[:: 6 if river.step == "daily" else 1]]
    model = Model.load(TRAINED / river.step).with_river(river)
    return replace(river, rates=fitting.false_alarm_rates(model, [(each, its) for each, its in chosen if its]))


def calibrate_shipped(river: RiverModel, records: Path) -> None:
    """On the reservoirs' hours. Those are too few to fit a daily track to, which starts from the basin's area."""
    step, model = river.step, Model.load(TRAINED / river.step).with_river(river)
    for basin, station in INFLOWS.items():
        definition = registry.shipped()[basin]
        assert definition.river is not None
        calibration = model.provisional(definition.hazards(step))
        if step == "hourly":
            record = read(records / "reservoirs-taiwan-hourly", station, CALIBRATED_UNTIL)
            calibration = calibrate(model, as_gauges(record, definition.river.station), definition.hazards(step))
        shipping.write_river(basin, step, calibration)
        print(basin, *calibration.notes_on(river_slot(step)), sep="\n  ")


def main() -> None:
    """Takes about 3 minutes for the hourly model, and 10 for the daily one."""
    parser = install.parser(__doc__)
    parser.add_argument("step", choices=OPTIONS)
    parser.add_argument("--keep-weights", action="store_true", help="only fit the pooled rates and the calibrations")
    given = parser.parse_args()
    step, records, folder = given.step, given.reference / "records", folders.shipped_river(given.step)
    real = real_records(step, records)
    river = with_rates(RiverModel.load(folder) if given.keep_weights else fit(step, real, records), real)
    river.save(folder)
    calibrate_shipped(river, records)


if __name__ == "__main__":
    main()
