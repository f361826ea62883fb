"""Replies made up in each provider's layout, for what no recorded one shows."""

import json
import re
from datetime import UTC, datetime, timedelta, timezone

import eccodes
import numpy as np
import rasterio

TAIWAN = timezone(timedelta(hours=8))


_WINDOWS = ("Past1hr", "Past3hr", "Past6Hr", "Past12hr", "Past24hr")


def snapshot(moment, gauges, ten_minutes_mm=None):
    """O-A0002 from the mirror. `gauges` gives each id its totals from the last hour's up; they stand 1 km apart."""
    stations = [
        {
            "StationId": code,
            "StationName": code,
            "ObsTime": {"DateTime": moment.astimezone(TAIWAN).isoformat()},
            "GeoInfo": {
                "CountyName": "新北市",
                "Coordinates": [
                    {"CoordinateName": "WGS84", "StationLatitude": 24.9 + at / 111, "StationLongitude": 121.6}
                ],
            },
            "RainfallElement": {name: {"Precipitation": str(mm)} for name, mm in zip(_WINDOWS, totals_mm, strict=False)}
            | ({} if ten_minutes_mm is None else {"Past10Min": {"Precipitation": str(ten_minutes_mm)}}),
        }
        for at, (code, totals_mm) in enumerate(gauges.items())
    ]
    return json.dumps({"cwaopendata": {"dataset": {"Station": stations}}}).encode()


def geotiff(rain_mm, *, size=40, **layout):
    """A CHIRPS day whose north-west corner is 7 N 43 E."""
    values = np.broadcast_to(np.float32(rain_mm), (size, size))
    with rasterio.MemoryFile() as file:
        shape = {"width": size, "height": size, "count": 1, "dtype": "float32", **layout}
        with file.open(
            driver="GTiff", crs="EPSG:4326", transform=rasterio.Affine(0.05, 0, 43, 0, -0.05, 7), **shape
        ) as raster:
            raster.write(values, 1)
        return file.read()


_PARAMETERS = {"tp": 228, "2t": 167, "10u": 165, "10v": 166, "vo": 138, "vsw": 260199}


def grib(name, run, hours, value):
    """One field, the same everywhere over northern Taiwan."""
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    corners = {"latitudeOfFirst": 26, "latitudeOfLast": 24, "longitudeOfFirst": 120.5, "longitudeOfLast": 122.5}
    keys = {
        "Ni": 9,
        "Nj": 9,
        **{f"{corner}GridPointInDegrees": float(degrees) for corner, degrees in corners.items()},
        **{f"{axis}DirectionIncrementInDegrees": 0.25 for axis in "ij"},
        "dataDate": int(f"{run:%Y%m%d}"),
        "dataTime": run.hour * 100,
        "paramId": _PARAMETERS[name],
        "stepRange": f"0-{hours}" if name == "tp" else str(hours),
    }
    for key, setting in keys.items():
        eccodes.codes_set(handle, key, setting)
    eccodes.codes_set_values(handle, np.full(81, value))
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def ifs(newest_run, total_mm, weather=None):
    """Serves each run up to `newest_run`. `total_mm(run, hours)` is its running total."""
    made = {}

    def reply(asked):
        stamp, hours, kind = re.search(r"/ifs/0p25/oper/(\d{10})0000-(\d+)h-oper-fc\.(\w+)$", asked.path).groups()
        run, hours = datetime.strptime(stamp, "%Y%m%d%H").replace(tzinfo=UTC), int(hours)
        if run > newest_run:
            return None
        if (run, hours) not in made:
            values = {**(weather or {}), "tp": total_mm(run, hours) / 1000}
            made[run, hours] = {name: grib(name, run, hours, value) for name, value in values.items()}
        if kind == "grib2":
            return b"".join(made[run, hours].values())
        lines, offset = [], 0
        for name, message in made[run, hours].items():
            level = {"vo": {"levelist": "850"}, "vsw": {"levelist": "1"}}.get(name, {})
            lines.append(json.dumps({"param": name, **level, "_offset": offset, "_length": len(message)}))
            offset += len(message)
        return "\n".join(lines).encode()

    return reply
