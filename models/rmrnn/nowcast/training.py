"""Trains a nowcast on records with readings shorter than an hour."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d

from rmrnn.climatology.usual_rain import storm_scale_mm
from rmrnn.features.areal_rainfall import basin_rain, fit_normals
from rmrnn.features.gauges import CONTEXT, INSIDE, Gauges
from rmrnn.features.sub_hourly import MARK_MINUTES, MARKS
from rmrnn.network import examples
from rmrnn.nowcast import network
from rmrnn.nowcast.network import HORIZON_MINUTES, LAYERS, RARITY_RANGE, WINDOW_MINUTES, Nowcast
from rmrnn.nowcast.recent_rain import RecentRain

FEWEST_WET_DAYS = 400  # with short readings, about three years of a wet climate. Less cannot beat the shipped one
_MEMBERS, _WIDTH, _BATCH, _UPDATES, _VIEWS = 3, 48, 512, 3000, 36
_HORIZONS_MINUTES = (HORIZON_MINUTES, 30, 60, 180)  # the others only help it to learn
_EXAMPLES_EACH = 12_000
_DECAY = 0.2  # of the weights


@dataclass(frozen=True)
class NowcastExamples:
    """N reports, with what followed each."""

    amounts_mm: np.ndarray
    shares: np.ndarray
    storm_mm: np.ndarray  # [N]
    peaks_mm: np.ndarray  # [N, horizon] the most that the window held, from the report to each horizon
    weights: np.ndarray  # [N] the number of reports that each stands for


def wet_days(records: Sequence[Gauges]) -> int:
    """The days on which a gauge inside any of these basins caught 1 mm in an hour of short readings."""
    days: set[int] = set()
    for record in records:
        if (short := record.sub_hourly) is not None:
            wet = short.curves.caught_mm[short.curve[-record.steps :, record.role == INSIDE], MARKS] >= 1
            days.update((record.index[wet.any(axis=1), 0] // 24).tolist())
    return len(days)


def train(records: Sequence[Gauges], *, seed: int = 0, any_place: bool = False) -> Nowcast:
    """Each record is one basin's. For `any_place`, it is kept from learning which way these storms travel."""
    generator = np.random.default_rng(seed)
    records = [_with_short_readings(each) for each in records if wet_days([each])]
    views = (_thinned(each, generator, any_place) for each in examples.views(records, _VIEWS, generator))
    found = [
        each for source in (records * (not any_place), views) for one in source for each in _examples(one, generator)
    ]
    joined = NowcastExamples(
        *(np.concatenate(part) for part in zip(*(vars(each).values() for each in found), strict=True))
    )
    return _fit(joined, generator)


def _with_short_readings(record: Gauges) -> Gauges:
    """Without the years before the first of them."""
    assert record.sub_hourly is not None
    return record.rows(int(record.sub_hourly.curve[-record.steps :].any(axis=1).argmax()))


def _thinned(view: Gauges, generator: np.random.Generator, turned: bool) -> Gauges:
    """In half of the views some gauges report only hourly, and in some few stand around the basin."""
    assert view.sub_hourly is not None
    hourly = generator.random(len(view.role)) < generator.choice([0, 0, 0, 0.3, 0.6, 0.9])
    hourly[generator.choice(np.flatnonzero(view.role == INSIDE))] = False
    lost = (view.role != INSIDE) & (generator.random(len(view.role)) < generator.choice([0, 0, 0, 0, 0.7, 1]))
    place = (view.east_km + 1j * view.north_km) * np.exp(2j * np.pi * generator.random() * turned)
    # `views` rescales the hours alone, and here the threshold does that work.
    rain_mm, short = view.sub_hourly.hourly_mm[-view.steps :], view.sub_hourly
    short = replace(short, curve=short.curve * ~hourly)
    role = np.where(lost, CONTEXT, view.role)
    return replace(view, rain_mm=rain_mm, role=role, east_km=place.real, north_km=place.imag, sub_hourly=short)


def _examples(record: Gauges, generator: np.random.Generator) -> Iterator[NowcastExamples]:
    """A sample of its reports, those near heavy rain more often. Nothing for a record with too little rain."""
    assert record.sub_hourly is not None
    normals = [fit_normals(record)]
    recent = RecentRain(record, record.sub_hourly, normals)
    storm_mm, reports = storm_scale_mm(basin_rain("hourly", record, normals).rain_mm[:, 0]), recent.reports()
    if storm_mm is None or not len(reports):
        return
    rain_mm, window = recent.basin_rain_mm().ravel(), WINDOW_MINUTES // MARK_MINUTES
    total_mm = np.convolve(np.nan_to_num(rain_mm), np.ones(window))[: len(rain_mm)]
    at = reports.row * MARKS + reports.mark - 1

    def most_ahead(values: np.ndarray, minutes: int) -> np.ndarray:
        size = minutes // MARK_MINUTES + 1
        return np.asarray(maximum_filter1d(values, size, origin=-(size // 2))[at])

    peaks_mm = np.stack([most_ahead(total_mm, minutes) for minutes in _HORIZONS_MINUTES], axis=1)
    interest = (0.03 + (peaks_mm[:, -1] / storm_mm).clip(max=1.5) ** 2) * ~most_ahead(
        np.isnan(rain_mm), HORIZON_MINUTES
    )
    chance = np.minimum(interest * _EXAMPLES_EACH / max(interest.sum(), 1e-9), 1)
    if (taken := generator.random(len(at)) < chance).any():
        summary = recent.summary(reports[taken])
        wet = summary.wet
        known = (summary.amounts_mm, summary.shares, np.full(len(wet), storm_mm), peaks_mm[taken], 1 / chance[taken])
        yield NowcastExamples(*(each[wet].astype(np.float32) for each in known))


def _fit(found: NowcastExamples, generator: np.random.Generator) -> Nowcast:
    """Minimises the log loss. Each draw of an example has a threshold of its own, so each storm teaches many times."""
    sizes = [network.features(found.amounts_mm[:1], found.shares[:1], *[found.storm_mm[:1]] * 2).shape[1]]
    sizes += [_WIDTH, _WIDTH, len(_HORIZONS_MINUTES)]
    weights = {}
    for layer, given, made in zip(LAYERS, sizes, sizes[1:], strict=False):
        weights[f"{layer}.weight"] = generator.normal(0, given**-0.5, (_MEMBERS, given, made))
        weights[f"{layer}.bias"] = np.full((_MEMBERS, 1, made), -4.0 * (layer == LAYERS[-1]))
    fitted = {name: torch.tensor(each, dtype=torch.float32, requires_grad=True) for name, each in weights.items()}
    groups = [{"params": [each], "weight_decay": _DECAY * name.endswith("weight")} for name, each in fitted.items()]
    optimiser = torch.optim.AdamW(groups, fused=True)
    low, high = map(math.log, RARITY_RANGE)
    for update in range(_UPDATES):
        for group in optimiser.param_groups:
            group["lr"] = 4e-3 * min((update + 1) / 100, 1) * (1 + math.cos(math.pi * update / _UPDATES)) / 2
        some = generator.integers(len(found.weights), size=_MEMBERS * _BATCH)
        storm_mm = found.storm_mm[some]
        threshold_mm = storm_mm * np.exp(generator.uniform(low, high, len(some))).astype(np.float32)
        given = network.features(found.amounts_mm[some], found.shares[some], threshold_mm, storm_mm)
        values = torch.tensor(given, dtype=torch.float32).view(_MEMBERS, _BATCH, -1)
        for layer in LAYERS:
            values = torch.baddbmm(fitted[f"{layer}.bias"], values, fitted[f"{layer}.weight"])
            values = values if layer == LAYERS[-1] else values.relu()
        passed = torch.tensor(found.peaks_mm[some] > threshold_mm[:, None], dtype=torch.float32)
        counts = torch.from_numpy(found.weights[some, None])
        optimiser.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(values.flatten(0, 1), passed, counts).backward()
        optimiser.step()
    return Nowcast({name: each.detach().numpy() for name, each in fitted.items()})
