"""The four verification suites, and what each must reach."""

import csv
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Goal:
    measure: str  # a field of the scorer's result
    floor: float | None  # None for whatever the simple rule reaches
    aim: float


@dataclass(frozen=True)
class Suite:
    name: str  # also its folder of records
    step: str
    stations: tuple[str, ...]
    years: tuple[int, int]  # of the test; training uses what lies before
    crps_skill: dict[int, tuple[float, float]]  # the floor and the aim at each lead
    hazard: str | None = None
    goals: tuple[Goal, ...] = ()
    radius_km: float | None = None  # each basin is this circle around its station, or else the station alone
    import_options: tuple[str, ...] = ()

    @property
    def unit(self) -> str:
        return self.step[0]

    def areas(self, records: Path) -> dict[str, list[object]]:
        """For each basin, the options of `hyeto basin add` that say where it is."""
        if self.radius_km is None:
            return {station: ["--gauges", station] for station in self.stations}
        with (records / "stations.csv").open(encoding="utf-8") as file:
            rows = {row["id"]: row for row in csv.DictReader(file)}
        return {
            station: ["--lat", rows[station]["lat"], "--lon", rows[station]["lon"], "--radius-km", self.radius_km]
            for station in self.stations
        }


_TEXAS = (
    *("USC00410902", "USC00411250", "USC00412585", "USC00413329", "USC00413507"),
    *("USC00415272", "USC00415429", "USW00012921", "USW00013958", "USW00023034"),
)
_HORN = ("gode", "filtu", "negele", "yabelo", "moyale", "ginir", "jijiga", "degehabur", "kebri_dehar", "hawassa")

SUITES = (
    Suite(
        "taiwan-hourly",
        "hourly",
        ("FT_F01", "FT_F03", "FT_F06", "SM_S10", "SM_S01", "SM_S04", "SM_S08"),
        (2023, 2024),
        {1: (0.35, 0.40), 3: (0.33, 0.37), 6: (0.28, 0.33)},
        "flood",
        (Goal("early", None, 0.75), Goal("well_ahead", 0.33, 0.50)),
        radius_km=10,
    ),
    Suite(
        "era5-land-hourly",
        "hourly",
        ("cell",),
        (2022, 2025),
        {1: (0.41, 0.50), 3: (0.34, 0.43), 6: (0.29, 0.37)},
        import_options=("--station", "cell"),
    ),
    Suite(
        "texas-daily",
        "daily",
        _TEXAS,
        (2006, 2024),
        {1: (0.04, 0.08), 3: (0.02, 0.04), 7: (0.00, 0.02)},
        "drought",
        (Goal("early", 0.85, 0.95), Goal("false_alarm_ratio", 0.36, 0.25)),
    ),
    Suite(
        "horn-daily",
        "daily",
        tuple(f"ET_{place}" for place in _HORN),
        (2006, 2020),
        {1: (0.05, 0.08), 3: (0.04, 0.07), 7: (0.015, 0.05)},
        "drought",
        (Goal("early", 0.80, 0.90), Goal("false_alarm_ratio", 0.30, 0.20)),
    ),
)
