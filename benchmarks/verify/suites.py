"""The verification suites: their basins, their test years and what each must reach."""

import csv
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.verify.goals import Goal, flow_skill, margin, outlook_skill, rain_skill, served, upper_tail

Definition = dict[str, Any]  # as in a basin's TOML file
Basins = Callable[[Path, "Suite"], list[Definition]]  # given the reference folder


@dataclass(frozen=True)
class Suite:
    """Basins that are trained or calibrated on what lies before `period`, and backtested on it."""

    name: str
    step: str
    basins: Basins
    period: tuple[str, str]  # the first and last day of the test
    goals: tuple[Goal, ...]
    records: tuple[str, ...] = ()  # the folders to import; the one of the suite's name if unset
    import_options: tuple[str, ...] = ()
    runs: str | None = None  # a folder of guidance, imported once the basins are there
    runs_late_h: int = 0  # they count as published so much later
    trained: bool = True  # one pooled model; or else the shipped model, with `calibrate` alone
    backtest_s: float = 20

    @property
    def folders(self) -> tuple[str, ...]:
        """The folders of records to import."""
        return self.records or (self.name,)


def gauges(*stations: str, timezone: str = "UTC") -> Basins:
    """A basin for each station."""
    return lambda _, suite: [
        {"id": station, "timezone": timezone, "area": {"gauges": [station]}, "tracks": {suite.step: {}}}
        for station in stations
    ]


def airports(reference: Path, suite: Suite) -> list[Definition]:
    """Named as their runs name them. An airport's day ends at 06 UTC."""
    return [
        basin | {"id": basin["id"].lower()} for basin in gauges("FRA", "BRU", timezone="Etc/GMT+6")(reference, suite)
    ]


def circles(*stations: str, radius_km: float) -> Basins:
    """A circle around each station."""

    def define(reference: Path, suite: Suite) -> list[Definition]:
        with (reference / "records" / suite.folders[0] / "stations.csv").open(encoding="utf-8") as file:
            centres = {row["id"]: {"lat": float(row["lat"]), "lon": float(row["lon"])} for row in csv.DictReader(file)}
        return [
            {"id": station, "area": centres[station] | {"radius_km": radius_km}, "tracks": {suite.step: {}}}
            for station in stations
        ]

    return define


def listed(file: str, table: str | None = None) -> Basins:
    """The basins of one table in a reference file such as suites.toml: the table of the suite's name if unset."""

    def define(reference: Path, suite: Suite) -> list[Definition]:
        found = tomllib.loads((reference / file).read_text("utf-8"))[table or suite.name]
        zone = found.get("timezone", "UTC")
        return [{"id": name, "timezone": zone} | _listed(row, suite.step) for name, row in found["basins"].items()]

    return define


def _listed(row: dict[str, Any], step: str) -> Definition:
    if "station" in row:
        track = {"high_flow": {"threshold_m3s": row["high_flow_m3s"]}}
        return {"area": {"gauges": [row["station"]]}, "river": {"station": row["station"]}, "tracks": {step: track}}
    area = {key: row[key] for key in ("lat", "lon", "radius_km")}
    return {"area": area, "tracks": {step: {"flood": {"threshold_mm": row["flood_mm"]}}}}


_TEXAS = (
    *("USC00410902", "USC00411250", "USC00412585", "USC00413329", "USC00413507"),
    *("USC00415272", "USC00415429", "USW00012921", "USW00013958", "USW00023034"),
)
_HORN = ("gode", "filtu", "negele", "yabelo", "moyale", "ginir", "jijiga", "degehabur", "kebri_dehar", "hawassa")

# For each: the test's first and last day, the least margin, and the pass mark and the aim of the CRPS skill at 1 h.
_HOURLY = {
    "rio-hourly": (("2017-01-01", "2024-12-31"), 0.03, (0.345, 0.38)),
    "texas-hill-hourly": (("2012-01-01", "2019-12-31"), 0.03, (0.24, 0.28)),
    "franconia-hourly": (("2015-01-01", "2021-12-31"), 0.02, (0.365, 0.40)),
}
_NEAR_TRAINED = 0.015  # the most CRPS skill that the shipped model may lose to one trained on the suite
_BETWEEN = "flood_between_hours"
_ARL0_BETWEEN = served(_BETWEEN, "arl0", 4 * 750)  # in quarter hours

SUITES = (
    Suite(
        "taiwan-hourly",
        "hourly",
        circles("FT_F01", "FT_F03", "FT_F06", "SM_S10", "SM_S01", "SM_S04", "SM_S08", radius_km=10),
        ("2023-01-01", "2024-12-31"),
        (
            *rain_skill("h", {1: (0.35, 0.40), 3: (0.33, 0.37), 6: (0.28, 0.33)}),
            upper_tail(),
            margin("flood", 0),
            served("flood", "well_ahead", 0.33, aim=0.50),
            served("flood", "arl0", 750),
        ),
    ),
    Suite(
        "era5-land-hourly",
        "hourly",
        gauges("cell"),
        ("2022-01-01", "2025-12-31"),
        (*rain_skill("h", {1: (0.41, 0.50), 3: (0.34, 0.43), 6: (0.29, 0.37)}), upper_tail()),
        import_options=("--station", "cell"),
    ),
    *(
        Suite(
            name,
            "hourly",
            listed("suites.toml"),
            period,
            (*rain_skill("h", {1: marks}), margin("flood", least, aim=0.10), served("flood", "arl0", 750)),
        )
        for name, (period, least, marks) in _HOURLY.items()
    ),
    *(
        Suite(
            f"{name}-shipped",
            "hourly",
            listed("suites.toml", name),
            period,
            (
                *rain_skill("h", {1: (round(least - _NEAR_TRAINED, 3), aim), 24: (0, 0.15), 72: (0, 0.1)}),
                served("flood", "arl0", 750),
            ),
            records=(name,),
            trained=False,
        )
        for name, (period, _, (least, aim)) in _HOURLY.items()
    ),
    Suite(
        "rio-15min",
        "hourly",
        listed("suites.toml", "rio-hourly"),
        _HOURLY["rio-hourly"][0],
        (served(_BETWEEN, "well_ahead", 0.83, aim=0.92), margin(_BETWEEN, 0.07, aim=0.15), _ARL0_BETWEEN),
    ),
    Suite(
        "rio-15min-shipped",
        "hourly",
        listed("suites.toml", "rio-hourly"),
        _HOURLY["rio-hourly"][0],
        (served(_BETWEEN, "well_ahead", 0.78, aim=0.92), _ARL0_BETWEEN),
        records=("rio-15min",),
        trained=False,
    ),
    *(
        Suite(
            name,
            "daily",
            airports,
            ("2015-01-01", "2016-12-31"),
            (*rain_skill("d", {1: marks, 3: marks, 7: (0, marks[1] / 2)}), upper_tail()),
            records=("airports-daily",),
            runs="airports-guidance",
            runs_late_h=late_h,
            trained=False,
        )
        for name, late_h, marks in (("airports", 0, (0.38, 0.44)), ("airports-day-old-runs", 24, (0.28, 0.36)))
    ),
    Suite(
        "texas-daily",
        "daily",
        gauges(*_TEXAS),
        ("2006-01-01", "2024-12-31"),
        (
            *rain_skill("d", {1: (0.04, 0.08), 3: (0.02, 0.04), 7: (0.00, 0.02)}),
            upper_tail(),
            served("drought", "early", 0.85, aim=0.95),
            served("drought", "false_alarm_ratio", most=0.36, aim=0.25),
            served("drought", "arl0", 375),
            margin("drought", 0),
            served("drought", "quiet_time_under_alarm", most=0.15),
            *outlook_skill({30: (0.51, 0.56), 60: (0.21, 0.26), 90: (0.015, 0.06)}),
        ),
        records=("texas-daily", "indices"),
    ),
    Suite(
        "horn-daily",
        "daily",
        gauges(*(f"ET_{place}" for place in _HORN)),
        ("2006-01-01", "2020-12-31"),
        (
            *rain_skill("d", {1: (0.05, 0.08), 3: (0.04, 0.07), 7: (0.015, 0.05)}),
            upper_tail(),
            served("drought", "early", 0.80, aim=0.90),
            served("drought", "false_alarm_ratio", most=0.30, aim=0.20),
            served("drought", "arl0", 375),
            margin("drought", 0),
            served("drought", "quiet_time_under_alarm", most=0.15),
            *outlook_skill({30: (0.35, 0.42), 60: (0.155, 0.22), 90: (0.0, 0.06)}),
        ),
        records=("horn-daily", "indices"),
    ),
    Suite(
        "rivers-us-daily",
        "daily",
        listed("river-suites.toml"),
        ("1991-01-01", "2001-12-31"),
        (
            *flow_skill("d", {1: (0.40, 0.46), 3: (0.27, 0.33)}),
            margin("high_flow", 0.10, aim=0.20),
            served("high_flow", "arl0", 375),
        ),
    ),
    Suite(
        "reservoirs-taiwan-daily",
        "daily",
        listed("river-suites.toml"),
        ("2011-01-01", "2015-11-30"),
        (
            *flow_skill("d", {1: (0.21, 0.28), 3: (0.28, 0.34)}),
            margin("high_flow", 0, aim=0.10),
            served("high_flow", "arl0", 375),
        ),
    ),
    Suite(
        "reservoirs-taiwan-hourly",
        "hourly",
        listed("river-suites.toml"),
        ("2024-01-01", "2024-12-30"),
        (*flow_skill("h", {1: (0.23, 0.32), 6: (0.28, 0.40)}), served("high_flow", "arl0", 1500)),
    ),
    Suite(
        "rivers-europe-hourly",
        "hourly",
        listed("river-suites.toml"),
        ("2002-01-01", "2009-12-30"),
        (*flow_skill("h", {1: (0.35, 0.45), 6: (0.32, 0.45)}), served("high_flow", "arl0", 1500)),
        backtest_s=60,  # it starts at the first reading, and so steps two networks through 23 years of hours
    ),
)
