"""Turning providers' values into the store's columns and units."""

import math
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from hyeto.observations.readings import COVARIATES

MM_PER_INCH = 25.4
ZERO_C_IN_K = 273.15
# ECMWF's names in NetCDF and in GRIB: the column, and the scale and offset that give its unit.
_ECMWF = {
    **dict.fromkeys(("t2m", "2t"), ("temp_c", 1.0, -ZERO_C_IN_K)),
    **dict.fromkeys(("d2m", "2d"), ("dewpoint_c", 1.0, -ZERO_C_IN_K)),
    **dict.fromkeys(("swvl1", "vsw"), ("soil_moisture", 1.0, 0.0)),
    "sp": ("pressure_hpa", 0.01, 0.0),
    "vo": ("vorticity_850", 1.0, 0.0),
}
ECMWF_NAMES = (*_ECMWF, "u10", "v10", "10u", "10v")


def number(value: object) -> float:
    """A number, whether written as one or as text; NaN for anything else."""
    try:
        parsed = float(str(value))
    except ValueError:
        return math.nan
    return parsed if math.isfinite(parsed) else math.nan


def known(value: float) -> float | None:
    """None for NaN."""
    return None if math.isnan(value) else value


def iso_times(stamps: pd.Series) -> pd.Series:
    """Any other spelling is a spreadsheet's, in which day and month cannot be told apart."""
    times = pd.to_datetime(stamps, utc=True, format="ISO8601", errors="coerce")
    if times.isna().any():
        raise ValueError(f"{str(stamps[times.isna()].iloc[0])[:40]!r} is not a time such as 2024-07-24T10:00")
    return times


def frame_of(rows: Iterable[tuple[str, datetime | date, Mapping[str, Any]]]) -> pd.DataFrame:
    """A frame from each reading's station, time and columns."""
    frame = pd.DataFrame([{"station": station, "time": time, **columns} for station, time, columns in rows])
    if frame.empty:
        return pd.DataFrame({"station": [], "time": pd.to_datetime([], utc=True)})
    frame["time"] = pd.to_datetime(frame["time"], utc=True)
    return frame.drop(columns=[name for name in COVARIATES if name in frame and frame[name].isna().all()])


def from_ecmwf(fields: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The covariates among ECMWF's fields."""
    columns = {
        column: np.asarray(fields[name], dtype=float) * scale + offset
        for name, (column, scale, offset) in _ECMWF.items()
        if name in fields
    }
    for east, north in (("u10", "v10"), ("10u", "10v")):
        if east in fields and north in fields:
            columns["wind_ms"] = np.hypot(fields[east], fields[north])
            # A wind is named for where it comes from.
            columns["wind_dir_deg"] = np.degrees(np.arctan2(-fields[east], -fields[north])) % 360
    return columns


def celsius(fahrenheit: Any) -> Any:
    return (fahrenheit - 32) / 1.8
