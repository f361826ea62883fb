"""What is fitted to one river's record, so that one network can serve rivers of any size and speed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmrnn.river import stores
from rmrnn.river.distribution import FLOW_LEADS, QUANTITIES, outcomes
from rmrnn.river.series import RiverSeries
from rmrnn.steps import PER_DAY, YEAR_DAYS, StepName, day_of_year

FEWEST_DAYS = 90  # of flow, for a fit
TERMS, SIGNATURES, HARMONICS = 21, 12, 4
USUAL_DAILY_RAIN_MM = 4.0
_RIDGE = 2e-3
_FLOODS_ONLY = 2.5  # times the usual rain


@dataclass(frozen=True, eq=False)
class Catchment:
    """The two means set the scales. The rest is absent until the river has a record."""

    mean_flow_m3s: float
    mean_rain_mm: float  # in a step
    signatures: np.ndarray | None = None  # [SIGNATURES] how flashy the river is, and how soon it answers rain
    seasons: np.ndarray | None = None  # [HARMONICS, 2] of relative rain, and of the root of relative flow
    regression: np.ndarray | None = None  # [TERMS, quantity x lead] for the change in relative flow
    floods_only: bool = False  # the flow is on record only around floods
    site: str = ""  # the gauge that it was fitted on

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Catchment":
        """From its fields, with lists for its arrays."""
        read: dict[str, Any] = {key: np.array(v) if isinstance(v, list) else v for key, v in stored.items()}
        return cls(**read)


def harmonics(step: StepName, index: np.ndarray) -> np.ndarray:
    """[..., HARMONICS]: the sine and cosine of the year and of the half year."""
    angle = 2 * np.pi * day_of_year(step, index) / YEAR_DAYS
    return np.stack([np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)], axis=-1)


def terms(held: stores.Stores, mean_rain_mm: np.ndarray | float) -> np.ndarray:
    """The regression's terms [T, B, TERMS]: recent flow, recent rain, and rain times the wetness that it fell on."""
    now, release = held.anchor, held.release_mm / mean_rain_mm
    rains = [*np.nan_to_num(held.rain[:3], nan=1.0), *held.rain_means[1:4]]
    rains[0] = (rains[0] + release.clip(max=0)).clip(min=0)
    wetness = np.sqrt(now / (1 + now / 10))  # it levels off, since soaked ground can shed no more than all of its rain
    changes = np.nan_to_num(held.flow[:2] - held.flow[1:3])
    flows = [np.ones_like(now), now, np.sqrt(now), *changes, changes[0].clip(min=0), held.flow_means[1] ** 2]
    soaked = rains[0] * np.sqrt(held.rain_means[0] / (1 + held.rain_means[0] / 50))
    return np.stack([*flows, *rains, *(rain * wetness for rain in rains), soaked, release.clip(min=0)], axis=-1)


def fit(step: StepName, record: RiverSeries, where: np.ndarray | None = None) -> Catchment | None:
    """Fits one basin's record, or its steps `where` [T]. None with under `FEWEST_DAYS` of flow and rain together.

    A record whose steps with flow were far wetter than the rest was kept only in floods. Its mean flow is then scaled
    down by the ratio of the rains, and what needs ordinary times is not fitted.
    """
    known = np.isfinite(record.flow_m3s + record.rain_mm)[:, 0] & (True if where is None else where)
    if known.sum() < FEWEST_DAYS * PER_DAY[step] or not record.flow_m3s[known].any():
        return None
    mean_flow_m3s = float(record.flow_m3s[known].mean())
    mean_rain_mm = max(float(record.rain_mm[known].mean()), 0.2 / PER_DAY[step])
    usual_mm = float(np.nanmean(record.rain_mm))
    if floods_only := bool(where is None and mean_rain_mm > _FLOODS_ONLY * max(usual_mm, 0.2 / PER_DAY[step])):
        mean_flow_m3s, mean_rain_mm = mean_flow_m3s * usual_mm / mean_rain_mm, usual_mm
    rain, flow = record.rain_mm / mean_rain_mm, record.flow_m3s / mean_flow_m3s
    held = stores.advance(step, stores.empty(step, 1), rain, flow, record.temp_c, np.array([mean_rain_mm]))
    rain, flow = np.where(known, rain[:, 0], np.nan), np.where(known, flow[:, 0], np.nan)
    return Catchment(
        mean_flow_m3s,
        mean_rain_mm,
        None if floods_only else _signatures(step, rain, flow, mean_rain_mm).round(4),
        None
        if floods_only
        else _seasons(step, record.index[known, 0], np.stack([rain[known], np.sqrt(flow[known])], axis=-1)).round(4),
        _regression(step, terms(held, mean_rain_mm)[:, 0], flow).round(7),
        floods_only,
    )


def _correlation(first: np.ndarray, second: np.ndarray, lag: int) -> float:
    pairs = np.stack([first[: len(first) - lag], second[lag:]])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    return float(np.corrcoef(pairs)[0, 1]) if pairs.shape[1] > 2 and pairs.std(axis=1).all() else 0.0


def _signatures(step: StepName, rain: np.ndarray, flow: np.ndarray, mean_rain_mm: float) -> np.ndarray:
    change = np.diff(np.sqrt(flow), prepend=np.nan)
    flashiness = np.nansum(np.abs(np.diff(flow))) / max(np.isfinite(change).sum(), 1)  # Richards and Baker's index
    return np.array(
        [
            np.log(mean_rain_mm * PER_DAY[step] / USUAL_DAILY_RAIN_MM),
            np.log(flashiness + 0.01) / 2 + 0.7,
            *(np.sqrt(np.nanquantile(flow, [0.1, 0.5, 0.99])) - [0.4, 0.7, 3]) * [3, 3, 1],
            2 * _correlation(change, change, 1),
            *(2 * _correlation(rain, change, lag) for lag in range(4)),
            *(3 * _correlation(np.sqrt(rain), np.sqrt(rain), lag) for lag in (1, 2)),
        ]
    ).clip(-3, 3)


def _seasons(step: StepName, index: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Shrunk towards no season as two more years without one would, since one storm can make a short record's."""
    waves = harmonics(step, index)
    prior = YEAR_DAYS * PER_DAY[step] * np.eye(HARMONICS)
    return np.linalg.solve(waves.T @ waves + prior, waves.T @ (values - values.mean(axis=0)))


def _regression(step: StepName, x: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Ridge regression. Floods are weighted down, so that the largest does not set every coefficient."""
    changes = outcomes(step, flow).reshape(len(flow), -1) - flow[:, None]
    weight = (1 + flow + x[:, 8:10].sum(axis=1) / 10) ** -0.5
    coefficients = np.zeros((TERMS, len(QUANTITIES) * len(FLOW_LEADS[step])))
    for output, change in enumerate(changes.T):
        rows = np.isfinite(change)
        weighted = x[rows] * weight[rows, None]
        gram = weighted.T @ weighted
        penalty = np.diag(_RIDGE * gram.diagonal() + 1.0)
        coefficients[:, output] = np.linalg.solve(gram + penalty, weighted.T @ (change * weight)[rows])
    return coefficients
