"""Training examples: features and targets from each basin's record, and from other views of the same gauges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rmrnn.climatology import usual_rain
from rmrnn.features import vector
from rmrnn.features.areal_rainfall import basin_rain, fit_normals
from rmrnn.features.gauges import CONTEXT, INSIDE, RING, RING_KM, Gauges
from rmrnn.network.config import ModelConfig
from rmrnn.steps import StepName, day_of_year, year_of

_VIEW_RADII_KM = (0.0, 6.0, 10.0, 10.0, 15.0)
_VIEW_SCALE = 0.25  # the spread of log(the factor on a view's rain)


@dataclass(frozen=True)
class TrainingSeries:
    features: np.ndarray  # [T, features]
    targets_mm: np.ndarray  # [T, output], NaN where any of the rain is missing
    groups: dict[str, int]  # the width of each group of features
    weights: np.ndarray | None = None  # [T] how much each step counts, as in a bootstrap


def targets_mm(config: ModelConfig, rain_mm: np.ndarray) -> np.ndarray:
    """[T, output]: what each output should have said at each step."""
    steps = len(rain_mm)

    def total(first: int, last: int) -> np.ndarray:
        """The rain from `first` to `last` steps ahead, both included."""
        pad = max(-first, last, 0)
        padded = np.pad(rain_mm, pad, constant_values=np.nan)
        return sliding_window_view(padded, last - first + 1)[pad + first : pad + first + steps].sum(axis=1)

    columns = [total(1, lead) for lead in config.totals]
    for window, horizon in config.peaks:
        peak = np.max([total(ahead - window + 1, ahead) for ahead in range(1, horizon + 1)], axis=0)
        columns.append(peak - total(2 - window, 0) if window > 1 else peak)
    return np.stack(columns, axis=1).astype(np.float32)


def _climate_features(step: StepName, rain_mm: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Each year is shown the climate of the others, or the network would learn to read the answer from it."""
    encoded = np.zeros((len(index), 1, usual_rain.FEATURES))
    year, day = year_of(step, index), day_of_year(step, index)
    for each in np.unique(year):
        this = year == each
        if fitted := usual_rain.fit(step, rain_mm[~this], index[~this]):
            encoded[this, 0] = fitted.features[day[this]]
    return encoded


def series(config: ModelConfig, record: Gauges) -> TrainingSeries:
    """One basin's examples. For a scaled model the targets, like the inputs, are divided by the basin's scale."""
    normals = [fit_normals(record)]
    rain = basin_rain(config.step, record, normals)
    rain_mm = rain.rain_mm[:, 0]
    climate = _climate_features(config.step, rain_mm, record.index[:, 0])
    inputs = vector.build(config, record, normals, climate)
    targets = targets_mm(config, np.where(rain.unconfirmed[:, 0], np.nan, rain_mm))
    targets /= vector.rain_scale(config, climate)
    return TrainingSeries(
        inputs.joined(np.float32)[:, 0], targets, {name: x.shape[-1] for name, x in inputs.groups.items()}
    )


def views(records: Sequence[Gauges], count: int, generator: np.random.Generator) -> Iterator[Gauges]:
    """Other basins that the same gauges could have made: another centre and radius, some gauges lost, rain rescaled.

    A few years hold few storms. Seen from many places they teach more, and the network cannot learn them by heart.
    """
    for turn in range(count):
        record = records[turn % len(records)]
        role, east_km, north_km = record.role, record.east_km, record.north_km
        readings = np.isfinite(record.rain_mm).sum(axis=0) * (role != CONTEXT) * np.isfinite(east_km + north_km)
        if np.count_nonzero(readings) > 1:
            centre = generator.choice(len(role), p=readings**2.0 / (readings**2.0).sum())
            east_km, north_km = east_km - east_km[centre], north_km - north_km[centre]
            distance_km = np.hypot(east_km, north_km)
            kept = (role != CONTEXT) & (generator.random(len(role)) < 0.85) & (distance_km <= RING_KM)
            role = np.where(kept, np.where(distance_km <= generator.choice(_VIEW_RADII_KM), INSIDE, RING), CONTEXT)
            role[centre] = INSIDE
        rain_mm = record.rain_mm * np.exp(generator.normal(0, _VIEW_SCALE))
        yield replace(record, rain_mm=rain_mm, role=role, east_km=east_km, north_km=north_km)
