"""The files of a backtest, which appear in their folder whole or not at all."""

import csv
import os
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

from hyeto.errors import InvalidInput
from hyeto.verification import detectors, report
from hyeto.verification.backtest import Backtest
from rmrnn.hazards.events import LEVELS, NORMAL
from rmrnn.river.distribution import FLOW_LEADS
from rmrnn.scoring.forecasts import QUANTILES
from rmrnn.season.predictors import DAYS as OUTLOOK_DAYS
from rmrnn.steps import LEADS

REPORT, FIGURES, ALARMS, SERIES = NAMES = ("report.html", "figures.json", "alarms.csv", "backtest.nc")
_UNLISTED_HAZARDS = ("long_rain",)  # readers of alarms.csv do not expect it


def check(out: Path) -> Path:
    """Refuse a place that cannot take the files, and give the nearest folder of it that exists."""
    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if os.path.lexists(folder))
    if not nearest.is_dir():
        raise InvalidInput(f"--out must be a folder, but {nearest} is not one.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InvalidInput(f"The folder {nearest} cannot be written to.")
    for name in NAMES:
        if (out / name).is_dir():
            raise InvalidInput(f"{out / name} is a folder, where the backtest would write a file.")
    return nearest


def write(backtest: Backtest, out: Path) -> None:
    """Replaces the files of an earlier backtest in `out`, and leaves any others there alone."""
    with tempfile.TemporaryDirectory(dir=check(out), prefix=".backtest-") as scratch:
        draft = Path(scratch) / "draft"
        draft.mkdir()
        (draft / FIGURES).write_text(backtest.figures.model_dump_json(indent=1) + "\n", "utf-8")
        (draft / REPORT).write_text(report.render(backtest), "utf-8")
        _write_alarms(backtest, draft / ALARMS)
        try:
            _write_series(backtest, draft / SERIES)
        except RuntimeError as error:
            raise InvalidInput(f"{out / SERIES} could not be written, perhaps for want of space: {error}.") from None
        if out.is_dir():
            for name in NAMES:
                (draft / name).replace(out / name)
        else:
            out.parent.mkdir(parents=True, exist_ok=True)
            draft.rename(out)


def _write_alarms(backtest: Backtest, path: Path) -> None:
    rows = [
        (time, hazard, detector)
        for hazard, raised in backtest.raised.items()
        if hazard not in _UNLISTED_HAZARDS
        for detector, positions in raised.items()
        for time in backtest.rain.labels(positions)
    ]
    if backtest.flood_minutes is not None:
        times = np.datetime_as_string(backtest.flood_minutes.astype("datetime64[m]"), "s", "UTC").tolist()
        rows = [row for row in rows if row[1:] != ("flood", "served")] + [(time, "flood", "served") for time in times]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([("time", "hazard", "detector"), *sorted(rows)])


def _write_series(backtest: Backtest, path: Path) -> None:
    rain, figures = backtest.rain, backtest.figures
    index = (rain.start + np.arange(len(rain.mm))).astype(np.int32)
    since = f"{'hours' if rain.step == 'hourly' else 'days'} since 1970-01-01"
    with netCDF4.Dataset(path, "w") as data:
        data.setncatts({"format": 1, "basin": figures.basin, "step": rain.step, "model": figures.model})
        data.setncattr("in_sample", int(figures.in_sample))
        _add(data, "time", index, ("time",), long_name="end of the hour in UTC, or the date", units=since)
        _add(data, "issued", index[rain.test], units=since)
        _add(data, "lead", np.array(LEADS[rain.step], np.int32), ("lead",), long_name="steps after issued")
        _add(data, "quantile", QUANTILES, ("quantile",))
        _add(data, "rain", rain.mm, ("time",), units="mm", long_name="basin rain")
        _add(data, "forecast", backtest.quantiles_mm, ("issued", "lead", "quantile"), units="mm")
        if rain.flow_m3s is not None and backtest.quantiles_m3s is not None:
            leads = np.array(FLOW_LEADS[rain.step], np.int32)
            _add(data, "flow_lead", leads, ("flow_lead",), long_name="steps after issued")
            _add(data, "flow", rain.flow_m3s, ("time",), units="m3 s-1", long_name="river flow")
            _add(data, "flow_forecast", backtest.quantiles_m3s, ("issued", "flow_lead", "quantile"), units="m3 s-1")
        if fine := backtest.fine_rain:
            _add(data, "fine_time", fine.minute, ("fine_time",), units="minutes since 1970-01-01")
            _add(data, "fine_rain", fine.rain_mm, ("fine_time",), units="mm", long_name="basin rain")
        if backtest.drought_outlook is not None:
            _add(data, "outlook_days", np.array(OUTLOOK_DAYS, np.int32), ("outlook_days",))
            _add(data, "drought_outlook", backtest.drought_outlook, ("issued", "outlook_days"))
        threshold = backtest.calibration.hazards[0].defect_threshold
        _add(data, "defect_statistic", backtest.records["defect_statistic"], threshold=threshold)
        for slot in range(len(backtest.calibration.hazards)):
            hazard = backtest.calibration.hazards[slot].hazard
            if not hazard.of_river or hazard.name in backtest.trials:
                _add_hazard(data, backtest, slot)


def _add_hazard(data: netCDF4.Dataset, backtest: Backtest, slot: int) -> None:
    calibrated, records, test = backtest.calibration.hazards[slot], backtest.records, backtest.rain.test
    name, level = calibrated.hazard.name, records["level"][:, slot].astype(np.int8)
    # Not knowing must not read as normal.
    level[(level == NORMAL) & detectors.blind(records, slot)] = -1
    if calibrated.hazard.of_heavy_rain or calibrated.hazard.of_river:
        data.setncattr(f"{name}_{calibrated.hazard.setting}", calibrated.hazard.threshold)
    ranks = np.arange(-1, len(LEVELS), dtype=np.int8)
    _add(data, f"{name}_level", level, flag_values=ranks, flag_meanings=" ".join(("unknown", *LEVELS)))
    _add(data, f"{name}_statistic", records["statistic"][:, slot], thresholds=calibrated.thresholds)
    _add(data, f"{name}_onset_probability", records["onset_probability"][:, slot])
    if trial := backtest.trials.get(name):
        _add(data, f"{name}_measure", trial.measure[test], threshold=calibrated.hazard.threshold)


def _add(
    data: netCDF4.Dataset, name: str, values: np.ndarray, axes: tuple[str, ...] = ("issued",), **attributes: object
) -> None:
    if axes == (name,):
        data.createDimension(name, len(values))
    variable = data.createVariable(name, values.dtype, axes)
    variable.setncatts(attributes)
    variable[:] = values
