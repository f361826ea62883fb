"""ERA5 and ERA5-Land, as the Climate Data Store delivers them: NetCDF of the old and the new store, and CSV."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hyeto.errors import InvalidInput
from hyeto.feeds import decoding, grids, netcdf
from hyeto.feeds.failures import OtherFormat
from hyeto.feeds.parsed import DayTotals, Parsed, Place, Remark
from hyeto.feeds.values import ECMWF_NAMES, from_ecmwf, iso_times
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings, Station
from hyeto.providers.era5.spec import GRIDS

_USED = ("tp", *ECMWF_NAMES)
_HOUR = pd.Timedelta(hours=1)
# Packing makes a running total dip by about 1e-5 mm. One that falls further is not a running total there.
_DIP_MM = 0.05
_TELLING_HOURS = 12
_MONTHLY = ("avgad", "avgid", "avgua", "avgas", "avgia")


@dataclass(frozen=True)
class Kind:
    product: str
    running: bool  # `tp` is the total since 00 UTC, not the hour's


def read_netcdf(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    with netcdf.opened(path) as dataset:
        if not _is_era5(dataset):
            raise OtherFormat
        yield from _picked_cell(dataset, path.name, options)


def _is_era5(dataset: xr.Dataset) -> bool:
    origin = " ".join(str(dataset.attrs.get(name, "")) for name in ("GRIB_centre", "history"))
    named = "ecmf" in origin or "grib_to_netcdf" in origin or any(name in dataset for name in _USED)
    return named and {"latitude", "longitude"} <= set(dataset.coords)


def _picked_cell(dataset: xr.Dataset, origin: str, options: ReadOptions) -> Iterator[Parsed]:
    kind = _kind(dataset, origin)
    grid = _tidy(dataset)
    if not grid.data_vars:
        held = ", ".join(map(str, dataset.data_vars))
        yield Remark(f"{origin} holds {held}, and none of tp, t2m, d2m, sp, u10 with v10, swvl1, or vo at 850 hPa.")
        return
    lats, lons = grid.latitude.values, grid.longitude.values
    place, width = grids.asked_place(options, lats, lons, origin), _width(grid, kind.product)
    cell = netcdf.land_cell(grid, place, width)
    if cell is None:
        raise grids.no_cell(place, lats, lons, width, origin)
    yield from netcdf.remark_if_moved(cell, place, width)
    table = _table(cell)
    kind = _as_shown(table, kind)
    station = grids.cell_station(kind.product, netcdf.place_of(cell), options.station)
    yield from _readings(table, station, kind)


def fields_in(path: Path) -> list[str]:
    """The names of a file's fields."""
    with netcdf.opened(path) as dataset:
        return [str(name) for name in dataset.data_vars]


def parse_reply(path: Path, kind: Kind, places: Sequence[Place]) -> list[Parsed]:
    """The cells for `places` in a file that was requested, and whose kind is therefore known."""
    with netcdf.opened(path) as dataset:
        grid = _tidy(dataset)
        found = (netcdf.land_cell(grid, place, _width(grid, kind.product)) for place in places if grid.data_vars)
        tables = {netcdf.place_of(cell): _table(cell) for cell in found if cell is not None}
    return [
        parsed
        for place, table in tables.items()
        for parsed in _readings(table, grids.cell_station(kind.product, place), kind)
    ]


def read_csv(path: Path, options: ReadOptions) -> Iterator[Parsed]:
    """A time-series dataset's CSV: one place, with rain by the hour."""
    table, origin = pd.read_csv(io.StringIO(decoding.table_in(path))), path.name
    place = grids.place_of(table["latitude"].iloc[0], table["longitude"].iloc[0])
    if table["latitude"].nunique() > 1 or table["longitude"].nunique() > 1:
        place = grids.asked_place(options, table["latitude"].unique(), table["longitude"].unique(), origin)
        away = np.hypot(table["latitude"] - place.lat, grids.degrees_east(table["longitude"].to_numpy(), place.lon))
        nearest = table.loc[away.idxmin()]
        if away.min() > GRIDS["era5"].cell_degrees:
            raise InvalidInput(f"{origin} has no cell at latitude {place.lat:g}, longitude {place.lon:g}.")
        table = table[(table["latitude"] == nearest["latitude"]) & (table["longitude"] == nearest["longitude"])]
        place = grids.place_of(nearest["latitude"], nearest["longitude"])
    product = _product_named(origin) or ("era5" if GRIDS["era5"].snap(*place) == place else "era5-land")
    table = table.set_index(pd.DatetimeIndex(iso_times(table["valid_time"])))
    table = table[[name for name in _USED if name in table]].astype(float).assign(final=True).sort_index()
    kind = _as_shown(table, Kind(product, running=False))
    yield from _readings(table, grids.cell_station(kind.product, place, options.station), kind)


def _product_named(name: str) -> str | None:
    name = name.lower().replace("_", "-")
    if "era5-land" in name or "era5land" in name:
        return "era5-land"
    return "era5" if "single-levels" in name or "pressure-levels" in name else None


def _kind(dataset: xr.Dataset, origin: str) -> Kind:
    """Nothing in a file says whether `tp` runs on: both forms call it `accum`. Its grid and its time axis tell."""
    lats, lons = np.atleast_1d(dataset.latitude.values), np.atleast_1d(dataset.longitude.values)
    stated = (field.attrs.get("GRIB_iDirectionIncrementInDegrees") for field in dataset.data_vars.values())
    width = grids.spacing(lats, lons) or next(filter(None, stated), None)
    if {"pressure_level", "level"} & set(dataset.coords) or "stepType-" in origin:
        product = "era5"
    elif named := _product_named(origin):
        product = named
    elif width:
        product = "era5-land" if width < 0.2 else "era5"
    else:
        place = grids.place_of(lats[0], lons[0])
        product = "era5" if GRIDS["era5"].snap(*place) == place else "era5-land"
    time = dataset["valid_time" if "valid_time" in dataset.coords else "time"]
    series = (
        "timeseries" in origin
        or str(time.encoding.get("units", "")).startswith("hours since 1970")
        or (dataset.latitude.ndim == 0 and "expver" not in dataset.coords)
    )
    running = product == "era5-land" and not series
    means = any(str(field.attrs.get("GRIB_stepType")) in _MONTHLY for field in dataset.data_vars.values())
    days = str(time.encoding.get("units", "")).startswith("days since") and time.size > 1
    if means or (days and not running and "tp" in dataset):
        raise InvalidInput(f"{origin} holds daily or monthly statistics: ask the Climate Data Store for hourly values.")
    return Kind(product, running)


def _as_shown(table: pd.DataFrame, assumed: Kind) -> Kind:
    """A file may have been renamed, regridded or saved again. Where there is enough rain, the values outrank it.

    An hour's rain is less than the hour before's about half of the time. A running total falls only at 01:00.
    """
    if "tp" not in table:
        return assumed
    now_mm = 1000 * table["tp"][~table.index.duplicated(keep="last")]
    before_mm = now_mm.shift(freq=_HOUR).reindex(now_mm.index)
    fell = (now_mm < before_mm - _DIP_MM)[(before_mm > 2 * _DIP_MM) & now_mm.notna()]
    restarts, within_days = fell[fell.index.hour == 1], fell[fell.index.hour != 1]
    if len(within_days) < _TELLING_HOURS:
        return assumed
    if within_days.mean() > 0.2:
        return Kind(assumed.product, running=False)
    return Kind("era5-land", running=True) if restarts.any() and not within_days.any() else assumed


def _tidy(dataset: xr.Dataset) -> xr.Dataset:
    """The fields that are used, over time, latitude and longitude whichever store made the file."""
    if "valid_time" in dataset.coords:
        dataset = dataset.drop_vars("time", errors="ignore").rename(valid_time="time")
    for level in {"pressure_level", "level"} & set(dataset.coords):
        if 850 not in dataset[level].values:
            dataset = dataset.drop_vars("vo", errors="ignore")
        elif level in dataset.dims:
            dataset = dataset.sel({level: 850})
    dataset = dataset[[name for name in _USED if name in dataset.data_vars]]
    scalars = [name for name in ("time", "latitude", "longitude") if name in dataset.coords and not dataset[name].ndim]
    return dataset.expand_dims(scalars)


def _width(grid: xr.Dataset, product: str) -> float:
    return grids.spacing(grid.latitude.values, grid.longitude.values) or GRIDS[product].cell_degrees


def _table(cell: xr.Dataset) -> pd.DataFrame:
    """One cell's fields by time, with whether each hour is final."""
    if "expver" in cell.dims:
        # The old store put final and provisional hours side by side, each empty where the other is not.
        first, last = (cell.sortby("expver").isel(expver=side, drop=True) for side in (0, -1))
        final = first.to_dataarray().notnull().any("variable").values
        cell = first.fillna(last)
    else:
        final = np.asarray(cell.coords.get("expver", 1)).astype(int) == 1
    columns = {name: field.squeeze(drop=True).values.reshape(cell.sizes["time"]) for name, field in cell.items()}
    table = pd.DataFrame(columns, index=pd.DatetimeIndex(cell.time.values, tz="UTC"), dtype=float)
    return table.assign(final=final if final.ndim else bool(final)).sort_index()


def _readings(table: pd.DataFrame, station: Station, kind: Kind) -> Iterator[Parsed]:
    table = table[~table.index.duplicated(keep="last")]
    frame = pd.DataFrame(from_ecmwf({str(name): table[name].to_numpy() for name in table}), index=table.index)
    if "tp" in table:
        total_mm = table["tp"] * 1000
        frame["precip_mm"] = _clean(_hours_of(total_mm) if kind.running else total_mm)
        if kind.running:
            yield from _whole_days(total_mm[frame["precip_mm"].isna()].dropna(), table, station, kind)
    for final, part in frame.groupby(table["final"]):
        if len(part := part.dropna(how="all")):
            rows = part.rename_axis("time").reset_index().assign(station=station.id)
            yield Readings("hourly", rows, [station], kind.product, final=bool(final))


def _hours_of(total_mm: pd.Series) -> pd.Series:
    """The total restarts after 00:00, so 01:00 is its own hour; any other needs the hour just before it."""
    before_mm = total_mm.shift(freq=_HOUR).reindex(total_mm.index)
    return total_mm - before_mm.mask(total_mm.index.hour == 1, 0.0)


def _clean(rain_mm: pd.Series) -> pd.Series:
    return rain_mm.where(rain_mm > -_DIP_MM).clip(lower=0).round(5) + 0.0


def _whole_days(unused_mm: pd.Series, table: pd.DataFrame, station: Station, kind: Kind) -> Iterator[Parsed]:
    """A total at 00:00 is all of the UTC day before it."""
    totals_mm = _clean(unused_mm[unused_mm.index.hour == 0]).dropna()
    final = bool(table["final"][totals_mm.index].all())
    if len(totals_mm) and (table.index.hour == 0).all():
        days = {"station": station.id, "time": totals_mm.index - 24 * _HOUR, "precip_mm": totals_mm.to_numpy()}
        yield Readings("daily", pd.DataFrame(days), [station], kind.product, final)
    elif len(totals_mm):
        yield DayTotals(kind.product, final, {(station.id, t.to_pydatetime()): mm for t, mm in totals_mm.items()})
