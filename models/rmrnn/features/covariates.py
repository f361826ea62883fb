"""Weather other than rain, as channels that each carry a mask, so that the network still runs when one stops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmrnn.features.gauges import INSIDE, Gauges
from rmrnn.steps import StepName


@dataclass(frozen=True)
class Channel:
    driver: str  # the name under which an explanation lists it
    centre: float
    spread: float  # infinite where the value tells only the station's height
    swing: float  # a usual departure from the running mean


CHANNELS = {
    "temp_c": Channel("temperature", 20, 8, 3),
    "temp_range_c": Channel("temperature", 12, 5, 4),
    "humidity_g_kg": Channel("humidity", 12, 5, 2),
    "rh_pct": Channel("humidity", 75, 15, 12),
    "pressure_hpa": Channel("pressure", 0, np.inf, 3),
    "wind_ms": Channel("wind", 3, 2, 1.5),
    "wind_east_ms": Channel("wind", 0, 2.5, 2),
    "wind_north_ms": Channel("wind", 0, 2.5, 2),
    "soil_moisture": Channel("soil_moisture", 0.3, 0.12, 0.03),
    "vorticity_850": Channel("vorticity", 0, 5e-5, 5e-5),
}
FEATURES_EACH = 4  # mask, value, departure from the running mean, change since the last step
_RUNNING_STEPS: dict[StepName, int] = {"hourly": 48, "daily": 15}
_CHANGE_GAIN: dict[StepName, float] = {"hourly": 3.0, "daily": 1.0}
_LIMIT = 4.0
_NEW_STATION_SWINGS = 8.0  # a jump this large is a change of station, not of weather


def _saturation_hpa(temp_c: np.ndarray) -> np.ndarray:
    """Bolton (1980), equation 10."""
    return 6.112 * np.exp(17.67 * temp_c / (temp_c + 243.5))


def _either(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(first), second, first)


def _by_gauge(gauges: Gauges) -> dict[str, np.ndarray]:
    """Each channel from whichever variables give it; a lone NaN where none does."""

    def given(name: str) -> np.ndarray:
        return np.asarray(gauges.covariates.get(name, np.nan), dtype=float)

    temp_c = _either(given("temp_c"), (given("tmax_c") + given("tmin_c")) / 2)
    air_hpa, saturation_hpa = _either(given("pressure_hpa"), np.array(1000.0)), _saturation_hpa(temp_c)
    vapour_hpa = _either(_saturation_hpa(given("dewpoint_c")), given("rh_pct") / 100 * saturation_hpa)
    vapour_hpa = _either(vapour_hpa, given("specific_humidity") * air_hpa / 0.622)
    origin = np.radians(given("wind_dir_deg"))
    return {
        "temp_c": temp_c,
        "temp_range_c": given("tmax_c") - given("tmin_c"),
        "humidity_g_kg": 622 * vapour_hpa / air_hpa,
        "rh_pct": _either(given("rh_pct"), 100 * vapour_hpa / saturation_hpa),
        "pressure_hpa": given("pressure_hpa"),
        "wind_ms": given("wind_ms"),
        "wind_east_ms": -given("wind_ms") * np.sin(origin),
        "wind_north_ms": -given("wind_ms") * np.cos(origin),
        "soil_moisture": given("soil_moisture"),
        # Cyclones turn the other way south of the equator.
        "vorticity_850": given("vorticity_850") * np.where(gauges.latitude < 0, -1, 1)[gauges.basin],
    }


def basin_values(gauges: Gauges, channels: Sequence[str]) -> np.ndarray:
    """[T, B, channel]: the mean inside each basin, or else over the stations around it."""
    values = np.full((gauges.steps, gauges.basins, len(channels)), np.nan, dtype=np.float32)
    if gauges.covariates and channels:
        by_gauge, inside = _by_gauge(gauges), gauges.role == INSIDE
        for position, name in enumerate(channels):
            if np.isfinite(by_gauge[name]).any():
                values[..., position] = _either(
                    gauges.mean(by_gauge[name], inside), gauges.mean(by_gauge[name], ~inside)
                )
    return values


def encode(
    step: StepName, channels: Sequence[str], values: np.ndarray, memory: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Features [T, B, channel x 4], zero where a value is missing, and the new memory [B, (last, mean), channel]."""
    last, running = memory[:, 0], memory[:, 1]
    known = np.isfinite(values)
    if not known.any():
        return np.zeros((*values.shape[:2], len(channels) * FEATURES_EACH)), np.stack([values[-1], running], axis=1)
    centre, spread, swing = (
        np.array([getattr(CHANNELS[name], part) for name in channels], dtype=np.float32)
        for part in ("centre", "spread", "swing")
    )
    means, jump, gain = np.empty_like(values), swing * _NEW_STATION_SWINGS, 1 / _RUNNING_STEPS[step]
    for row, value in enumerate(values):
        departure = value - running
        moved = np.where(np.abs(departure) < jump, running + gain * departure, value)
        means[row] = running = np.where(known[row], moved, running)
    change = values - np.concatenate([last[None], values[:-1]])
    parts = [known, (values - centre) / spread, (values - means) / swing, change / swing * _CHANGE_GAIN[step]]
    features = np.stack(parts, axis=-1).clip(-_LIMIT, _LIMIT).reshape(*values.shape[:2], -1)
    return np.where(np.isnan(features), 0, features), np.stack([values[-1], running], axis=1)
