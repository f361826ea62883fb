"""Training examples for the river network, with the faults and the forecasts that it must be ready for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rmrnn.river import catchment, features, stores
from rmrnn.river.distribution import outcomes
from rmrnn.river.series import RAIN_LEADS, RiverSeries
from rmrnn.steps import StepName

BURN_IN, SCORED = 24, 48  # steps of a window
_BLOCK: dict[StepName, int] = {"hourly": 720, "daily": 365}
_ENOUGH_ROWS = 500_000  # a small set of records is copied until it has about this many
_OUTAGE_SHARE, _OUTAGE_WEIGHT = 0.1, 0.3
_FORECAST_SHARE, _NOISY_SHARE = 0.2, 0.3
_DROPPED_SHARE = {"temperature": 0.15, "catchment": 0.1}


@dataclass(frozen=True)
class RiverExamples:
    """Rows [N, ...], or windows of them [T, B, ...]. Flow is relative to the catchment's mean."""

    features: np.ndarray
    rain_forecast: np.ndarray
    root: np.ndarray
    guess: np.ndarray
    outcome: np.ndarray  # [quantity x lead], zero where unknown
    weight: np.ndarray  # [quantity x lead], zero where unknown


class RiverSampler:
    """Draws windows. Those in which the river moves are drawn more often, and count for less."""

    def __init__(self, step: StepName, records: Sequence[RiverSeries], generator: np.random.Generator) -> None:
        rounds = int(np.clip(_ENOUGH_ROWS // (2 * sum(len(each.rain_mm) for each in records)), 1, 8))
        parts, odds = [], []
        for record in records:
            for fitted, scored in _splits(step, record, rounds, generator):
                rows, self._columns = _examples(step, record, fitted, scored, generator)
                parts.append(rows)
                odds.append(_odds(rows))
        if not parts or not sum(each.sum() for each in odds):
            raise ValueError(f"Training on a river needs at least {catchment.FEWEST_DAYS} days of flow and rain.")
        self._rows = RiverExamples(
            *(np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0]))
        )
        self._odds = np.concatenate(odds)
        self._cumulative = np.cumsum(self._odds)
        self._mean_odds = self._odds[self._odds > 0].mean()
        self.widths = self._rows.features.shape[1], self._rows.rain_forecast.shape[1]

    def draw(self, windows: int, generator: np.random.Generator) -> RiverExamples:
        """`features` are [BURN_IN + SCORED, windows, ...], and the rest [SCORED, windows, ...]."""
        first = np.searchsorted(self._cumulative, generator.random(windows) * self._cumulative[-1], side="right")
        rows = first + np.arange(BURN_IN + SCORED)[:, None]
        taken = {
            name: values[rows if name == "features" else rows[BURN_IN:]].astype(np.float32)
            for name, values in vars(self._rows).items()
        }
        for group, share in _DROPPED_SHARE.items():
            dropped = generator.random(windows) < share
            taken["features"][:, dropped, self._columns[group]] = 0
            if group == "catchment":
                taken["guess"][:, dropped] = 0
        taken["rain_forecast"] *= generator.random((SCORED, windows, 1)) < _FORECAST_SHARE
        taken["weight"] *= (self._mean_odds / self._odds[first])[:, None]
        return RiverExamples(**taken)


def _splits(
    step: StepName, record: RiverSeries, rounds: int, generator: np.random.Generator
) -> Iterator[tuple[catchment.Catchment, np.ndarray]]:
    """Catchments, each fitted on half of the record's blocks, with the other half to score.

    In use, a catchment's fit has not seen the flood that is forecast. If it had in training, the network would trust it
    too much. A record that is too short to halve is used whole.
    """
    steps = len(record.rain_mm)
    for _ in range(rounds):
        block = (np.arange(steps) + generator.integers(_BLOCK[step])) // _BLOCK[step]
        half = generator.permutation(block[-1] + 1)[block] % 2 == 0
        for scored in (half, ~half):
            if fitted := catchment.fit(step, record, ~scored) or catchment.fit(step, record):
                yield fitted, scored


def _examples(
    step: StepName, record: RiverSeries, fitted: catchment.Catchment, scored: np.ndarray, generator: np.random.Generator
) -> tuple[RiverExamples, dict[str, slice]]:
    steps = len(record.rain_mm)
    if step == "hourly":
        record = replace(record, flow_m3s=_with_noise(record.flow_m3s[:, 0], generator)[:, None])
    flow_lost, rain_lost = _outages(steps, _OUTAGE_SHARE, generator), _outages(steps, _OUTAGE_SHARE / 5, generator)
    shown = replace(
        record,
        flow_m3s=np.where(flow_lost[:, None], np.nan, record.flow_m3s),
        rain_mm=np.where(rain_lost[:, None], np.nan, record.rain_mm),
    )
    inputs = features.build(step, shown, [fitted], stores.empty(step, 1))
    flow = record.flow_m3s[:, 0] / fitted.mean_flow_m3s
    outcome = outcomes(step, flow).reshape(steps, -1)
    # Each output's loss is measured against that of persistence, so that every river and lead counts alike.
    misses = np.abs(outcome - flow[:, None])
    persistence = np.nansum(misses, axis=0) / np.isfinite(misses).sum(axis=0).clip(min=1) + 0.005
    counts = scored * np.where(np.isnan(shown.flow_m3s[:, 0]), _OUTAGE_WEIGHT * persistence[0] / persistence.max(), 1)
    expected_mm = simulated_forecast(step, record.rain_mm[:, 0], generator)
    rows = RiverExamples(
        inputs.joined(np.float16)[:, 0],
        features.rain_forecast(step, expected_mm, fitted.mean_rain_mm).astype(np.float16),
        inputs.root[:, 0].astype(np.float32),
        inputs.guess[:, 0].astype(np.float16),
        np.nan_to_num(outcome).astype(np.float32),
        (np.isfinite(outcome) * counts[:, None] / persistence).astype(np.float16),
    )
    edges = np.cumsum([0, *(group.shape[-1] for group in inputs.groups.values())])
    return rows, {name: slice(edges[at], edges[at + 1]) for at, name in enumerate(inputs.groups)}


def _with_noise(flow_m3s: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Some blocks of the record [T] as a rougher logger would have given them, with errors or rounding of 0.3 to 6 %.

    The few hourly records have too few kinds of logger to teach the network to widen its range for a noisy one.
    """
    block = np.arange(len(flow_m3s)) // _BLOCK["hourly"]
    kind, size = generator.random(block[-1] + 1)[block], (0.003 * 20 ** generator.random(block[-1] + 1))[block]
    jittered = flow_m3s * np.exp(size * generator.standard_normal(len(block)))
    rounded = np.exp(np.round(np.log(flow_m3s + 1e-9) / size) * size)
    return np.select([kind < _NOISY_SHARE / 2, kind < _NOISY_SHARE], [jittered, rounded], flow_m3s)


def _outages(steps: int, share: float, generator: np.random.Generator) -> np.ndarray:
    """[T]: spans of 1 to 200 steps, most of them short, that cover about `share` of the record."""
    lost = np.zeros(steps, bool)
    for first in generator.integers(steps, size=round(steps * share / 25)):
        lost[first : first + int(200 ** generator.random() ** 1.5)] = True
    return lost


def _odds(rows: RiverExamples) -> np.ndarray:
    """[N]: the odds of drawing the window that starts on each row."""
    weight = rows.weight[:, 0].astype(float)
    activity = (weight > 0) * 0.4 + np.minimum(weight * np.abs(rows.outcome[:, 0] - rows.root**2), 200)
    sums, odds = np.r_[0, np.cumsum(activity)], np.zeros(len(activity))
    windows = max(len(activity) - BURN_IN - SCORED + 1, 0)
    odds[:windows] = (sums[BURN_IN + SCORED :] - sums[BURN_IN : BURN_IN + windows]) / SCORED
    return np.where(odds > 0, odds.clip(min=0.3), 0)


def simulated_forecast(step: StepName, rain_mm: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Expected totals [T, lead] that a weather model might have given for the rain [T] that came.

    No river here has an archive of runs. So the true total is blurred until its correlation with the truth is about
    0.7, and replaced by the mean of the totals that gave a like signal, which makes it unbiased, like a served one.
    """
    leads = RAIN_LEADS[step]
    shared = generator.standard_normal((2, len(rain_mm)))
    expected_mm = np.full((len(rain_mm), len(leads)), np.nan)
    for column, lead in enumerate(leads):
        total_mm = np.lib.stride_tricks.sliding_window_view(np.r_[rain_mm[1:], np.full(lead, np.nan)], lead).sum(axis=1)
        if (known := np.isfinite(total_mm)).sum() < 50:
            continue
        total_mm = total_mm[known]
        noise = 0.8 * shared[:, known] + 0.6 * generator.standard_normal((2, len(total_mm)))
        signal = np.sqrt(total_mm) * np.exp(0.3 * noise[0]) + 0.6 * np.sqrt(total_mm).std() * noise[1]
        edges = np.array([0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995]) * len(signal)
        bins = np.split(np.argsort(signal), np.unique(edges.astype(int)))
        centres, means_mm = [signal[each].mean() for each in bins], [total_mm[each].mean() for each in bins]
        beyond = np.maximum(signal / max(centres[-1], 1e-9), 1)
        expected_mm[known, column] = np.interp(signal, centres, means_mm) * beyond
    return expected_mm
