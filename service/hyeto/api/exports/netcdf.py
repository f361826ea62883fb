"""NetCDF by the CF conventions, as a single time series.

SciPy writes the classic format, which every reader takes. The NetCDF C library is not safe among a server's threads.
"""

import io
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np

from hyeto import clock
from hyeto.api.schemas.flow import Flow
from hyeto.api.schemas.forecasts import QUANTILES, Outlook
from hyeto.api.schemas.places import Location
from hyeto.api.schemas.series import QUALITIES, ObservedSeries
from hyeto.errors import NotFound

MEDIA_TYPE = "application/x-netcdf"
SUFFIX = "nc"

_TIME = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"}
_RAIN = {"standard_name": "lwe_thickness_of_precipitation_amount", "units": "mm", "cell_methods": "time: sum"}
_FLOW = {"standard_name": "water_volume_transport_in_river_channel", "units": "m3 s-1"}
_MISSING = {"_FillValue": np.float64("nan")}


class _File:
    """Values at one place, each over an interval that ends at its time."""

    def __init__(self, place: Location, title: str, starts_s: np.ndarray, ends_s: np.ndarray) -> None:
        from scipy.io import netcdf_file

        if not len(ends_s):
            raise NotFound(f"There is nothing to export for {place.id} at that time.")
        self._buffer = io.BytesIO()
        self._file = netcdf_file(self._buffer, "w", version=2)
        self.describe(
            Conventions="CF-1.8",
            featureType="timeSeries",
            title=f"{'SIMULATED: ' * place.simulated}{title}: {place.name or place.id}",
            source="Hyeto",
            history=f"{clock.now():%Y-%m-%dT%H:%M:%SZ} written by Hyeto",
            simulated=place.simulated,
        )
        self.add("time", ("time",), ends_s, standard_name="time", axis="T", bounds="time_bounds", **_TIME)
        self.add("time_bounds", ("time", "bounds"), np.stack([starts_s, ends_s], axis=1))
        self._add_text("station", place.id, long_name="station or basin", cf_role="timeseries_id")
        self._add_text("name", place.name or place.id, long_name="name")
        self.coordinates = "station"
        if place.lat is not None:
            self.add("lat", (), np.array(place.lat, float), standard_name="latitude", units="degrees_north")
            self.add("lon", (), np.array(place.lon, float), standard_name="longitude", units="degrees_east")
            self.coordinates += " lat lon"

    def describe(self, **attributes: Any) -> None:
        _set(self._file, attributes)

    def add(self, name: str, dimensions: tuple[str, ...], values: np.ndarray, /, **attributes: Any) -> None:
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in self._file.dimensions:
                self._file.createDimension(dimension, size)
        variable = self._file.createVariable(name, values.dtype, dimensions)
        variable.data[...] = values
        _set(variable, attributes)

    def add_series(self, name: str, values: np.ndarray, /, **attributes: Any) -> None:
        dimensions = ("quantile", "time")[-values.ndim :]
        self.add(name, dimensions, values, coordinates=self.coordinates, **attributes)

    def content(self) -> bytes:
        self._file.flush()
        content = self._buffer.getvalue()
        self._file.close()
        return content

    def _add_text(self, name: str, text: str, **attributes: str) -> None:
        self.add(name, (f"{name}_length",), np.frombuffer(text.encode(), "S1"), _Encoding="utf-8", **attributes)


def observations(series: ObservedSeries) -> bytes:
    span = series.span
    edges_s = _seconds(map(span.end_of, range(span.steps.start - 1, span.steps.stop)))
    file = _File(series.place, "Observed rain", edges_s[:-1], edges_s[1:])
    values = ((each.precip_mm, QUALITIES.index(each.quality), each.flow_m3s, each.level_m) for each in series)
    rain_mm, quality, flow_m3s, level_m = np.fromiter(values, (float, 4)).T
    if np.isfinite(flow_m3s).any():
        file.add_series("flow_m3s", flow_m3s, long_name="mean flow", **_FLOW, **_MISSING)
    if np.isfinite(level_m).any():
        file.add_series("level_m", level_m, long_name="mean water level", units="m", **_MISSING)
    file.add_series("precip_mm", rain_mm, long_name="rain", ancillary_variables="quality", **_RAIN, **_MISSING)
    file.add_series(
        "quality",
        quality.astype(np.int8),
        long_name="quality of the rain reading",
        flag_values=np.arange(len(QUALITIES), dtype=np.int8),
        flag_meanings=" ".join(QUALITIES),
    )
    return file.content()


def forecast(basin: Location, outlooks: list[Outlook], flow: Flow | None) -> bytes:
    """The first track only: a file has one reference time, and its times must rise."""
    outlook = outlooks[0]
    leads = outlook.totals()
    starts_s = _seconds(lead.valid_time for lead in leads)
    file = _File(basin, "Forecast of basin rain", starts_s, _seconds(lead.until for lead in leads))
    file.describe(step=outlook.track.step, stale=outlook.stale, warming_up=outlook.warming_up)
    file.add("forecast_reference_time", (), starts_s[0, ...], standard_name="forecast_reference_time", **_TIME)
    file.coordinates += " forecast_reference_time"
    file.add("quantile", ("quantile",), np.array(QUANTILES), long_name="probability of not passing", units="1")
    file.add_series("mean_mm", np.array([lead.mean_mm for lead in leads]), long_name="expected total", **_RAIN)
    quantiles_mm = np.array([list(lead.quantiles_mm.values()) for lead in leads]).T
    file.add_series("quantiles_mm", quantiles_mm, long_name="quantiles of the total", **_RAIN)
    dry = np.array([lead.dry_probability for lead in leads])
    file.add_series("dry_probability", dry, long_name="probability of no rain", units="1")
    if flow and flow.leads:
        _add_river(file, flow)
    return file.content()


def _add_river(file: _File, flow: Flow) -> None:
    """The river has leads of its own, and so an axis of its own."""
    leads = [lead for lead in flow.leads if lead.step == flow.leads[0].step]
    file.describe(flow_stale=flow.stale, flow_warming_up=flow.warming_up, flow_from_rain_alone=flow.from_rain_alone)
    file.add("flow_time", ("flow_time",), _seconds(lead.until for lead in leads), standard_name="time", **_TIME)
    issued_s = _seconds([leads[0].valid_time])[0, ...]
    file.add("flow_reference_time", (), issued_s, long_name="start of the flow forecast", **_TIME)
    file.add(
        "mean_m3s", ("flow_time",), np.array([lead.mean_m3s for lead in leads]), long_name="expected flow", **_FLOW
    )
    for name, meaning, units in (
        ("quantiles_m3s", "flow", _FLOW),
        ("peak_quantiles_m3s", "highest flow since the start", _FLOW),
        ("volume_quantiles_m3", "volume since the start", {"units": "m3"}),
    ):
        values = np.array([list(getattr(lead, name).values()) for lead in leads]).T
        file.add(name, ("quantile", "flow_time"), values, long_name=f"quantiles of the {meaning}", **units)


def _seconds(moments: Iterable[datetime]) -> np.ndarray:
    return np.fromiter((moment.timestamp() for moment in moments), float)


def _set(holder: object, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        text = str(value).lower() if isinstance(value, bool) else value
        setattr(holder, name, text.encode() if isinstance(text, str) else text)
