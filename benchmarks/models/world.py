"""The hourly records of every region, and the basins that the shipped hourly model is trained on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from rmrnn.features.gauges import COVARIATES, INSIDE, RING, RING_KM, Gauges
from rmrnn.features.sub_hourly import EARLIER_HOURS, MARKS, SubHourly, curves_of
from rmrnn.model import HeldOutRegion, Model
from rmrnn.network.training import TrainingOptions, reproducibly, train
from rmrnn.nowcast import training as nowcasts

YEAR_HOURS = 8766
OPTIONS = TrainingOptions(
    hidden=24, members=2, updates=500, views=0, weight_decay=0.1, dropout=0.05, scaled=True, jitter=0.15, lead_power=0.6
)
BASIN_YEARS = 650
_KM_A_DEGREE = 111.2
_RADII_KM = (0.0, 0.0, 6.0, 10.0, 15.0, 25.0)
_TIPS_MM = (0.5, 1.0, 2.54, 2.54)
# Stations near another region's test are cut where that test begins: Rio's, and the ERA5-Land cell's.
_EARLIER = {"INMET_A521": 2017, "INMET_A701": 2017, "INMET_A713": 2022}


@dataclass(frozen=True)
class Region:
    folder: str
    until: int  # the first year that is not trained on
    share: float  # of the basin-years


REGIONS = (
    Region("taiwan-hourly", 2023, 0.19),
    Region("shihmen-mean-hourly", 2023, 0.04),
    Region("rio-hourly", 2017, 0.19),
    Region("franconia-hourly", 2015, 0.14),
    Region("texas-hill-hourly", 2012, 0.11),
    Region("brazil-singles-hourly", 2023, 0.13),
    Region("us-singles-hourly", 2023, 0.06),
    Region("santo-andre-hourly", 2017, 0.04),
    Region("beijing-hourly", 2023, 0.04),
    Region("era5-land-hourly", 2022, 0.05),
    Region("ngorongoro-hourly", 2023, 0.01),
)


# Where a suite's test begins before 2023, so that it can be backtested: a centre, a radius in km, and the year.
_HELD_OUT = ((-22.9, -43.3, 100, 2017), (29.9, -98.3, 300, 2012), (50.2, 11.3, 300, 2015), (-22.9, -47.1, 50, 2022))
_NOWCAST_CENTRES = ("tijuca", "rocinha", "iraja", "bangu", "cidade_de_deus", "grota_funda")


def hour_of(year: int) -> int:
    return int(np.datetime64(f"{year}-01-01", "h").astype(int))


@dataclass(frozen=True)
class Network:
    """A region's stations. `gauges` has a column for each, and is not yet a basin."""

    lat: np.ndarray
    lon: np.ndarray
    gauges: Gauges

    def basin(self, centre: int, radius_km: float) -> Gauges:
        """The circle around one station, with the stations around that."""
        north_km = (self.lat - self.lat[centre]) * _KM_A_DEGREE
        east_km = (self.lon - self.lon[centre]) * _KM_A_DEGREE * np.cos(np.radians(self.lat[centre]))
        distance_km = np.hypot(east_km, north_km)
        role = np.where(distance_km <= radius_km, INSIDE, RING)
        place = {"longitude": self.lon[[centre]], "latitude": self.lat[[centre]]}
        return only(
            replace(self.gauges, role=role, east_km=east_km, north_km=north_km, **place), distance_km <= RING_KM
        )


def only(gauges: Gauges, kept: np.ndarray) -> Gauges:
    """One basin with some of its columns."""
    if kept.all():
        return gauges
    fields = {
        name: getattr(gauges, name)[..., kept]
        for name in ("rain_mm", "doubtful", "basin", "role", "east_km", "north_km")
    }
    covariates = {name: values[:, kept] for name, values in gauges.covariates.items()}
    if short := gauges.sub_hourly:
        short = SubHourly(short.hourly_mm[:, kept], short.doubtful[:, kept], short.curve[:, kept], short.curves)
    return replace(gauges, **fields, covariates=covariates, site=np.array(gauges.site)[kept].tolist(), sub_hourly=short)


def read(records: Path, region: Region) -> Network:
    """A region's hours before its cut."""
    folder = records / region.folder
    if region.folder.startswith("era5"):
        stations, tables = _era5_cell(folder)
    else:
        stations = pd.read_csv(folder / "stations.csv", dtype={"id": str}).set_index("id")
        tables = {name: pd.read_csv(folder / f"{name}.csv.gz", index_col="time") for name in stations.index}
    for name, table in tables.items():
        table.index = np.array(table.index.str[:13], "datetime64[h]").astype(int)
        tables[name] = table[table.index < hour_of(min(region.until, _EARLIER.get(name, region.until)))]
    tables = {name: table for name, table in tables.items() if len(table)}
    hours = np.arange(min(t.index[0] for t in tables.values()), max(t.index[-1] for t in tables.values()) + 1)
    names = {"precip_mm", *COVARIATES} & {name for table in tables.values() for name in table}
    columns = {
        name: np.stack([t.reindex(index=hours, columns=[name])[name] for t in tables.values()], 1, dtype=np.float32)
        for name in sorted(names)
    }
    return _network(stations.loc[list(tables)], int(hours[0]), columns.pop("precip_mm"), columns)


def read_quarter_hours(folder: Path, until: int) -> Network:
    """Rio's gauges before the year `until`, with their short readings."""
    stations = pd.read_csv(folder / "stations.csv").set_index("id")
    years = [pd.read_csv(path, index_col="time") for path in sorted(folder.glob("2*.csv.gz")) if path.name < str(until)]
    table = pd.concat(years)[stations.index]
    table.index = np.array(table.index.str[:16], "datetime64[m]").astype(int)
    first, stop = table.index[0] // 60 + 1, min(table.index[-1] // 60 + 1, hour_of(until))
    minutes = np.arange((first - EARLIER_HOURS - 1) * 60, (stop - 1) * 60, 15) + 15
    parts_mm = table.reindex(minutes).to_numpy().reshape(-1, 4, len(stations)).swapaxes(1, 2)
    hourly_mm = parts_mm.sum(axis=2)
    listed = np.nonzero(hourly_mm != 0)
    amounts_mm = np.full((len(listed[0]), MARKS), np.nan)
    amounts_mm[:, 2::3] = parts_mm[listed]
    curves = curves_of(np.full(hourly_mm.shape, 15), listed, amounts_mm)
    short = SubHourly(hourly_mm, np.zeros(hourly_mm.shape, bool), *curves)
    network = _network(stations, first, hourly_mm[EARLIER_HOURS:], {})
    return replace(network, gauges=replace(network.gauges, sub_hourly=short))


def _network(stations: pd.DataFrame, first: int, rain_mm: np.ndarray, covariates: dict[str, np.ndarray]) -> Network:
    zeros, lat, lon = np.zeros(len(stations), int), stations["lat"].to_numpy(), stations["lon"].to_numpy()
    columns = (zeros, zeros, zeros, zeros, list(stations.index))
    gauges = Gauges(np.array([first]), rain_mm, np.zeros(rain_mm.shape, bool), covariates, *columns, lon[:1], lat[:1])
    return Network(lat, lon, gauges)


def _era5_cell(folder: Path) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    data = xr.merge([xr.load_dataset(path) for path in sorted(folder.glob("*.nc"))], compat="override").to_dataframe()
    table = pd.DataFrame(
        {
            "precip_mm": (1000 * data.tp).clip(lower=0),
            "temp_c": data.t2m - 273.15,
            "dewpoint_c": data.d2m - 273.15,
            "pressure_hpa": data.sp / 100,
            "wind_ms": np.hypot(data.u10, data.v10),
            "wind_dir_deg": np.degrees(np.arctan2(-data.u10, -data.v10)) % 360,
            "soil_moisture": data.swvl1,
        }
    )
    place = pd.DataFrame({"lat": data.latitude.iloc[0], "lon": data.longitude.iloc[0]}, index=["cell"])
    return place, {"cell": table.set_axis(table.index.strftime("%Y-%m-%dT%H"))}


def tipped(rain_mm: np.ndarray, tip_mm: float) -> np.ndarray:
    """What a bucket that tips at `tip_mm` would have reported of rain [T, G]."""
    tips = np.floor(np.nancumsum(rain_mm, axis=0, dtype=float) / tip_mm)
    return np.where(np.isnan(rain_mm), np.nan, np.diff(tips, axis=0, prepend=0) * tip_mm).astype(np.float32)


def basins(network: Network, years: float, generator: np.random.Generator) -> Iterator[Gauges]:
    """Basins drawn from a region until they hold `years` of rain.

    Each has its own centre, radius and years, and has lost some gauges. A fifth get coarser buckets. Some are too
    short to have a climate, as a new basin has none.
    """
    readings = np.isfinite(network.gauges.rain_mm).sum(axis=0)
    while years > 0:
        centre = generator.choice(len(readings), p=readings / readings.sum())
        known = np.flatnonzero(np.isfinite(network.gauges.rain_mm[:, centre]))
        hours = YEAR_HOURS * 3 // 4 if generator.random() < 0.4 else YEAR_HOURS * int(generator.integers(4, 11))
        first = generator.integers(known[0], max(known[-1] - hours, known[0]) + 1)
        part = replace(network, gauges=network.gauges.rows(first, min(first + hours, known[-1] + 1)))
        basin = part.basin(centre, generator.choice(_RADII_KM))
        kept = generator.random(len(basin.role)) < generator.choice([1, 1, 0.8, 0.4, 0.1])
        basin = only(basin, kept | (np.array(basin.site) == network.gauges.site[centre]))
        rain_mm = basin.rain_mm * np.float32(np.exp(generator.normal(0, 0.15)))
        # Turned, so that the model does not take one region's prevailing wind for the world's.
        place = (basin.east_km + 1j * basin.north_km) * np.exp(1j * generator.normal(0, 0.5))
        rain_mm = tipped(rain_mm, generator.choice(_TIPS_MM)) if generator.random() < 0.2 else rain_mm
        years -= np.isfinite(rain_mm[:, basin.role == INSIDE]).any(axis=1).sum() / YEAR_HOURS
        yield replace(basin, rain_mm=rain_mm, east_km=place.real, north_km=place.imag)


def training_basins(networks: dict[Region, Network], regions: Sequence[Region], years: float) -> list[Gauges]:
    """About `years` of basins, from each region by its share."""
    whole = sum(region.share for region in regions)
    return [
        basin
        for region in regions
        for basin in basins(
            networks[region], years * region.share / whole, np.random.default_rng(REGIONS.index(region))
        )
    ]


def quarter_hour_basins(records: Path) -> list[Gauges]:
    """Six circles of 6 km in Rio, before its test."""
    rio = read_quarter_hours(records / "rio-15min", 2017)
    return [rio.basin(list(rio.gauges.site).index(f"RIO_{name}"), 6) for name in _NOWCAST_CENTRES]


def fit_model(records: Path) -> Model:
    """The hourly network and its nowcast, without a pool."""
    drawn = training_basins({region: read(records, region) for region in REGIONS}, REGIONS, BASIN_YEARS)
    print(f"Training on {len(drawn)} basins, {BASIN_YEARS} basin-years.")
    with reproducibly(np.random.default_rng(0)):
        nowcast = nowcasts.train(quarter_hour_basins(records), any_place=True)
    model = train(drawn, "hourly", options=OPTIONS, pool=False, nowcast=nowcast)
    held_out = tuple(HeldOutRegion(lat, lon, km, hour_of(year)) for lat, lon, km, year in _HELD_OUT)
    return replace(model, until=hour_of(2023), held_out=held_out)
