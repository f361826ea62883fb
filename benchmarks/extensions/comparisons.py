"""The comparisons. Records are read as the service reads them, and models are small so that seeds are cheap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from hyeto import clock
from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.db.connection import Database
from hyeto.inference import channels, inputs, tracks
from rmrnn.alarm.calibration import calibrate
from rmrnn.climatology import usual_rain
from rmrnn.engine import advance
from rmrnn.extensions import online, trial
from rmrnn.features.areal_rainfall import basin_rain, fit_normals
from rmrnn.features.gauges import INSIDE, Gauges
from rmrnn.hazards import HAZARDS
from rmrnn.model import Model
from rmrnn.network.training import TrainingOptions, train
from rmrnn.scoring import baselines, forecasts, intervals
from rmrnn.steps import LEADS, PER_DAY, StepName, month_of_year

SMALL = TrainingOptions(members=1, epochs=10, updates=30, views=6)
_BLOCK_DAYS = {"hourly": 7, "daily": 90}
_HORN = [f"ET_{place}" for place in ("gode", "negele", "yabelo", "moyale", "jijiga")]
_TAIWAN = ["FT_F01", "FT_F06", "SM_S04"]
_TEXAS = ["USC00410902", "USC00411250", "USC00415272"]


@dataclass(frozen=True)
class Bench:
    database: Database
    places: dict[str, tuple[float, float]]
    seeds: int

    def records(
        self, stations: Sequence[str], step: StepName, until: str, indices: Sequence[str] = (), **area: object
    ) -> list[Gauges]:
        """A basin of 5 km around each station, unless `area` says more."""
        found = []
        with self.database.begin() as connection:
            for station in stations:
                circle = dict(zip(("lat", "lon"), self.places[station], strict=True), radius_km=5) | area
                definition = validate({"id": station, "area": circle, "feeds": [], "tracks": {step: {}}}, station)
                registry.add(connection, [definition], actor="cli", replace=True)
                track, names = tracks.find(connection, station, step), channels.index_names(connection, indices)
                found.append(inputs.record(connection, track, until=_index(step, until), channels=names))
        return found

    def models(self, records: Sequence[Gauges], step: StepName, until: str, **options: int) -> list[Model]:
        before = [_before(each, step, until) for each in records]
        return [train(before, step, options=replace(SMALL, seed=s, **options), pool=False) for s in range(self.seeds)]


@dataclass(frozen=True)
class Losses:
    crps_mm: np.ndarray  # [seed, case, lead]
    block: np.ndarray  # [case]

    def against(self, other: "Losses", step: StepName) -> str:
        """The share of `other`'s CRPS that is saved, with its interval over blocks and its range over seeds."""
        cells = []
        for i, lead in enumerate(LEADS[step][:3]):
            ours, theirs = self.crps_mm[..., i], other.crps_mm[..., i]
            saved = intervals.skill(ours.mean(axis=0), theirs.mean(axis=0), self.block)
            by_seed = 1 - ours.sum(axis=1) / theirs.sum(axis=1)
            cells.append(
                f"{lead} {step[0]} {saved.value:+.1%} [{saved.low:+.1%}, {saved.high:+.1%}] "
                f"(seeds {by_seed.min():+.1%} to {by_seed.max():+.1%})"
            )
        return "; ".join(cells)


def _index(step: StepName, day: str) -> int:
    return clock.index_of(step, date.fromisoformat(day))


def _before(record: Gauges, step: StepName, day: str) -> Gauges:
    return record.rows(0, _index(step, day) - int(record.start[0]))


def _losses(models: Sequence[Sequence[Model]], records: Sequence[Gauges], first: str) -> Losses:
    """Of models [seed, basin] from the day `first` on, with normals and climate from before it."""
    step, crps_mm, blocks = models[0][0].step, [], []
    for record, its in zip(records, zip(*models, strict=True), strict=True):
        earlier = _before(record, step, first)
        normals = fit_normals(earlier)
        usual = usual_rain.fit(step, basin_rain(step, earlier, [normals]).rain_mm[:, 0], earlier.index[:, 0])
        shown = record.rows(earlier.steps - 200)
        rows = [
            advance(m, [replace(m.provisional(), normals=normals, climate=usual)], [None], shown)[1][0] for m in its
        ]
        tested = (shown.index[:, 0] >= _index(step, first)) & np.isfinite(rows[0]["rain_mm"])
        crps_mm.append([trial.crps_mm(step, each["forecast"], each["rain_mm"], tested) for each in rows])
        blocks.append(shown.index[tested, 0] // (_BLOCK_DAYS[step] * PER_DAY[step]))
    return Losses(np.concatenate(crps_mm, axis=1), np.concatenate(blocks))


def _pooled(models: Sequence[Model], records: Sequence[Gauges], first: str) -> Losses:
    return _losses([[model] * len(records) for model in models], records, first)


def _climatology(records: Sequence[Gauges], step: StepName, first: str) -> Losses:
    crps_mm = []
    for record in records:
        cut, month = _before(record, step, first).steps, month_of_year(step, record.index[:, 0])
        rain_mm = basin_rain(step, record, [fit_normals(record.rows(0, cut))]).rain_mm[:, 0]
        tested, by_lead = np.flatnonzero(np.isfinite(rain_mm[cut:])) + cut, []
        for lead in LEADS[step][:3]:
            usual = baselines.climatology(forecasts.totals_ahead(rain_mm[:cut], lead), month[:cut], [1.0])
            observed_mm = forecasts.totals_ahead(rain_mm, lead)[tested]
            by_lead.append(np.nan_to_num(forecasts.crps(usual.quantiles_mm[month[tested]], observed_mm)))
        crps_mm.append(np.stack(by_lead, axis=-1))
    return Losses(np.concatenate(crps_mm)[None], np.empty(0))


def _neighbours(bench: Bench, records: Sequence[Gauges], step: StepName, cut: str) -> str:
    """More gauges make another series of basin rain, so each is scored against its own climatology."""
    skill = _pooled(bench.models(records, step, cut), records, cut).against(_climatology(records, step, cut), step)
    later = [each.rain_mm[_before(each, step, cut).steps :, each.role == INSIDE] for each in records]
    blind = np.mean([np.isnan(rain_mm).all(axis=1).mean() for rain_mm in later])
    return f"{[each.shape[1] for each in later]} gauges inside, {blind:.1%} of steps missing: {skill}"


def _online(bench: Bench, stations: Sequence[str], step: StepName, dates: Sequence[str]) -> Iterator[str]:
    """Trained to the first date, slid to the second, tried to the third and scored to the last."""
    trained, slid, tried, end = dates
    records = bench.records(stations, step, end)
    frozen, candidates, served = bench.models(records, step, trained), [], []
    for model in frozen:
        candidates.append([online.slide(model, _before(record, step, slid)) for record in records])
        served.append([])
        for record, candidate in zip(records, candidates[-1], strict=True):
            both = [(each, calibrate(each, _before(record, step, slid), HAZARDS[step])) for each in (model, candidate)]
            result = trial.compare(*both, _before(record, step, tried), _index(step, slid))
            served[-1].append(model if result.worse_forecasts or any(result.worse_alarms()) else candidate)
    without = _pooled(frozen, records, tried)
    passed = sum(each is not model for model, its in zip(frozen, served, strict=True) for each in its)
    yield f"every candidate: {_losses(candidates, records, tried).against(without, step)}"
    saved = _losses(served, records, tried).against(without, step)
    yield f"the {passed} of {len(frozen) * len(records)} that passed: {saved}"


def neighbours_daily(bench: Bench) -> Iterator[str]:
    """The day of an airport, and of two other stations, holds much of the rain that the rest report a day later."""
    airports = [station for station in bench.places if station.startswith("USW")]
    early = [*airports, "USC00413329", "USC00417983"]
    for days, least, left_out in (("one day", 0, early), ("one day", 5, early), ("mixed days", 5, airports)):
        records = bench.records(_TEXAS, "daily", "2006-01-01", min_gauges=least, exclude=left_out)
        yield f"{days}, {_neighbours(bench, records, 'daily', '1996-01-01')}"


def neighbours_hourly(bench: Bench) -> Iterator[str]:
    for least in (0, 5):
        records = bench.records(_TAIWAN, "hourly", "2023-01-01", min_gauges=least)
        yield _neighbours(bench, records, "hourly", "2022-01-01")


def weather_types(bench: Bench) -> Iterator[str]:
    """The stations that report the weather end in March 2022."""
    cut, records = "2021-07-01", bench.records(_TAIWAN, "hourly", "2022-04-01")
    without, typed = bench.models(records, "hourly", cut), bench.models(records, "hourly", cut, weather_types=4)
    yield f"radii in km: {[model.config.weather_types.radii_km for model in typed]}"
    yield _pooled(typed, records, cut).against(_pooled(without, records, cut), "hourly")


def indices(bench: Bench) -> Iterator[str]:
    cut, end = "1998-01-01", "2006-01-01"
    records = bench.records(_HORN, "daily", end)
    without = _pooled(bench.models(records, "daily", cut), records, cut)
    for names in (["dmi"], ["nino34"], ["romi"], ["dmi", "nino34", "romi"]):
        records = bench.records(_HORN, "daily", end, names)
        given = _pooled(bench.models(records, "daily", cut), records, cut)
        yield f"{', '.join(names)}: {given.against(without, 'daily')}"


def online_hourly(bench: Bench) -> Iterator[str]:
    return _online(bench, _TAIWAN, "hourly", ("2021-01-01", "2022-05-01", "2022-05-31", "2023-01-01"))


def online_daily(bench: Bench) -> Iterator[str]:
    return _online(bench, _HORN[:3], "daily", ("1991-01-01", "1999-01-01", "2000-01-01", "2006-01-01"))


PARTS = {
    "neighbours-daily": (["texas-daily"], neighbours_daily),
    "neighbours-hourly": (["taiwan-hourly"], neighbours_hourly),
    "weather-types": (["taiwan-hourly"], weather_types),
    "indices": (["horn-daily", "indices"], indices),
    "online-hourly": (["taiwan-hourly"], online_hourly),
    "online-daily": (["horn-daily", "indices"], online_daily),
}
