"""The network's input x(t): the one path from readings to features, for training and for live use alike.

Features come in named groups. Every group but `precipitation` and `calendar` is all zero when its source is absent,
so training can drop a group by zeroing it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rmrnn.climatology.usual_rain import SEASON_FEATURES, WET_MM
from rmrnn.features import covariates
from rmrnn.features.areal_rainfall import BasinRain, basin_rain
from rmrnn.features.gauges import RING, Gauges, ratio
from rmrnn.features.windows import RainHistory
from rmrnn.network.config import ModelConfig
from rmrnn.steps import MEMORY, YEAR_DAYS, StepName, day_of_year

_WINDOWS: dict[StepName, tuple[int, ...]] = {"hourly": (3, 6, 24, 72), "daily": (3, 10, 30, 90)}
_TYPICAL_MM: dict[StepName, float] = {"hourly": 1.0, "daily": 4.0}


@dataclass(frozen=True)
class Inputs:
    groups: dict[str, np.ndarray]  # each [T, B, features]
    rain: BasinRain
    history: RainHistory
    weather: np.ndarray  # the covariates' memory after the last step

    def joined(self, dtype: type = float) -> np.ndarray:
        """x(t) [T, B, features]: the groups side by side."""
        return np.concatenate(list(self.groups.values()), axis=-1, dtype=dtype)


def build(
    blueprint: ModelConfig,
    gauges: Gauges,
    normals: Sequence[Mapping[str, float]],
    climate: np.ndarray,
    remembered_mm: np.ndarray | None = None,
    weather: np.ndarray | None = None,
) -> Inputs:
    """x(t) for B basins over T steps, with the basin rain that it was made from.

    `normals` has a table for each basin, and `climate` [T, B, features] is from `UsualRain.features`.
    `remembered_mm` [B, M] and `weather` [B, 2, channel] are a state's memories, and are empty unless given.
    """
    step, channels = blueprint.step, blueprint.channels
    if remembered_mm is None:
        remembered_mm = np.full((gauges.basins, MEMORY[step]), np.nan)
    if weather is None:
        weather = np.full((gauges.basins, 2, len(channels)), np.nan, dtype=np.float32)
    rain = basin_rain(step, gauges, normals)
    history = RainHistory(remembered_mm.T, rain.rain_mm)
    scale = rain_scale(blueprint, climate)
    groups = {
        "precipitation": _inside(step, gauges, rain, history, _TYPICAL_MM[step] * scale),
        "calendar": _calendar(step, gauges),
        "climate": climate[..., :SEASON_FEATURES],
    }
    if step == "hourly":
        around = blueprint.weather_types.narrowed(gauges) if blueprint.weather_types else gauges
        groups["nearby_rain"] = _ring(around, scale)
    if channels:
        encoded, weather = covariates.encode(step, channels, covariates.basin_values(gauges, channels), weather)
        groups |= zip(channels, np.split(encoded, len(channels), axis=-1), strict=True)
    for name, mean, spread in blueprint.indices:
        given = np.asarray(gauges.indices.get(name, np.full(gauges.steps, np.nan))).reshape(gauges.steps, -1)
        value = np.broadcast_to((given - mean) / spread, rain.rain_mm.shape)
        groups[f"index:{name}"] = _stacked([np.isfinite(value), value.clip(-6, 6)])
    if blueprint.scaled:
        groups["storms"] = _storms(gauges, climate[..., SEASON_FEATURES:])
    return Inputs(groups, rain, history, weather)


def rain_scale(config: ModelConfig, climate: np.ndarray) -> np.ndarray:
    """[T, B] what a scaled model divides rain by: the basin's storm scale over 10 mm, or 1 where that is unknown."""
    return np.exp(climate[..., -1]) if config.scaled else np.ones(climate.shape[:2])


def _stacked(columns: Sequence[np.ndarray]) -> np.ndarray:
    stacked = np.stack(columns, axis=-1, dtype=float)
    stacked[np.isnan(stacked)] = 0
    return stacked


def _inside(
    step: StepName, gauges: Gauges, rain: BasinRain, history: RainHistory, typical_mm: np.ndarray
) -> np.ndarray:
    recent = [history.lagged_mm(lag) / typical_mm for lag in range(3)]
    fine = [np.log1p(50 * amount) / 3 for amount in recent]  # tells drizzle from nothing
    coarse = [np.log1p(amount) for amount in recent]
    means = [ratio(history.total_mm(n).round(4), history.count(n)) / typical_mm for n in _WINDOWS[step]]
    used_mm, used = np.where(rain.used, gauges.rain_mm, 0.0), gauges.total(rain.used)
    wettest = np.log1p(gauges.greatest(used_mm).clip(min=0) / typical_mm)
    return _stacked(
        [
            np.isnan(recent[0]),
            np.isnan(recent[1]),
            history.count(MEMORY[step]) / MEMORY[step] - 1,
            np.sqrt(recent[0].clip(max=150)) / 2,
            *fine,
            *coarse,
            2 * (fine[0] - fine[1]),
            coarse[0] - coarse[1],
            *(np.log1p(4 * mean) / 1.5 for mean in means),
            wettest,
            2 * (wettest - coarse[0]),
            ratio(gauges.total(used_mm >= WET_MM[step]), used),
            1 - ratio(np.ones(1), np.sqrt(used)),  # a mean of many gauges is wet more often, and less wild
        ]
    )


def _ring(gauges: Gauges, scale: np.ndarray) -> np.ndarray:
    """Rain around the basin: overall, close by, and to the east, north, west and south."""
    usable = (gauges.role == RING) & ~gauges.doubtful & np.isfinite(gauges.rain_mm)
    rain_mm = np.where(usable, gauges.rain_mm, 0.0).clip(min=0)
    distance_km, east, north = gauges.from_centre()
    nearness = np.exp(-distance_km / 20)

    def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        # The small constant fades a sector out as its gauges go, in place of a jump.
        return gauges.total(values * weights) / (gauges.total(usable * weights) + 0.02)

    sectors = [nearness * toward.clip(min=0) ** 2 for toward in (east, north, -east, -north)]
    weights = [np.ones_like(nearness), 4 * nearness**3, *sectors]
    return _stacked(
        [
            gauges.greatest(usable),
            np.log1p(gauges.greatest(rain_mm) / scale),
            2 * mean(rain_mm >= WET_MM["hourly"], nearness),
            *(np.log1p(2 * mean(rain_mm, weight) / scale) for weight in weights),
            *(mean(usable, weight) for weight in weights[1:]),
        ]
    )


def _storms(gauges: Gauges, usual: np.ndarray) -> np.ndarray:
    """The basin's own storms, with their daily cycle turned to the present hour. The scale's logarithm comes last."""
    hour, cycle = 2 * np.pi * (gauges.index % 24) / 24, usual[..., 4:8]
    turned = [(cycle[..., 2 * n + 1] + 1j * cycle[..., 2 * n]) * np.exp(-1j * (n + 1) * hour) for n in range(2)]
    waves = _stacked([3 * part for each in turned for part in (each.real, each.imag)])
    return np.concatenate([usual[..., :4], waves, usual[..., 8:]], axis=-1)


def _calendar(step: StepName, gauges: Gauges) -> np.ndarray:
    """The season, counted from midwinter in either hemisphere, and the hour by the sun."""
    index = gauges.index
    season = 2 * np.pi * day_of_year(step, index) / YEAR_DAYS + np.where(gauges.latitude < 0, np.pi, 0)
    if step == "daily":
        return _stacked([np.sin(season), np.cos(season)])
    hour = 2 * np.pi * (index % 24 / 24 + np.nan_to_num(gauges.longitude) / 360)
    waves = [wave(angle) for angle in (season, hour, 2 * hour) for wave in (np.sin, np.cos)]
    # ERA5's rain is pieced together from forecasts that start at 06 and 18 UTC, and it jumps at the seams.
    return _stacked([*waves, *(2.0 * (index % 12 == seam) for seam in (5, 6, 7))])
