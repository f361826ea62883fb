"""The river network's input: the one path from series to features, for training and for live use alike.

Flow and rain enter as roots of their ratio to the catchment's mean, with no upper limit. So the network's answer keeps
growing with the rain, beyond the largest flood that it has seen.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmrnn.river import catchment, stores
from rmrnn.river.catchment import HARMONICS, SIGNATURES, TERMS, Catchment
from rmrnn.river.distribution import FLOW_LEADS, QUANTITIES
from rmrnn.river.series import RAIN_LEADS, RiverSeries
from rmrnn.steps import StepName

_RAIN_UNIT: dict[StepName, float] = {"hourly": 9.0, "daily": 4.0}  # a rainy step, in mean rains
_CHANGE_UNIT: dict[StepName, float] = {"hourly": 0.15, "daily": 0.5}  # a brisk change in the root of relative flow


@dataclass(frozen=True)
class RiverInputs:
    """The groups `temperature` and `catchment` are all zero when their source is absent."""

    groups: dict[str, np.ndarray]  # each [T, B, features]
    root: np.ndarray  # [T, B] the root of relative flow, from which the forecast starts
    guess: np.ndarray  # [T, B, quantity x lead] the change in that root by the catchment's regression
    held: stores.Stores

    def joined(self, dtype: type = float) -> np.ndarray:
        """[T, B, features]"""
        return np.concatenate(list(self.groups.values()), axis=-1, dtype=dtype)


def build(step: StepName, series: RiverSeries, catchments: Sequence[Catchment], memory: np.ndarray) -> RiverInputs:
    """The features of B basins, each with its catchment. Brings `memory` [B], from `stores.empty`, up to date."""
    mean_flow_m3s, mean_rain_mm = np.array([(each.mean_flow_m3s, each.mean_rain_mm) for each in catchments]).T
    rain, flow = series.rain_mm / mean_rain_mm, series.flow_m3s.clip(min=0) / mean_flow_m3s
    held = stores.advance(step, memory, rain, flow, series.temp_c, mean_rain_mm)
    root, leads = np.sqrt(held.anchor), len(FLOW_LEADS[step])
    regression = _each(catchments, "regression", (TERMS, len(QUANTITIES) * leads))
    change = (catchment.terms(held, mean_rain_mm).swapaxes(0, 1) @ regression).swapaxes(0, 1)
    guess = np.sqrt((held.anchor[..., None] + change).clip(min=0)) - root[..., None]
    groups = {
        "rain": _rain(step, held, series.rain_mm),
        "flow": _flow(step, held, root),
        "calendar": _calendar(step, series),
        "temperature": _temperature(step, held, series.temp_c, mean_rain_mm),
        "catchment": _catchment(step, series, catchments, guess[..., :leads]),
    }
    return RiverInputs(groups, root, guess, held)


def rain_forecast(step: StepName, expected_mm: np.ndarray, mean_rain_mm: np.ndarray | float) -> np.ndarray:
    """Features [..., 1 + lead] of the expected totals [..., lead] over `RAIN_LEADS`. All zero where those are NaN."""
    relative = expected_mm / np.multiply.outer(mean_rain_mm, RAIN_LEADS[step])
    known = np.isfinite(relative).all(axis=-1, keepdims=True)
    return np.where(known, np.concatenate([known, np.sqrt(relative.clip(min=0)) - 1], axis=-1), 0.0)


def _each(catchments: Sequence[Catchment], name: str, shape: tuple[int, ...]) -> np.ndarray:
    absent = np.zeros(shape)
    return np.array([absent if (value := getattr(each, name)) is None else value for each in catchments])


def _stacked(columns: Sequence[np.ndarray]) -> np.ndarray:
    stacked = np.stack(columns, dtype=float)
    stacked[np.isnan(stacked)] = 0
    return np.moveaxis(stacked, 0, -1)


def _rain(step: StepName, held: stores.Stores, rain_mm: np.ndarray) -> np.ndarray:
    unit = _RAIN_UNIT[step]
    return _stacked(
        [
            np.isnan(held.rain[0]),
            held.rain_missing,
            np.log1p(rain_mm) / 2,
            *np.sqrt(held.rain[: stores.LAGS if step == "hourly" else 4] / unit),
            *np.sqrt(held.rain_means[:3] / unit),
            *(np.sqrt(held.rain_means[3:]) - 1),
            np.sqrt(held.rain[0] / unit) - np.sqrt(held.rain[1] / unit),
        ]
    )


def _flow(step: StepName, held: stores.Stores, root: np.ndarray) -> np.ndarray:
    unit, roots, logs = _CHANGE_UNIT[step], np.sqrt(held.flow), np.log(held.flow[:4] + 0.02)
    return _stacked(
        [
            *np.isnan(held.flow[:3]),
            np.log1p(held.gap) / 4,
            np.sqrt(held.rain_in_gap / (1 + held.gap) ** 0.5 / _RAIN_UNIT[step]).clip(max=20) * (held.gap < 100) / 2,
            root - 1,
            np.log(held.anchor + 0.02) / 2,
            *((roots[:3] - roots[1:4]) / unit),
            (roots[0] - roots[5]) / unit / 2,
            *(np.arcsinh(10 * (logs[:3] - logs[1:]) / unit) / 2),
            (root - held.flow_means[0]) / unit,
            *(root - held.flow_means[1:3]),
            *np.log(held.flow_means[1:] + 0.1),
            np.log(held.roughness / unit + 0.02) / 2 + 0.7,
            np.log(held.zigzag / unit + 0.02) / 2 + 0.7,
        ]
    )


def _calendar(step: StepName, series: RiverSeries) -> np.ndarray:
    """The season, counted from midwinter in either hemisphere, and the hour by the sun."""
    season = catchment.harmonics(step, series.index)[..., :2] * np.where(series.latitude < 0, -1, 1)[:, None]
    if step == "daily":
        return season
    hour = 2 * np.pi * (series.index % 24 / 24 + np.nan_to_num(series.longitude) / 360)
    return np.concatenate([season, _stacked([np.sin(hour), np.cos(hour)])], axis=-1) / 2


def _temperature(step: StepName, held: stores.Stores, temp_c: np.ndarray, mean_rain_mm: np.ndarray) -> np.ndarray:
    release = held.release_mm / mean_rain_mm / _RAIN_UNIT[step]
    columns = [
        np.ones_like(temp_c),
        temp_c / 10 - 1,
        np.tanh(temp_c / 3),
        (temp_c - held.mean_temp_c).clip(-15, 15) / 6,
        np.log1p(held.snow_mm.clip(max=1000) / 10) / 2,
        np.sqrt(release.clip(min=0)),
        np.sqrt(-release.clip(max=0)),
    ]
    return _stacked(columns) * np.isfinite(temp_c)[..., None]


def _catchment(step: StepName, series: RiverSeries, catchments: Sequence[Catchment], guess: np.ndarray) -> np.ndarray:
    fitted = np.array([[each.regression is not None] for each in catchments])
    # There are too few hourly records to learn what a signature means, and the network would only learn their names.
    fixed = np.hstack([fitted, _each(catchments, "signatures", (SIGNATURES,))]) if step == "daily" else fitted
    waves = catchment.harmonics(step, series.index)
    usual = np.einsum("tbh,bhk->tbk", waves, _each(catchments, "seasons", (HARMONICS, 2))) * (step == "daily")
    parts = [np.broadcast_to(fixed, (len(guess), *fixed.shape)), 2 * usual, guess / _CHANGE_UNIT[step] / 2]
    return np.concatenate(parts, axis=-1)
