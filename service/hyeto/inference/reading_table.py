"""Stored readings as a table of steps by stations."""

from dataclasses import dataclass, field

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.observations import arrays
from hyeto.observations.checks import ON_SUSPICION
from hyeto.observations.readings import DOUBTFUL, REJECTED
from rmrnn.features.gauges import COVARIATES
from rmrnn.steps import StepName

_ROWS_PER_QUERY = 4_000_000
_KEY = "int4send(station_pk) || timestamptz_send(time)"
# Packed by the server into two strings of fixed-width rows, which numpy reads with no object for each value.
_READ = f"""
    SELECT string_agg({_KEY} || float8send(coalesce(precip_mm, at_least_mm)) || int2send(quality)
                      || boolsend(precip_mm IS NULL OR flag IS NOT DISTINCT FROM 'partial_hour')
                      || int2send(coalesce(interval_minutes, 0)::int2), '')
               FILTER (WHERE coalesce(precip_mm, at_least_mm) IS NOT NULL
                         AND (quality < {REJECTED} OR flag = ANY(ARRAY{[*ON_SUSPICION, "partial_hour"]}))),
           string_agg({_KEY} || {" || ".join(f"float4send(coalesce({name}, 'NaN'))" for name in COVARIATES)}, '')
               FILTER (WHERE coalesce({", ".join(COVARIATES)}) IS NOT NULL)
    FROM unnest(%(stations)s) w(pk), LATERAL (
        SELECT * FROM readings WHERE station_pk = w.pk AND daily = %(daily)s AND time >= %(first)s AND time < %(stop)s
        OFFSET 0) r
"""
_RAIN_ROW = np.dtype(
    [("pk", ">i4"), ("time", ">i8"), ("mm", ">f8"), ("quality", ">i2"), ("partial", "?"), ("minutes", ">i2")]
)
_COVARIATE_ROW = np.dtype([("pk", ">i4"), ("time", ">i8"), *((name, ">f4") for name in COVARIATES)])


@dataclass
class ReadingTable:
    """Steps by columns."""

    rain_mm: np.ndarray
    doubtful: np.ndarray
    covariates: dict[str, np.ndarray]
    rare: dict[str, np.ndarray] = field(default_factory=dict)  # at_least_mm, suspect_mm and curve, where there are any
    dry_minutes: np.ndarray | None = None  # the interval of each dry hour that was made of short readings

    @classmethod
    def missing(cls, steps: int, columns: int) -> "ReadingTable":
        """A table with no reading in it."""
        return cls(np.full((steps, columns), np.nan), np.zeros((steps, columns), dtype=bool), {})

    def covariate(self, name: str) -> np.ndarray:
        """That covariate's array, which is added as all missing if the table lacks it."""
        if name not in self.covariates:
            self.covariates[name] = np.full(self.rain_mm.shape, np.nan, dtype=np.float32)
        return self.covariates[name]

    def layer(self, name: str) -> np.ndarray:
        """As `covariate`, for one of `rare`."""
        if name not in self.rare:
            self.rare[name] = np.full(self.rain_mm.shape, np.nan)
        return self.rare[name]

    def without_first(self, steps: int) -> "ReadingTable":
        """The table after so many steps."""
        covariates, rare = (
            {name: each[steps:] for name, each in part.items()} for part in (self.covariates, self.rare)
        )
        return ReadingTable(self.rain_mm[steps:], self.doubtful[steps:], covariates, rare)

    def fill(self, columns: np.ndarray, source: "ReadingTable", taken: np.ndarray) -> None:
        """Where `columns` are still missing, copy from the columns `taken` of `source`."""
        empty = np.isnan(self.rain_mm[:, columns])
        self.rain_mm[:, columns] = np.where(empty, source.rain_mm[:, taken], self.rain_mm[:, columns])
        doubtful, held = source.doubtful[:, taken], self.doubtful[:, columns]
        self.doubtful[:, columns] = np.where(empty, doubtful | (held & np.isnan(source.rain_mm[:, taken])), held)
        for name, values in source.rare.items():
            self.layer(name)[:, columns] = np.fmax(self.layer(name)[:, columns], values[:, taken])
        for name, values in source.covariates.items():
            held = self.covariate(name)[:, columns]
            self.covariate(name)[:, columns] = np.where(np.isnan(held), values[:, taken], held)


def fetch(connection: sa.Connection, stations: np.ndarray, step: StepName, steps: range) -> ReadingTable:
    """The readings of `stations`, which are sorted. They come packed: a backtest reads millions, and a step 50,000."""
    table = ReadingTable.missing(len(steps), len(stations))
    bounds = {"daily": step == "daily", "first": clock.stamp(step, steps.start), "stop": clock.stamp(step, steps.stop)}
    step_s = int(clock.LENGTH[step].total_seconds())

    def cells(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (rows["time"] // 10**6 + arrays.POSTGRES_EPOCH_S) // step_s - steps.start, np.searchsorted(
            stations, rows["pk"]
        )

    at_once = max(1, _ROWS_PER_QUERY // max(len(steps), 1))
    for first in range(0, len(stations), at_once):
        [(rain, covariates)] = arrays.execute(connection, _READ, stations=stations[first : first + at_once], **bounds)
        rows = np.frombuffer(rain or b"", _RAIN_ROW)
        table.doubtful[cells(rows)] = rows["quality"] == DOUBTFUL
        rejected, partial = rows["quality"] == REJECTED, rows["partial"]
        whole = rows[~rejected & ~partial]
        table.rain_mm[cells(whole)] = whole["mm"]
        if len(dry := whole[(whole["minutes"] > 0) & (whole["mm"] == 0)]):
            table.dry_minutes = (
                np.zeros(table.rain_mm.shape, np.int16) if table.dry_minutes is None else table.dry_minutes
            )
            table.dry_minutes[cells(dry)] = dry["minutes"]
        for name, some in (("at_least_mm", rows[partial & ~rejected]), ("suspect_mm", rows[rejected])):
            if len(some):
                table.layer(name)[cells(some)] = some["mm"]
        rows = np.frombuffer(covariates or b"", _COVARIATE_ROW)
        at = cells(rows)
        for name in COVARIATES:
            if not np.isnan(rows[name]).all():
                table.covariate(name)[at] = rows[name]
    return table


def days_from_hours(connection: sa.Connection, stations: np.ndarray, days: range, zone: str) -> ReadingTable:
    """Local days. One missing hour may have been the wet one, so the day's sum is then only a lower bound."""
    midnights = (clock.valid_time("daily", day, zone) for day in range(days.start - 1, days.stop))
    edges = np.array([clock.index_of("hourly", midnight) + 1 for midnight in midnights])
    hours = fetch(connection, stations, "hourly", range(edges[0], edges[-1]))
    starts = edges[:-1] - edges[0]

    def mean(values: np.ndarray) -> np.ndarray:
        known = np.add.reduceat(np.isfinite(values), starts, dtype=np.int64)
        return np.add.reduceat(np.nan_to_num(values), starts) / np.where(known >= 18, known, np.nan)

    covariates = {name: mean(values) for name, values in hours.covariates.items()}
    if (direction := hours.covariates.get("wind_dir_deg")) is not None:
        radians = np.radians(direction)
        covariates["wind_dir_deg"] = np.degrees(np.arctan2(mean(np.sin(radians)), mean(np.cos(radians)))) % 360
    if (temperature := hours.covariates.get("temp_c")) is not None:
        whole_day = np.where(np.isnan(covariates["temp_c"]), np.nan, 1)
        covariates["tmax_c"] = np.fmax.reduceat(temperature, starts) * whole_day
        covariates["tmin_c"] = np.fmin.reduceat(temperature, starts) * whole_day
    rain_mm = np.add.reduceat(hours.rain_mm, starts).round(6)
    known_mm = np.fmax(hours.rain_mm, hours.rare.get("at_least_mm", np.nan))
    partial = np.isnan(rain_mm) & np.logical_or.reduceat(np.isfinite(known_mm), starts)
    at_least_mm = np.where(partial, np.add.reduceat(np.nan_to_num(known_mm), starts).round(6), np.nan)
    rare = {"at_least_mm": at_least_mm} if partial.any() else {}
    return ReadingTable(rain_mm, np.logical_or.reduceat(hours.doubtful, starts), covariates, rare)
