"""Which inputs an outlook rests on, found by leaving each out in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rmrnn.calibrated import Calibration
from rmrnn.engine import advance
from rmrnn.model import Model
from rmrnn.neighbourhood import INSIDE, RING, Gauges
from rmrnn.steps import StepName, day_of_year

WINDOW: dict[StepName, int] = {"hourly": 30, "daily": 100}

_VARIABLES = {
    "temperature": ("temp_c", "tmax_c", "tmin_c"),
    "humidity": ("rh_pct", "dewpoint_c", "specific_humidity"),
    "pressure": ("pressure_hpa",),
    "wind": ("wind_ms", "wind_dir_deg"),
    "soil_moisture": ("soil_moisture",),
    "vorticity": ("vorticity_850",),
}


def drivers(
    model: Model, calibrations: Sequence[Calibration], gauges: Gauges, slots: Sequence[int]
) -> list[dict[str, float]]:
    """For each basin, each channel's share of the change in its slot's onset probability at the last step.

    The shares add up to 1, largest first. Where no channel moves the probability, all of it goes to precipitation.
    """
    if not gauges.basins:
        return []

    def probability(shown: Gauges) -> np.ndarray:
        rows = advance(model, calibrations, [None] * gauges.basins, shown)[1]
        return np.nan_to_num(rows["onset_probability"][np.arange(gauges.basins), -1, slots].astype(float))

    whole = probability(gauges)
    changes = {
        name: np.abs(probability(shown) - whole) for name, shown in _left_out(model, calibrations, gauges, slots)
    }
    return [_shares({name: float(change[basin]) for name, change in changes.items()}) for basin in range(gauges.basins)]


def _left_out(
    model: Model, calibrations: Sequence[Calibration], gauges: Gauges, slots: Sequence[int]
) -> Iterator[tuple[str, Gauges]]:
    # Without its rain there is no outlook at all, so the basin is given unremarkable rain in its place.
    usual_mm = np.zeros((gauges.steps, gauges.basins))
    for basin, (calibration, slot) in enumerate(zip(calibrations, slots, strict=True)):
        if calibration.hazards[slot].hazard.is_drought and calibration.climate:
            usual_mm[:, basin] = calibration.climate.daily_mm[
                day_of_year("daily", gauges.start[basin] + np.arange(gauges.steps))
            ]
    inside, ring = gauges.role == INSIDE, gauges.role == RING
    rain_mm = np.where(inside, usual_mm[:, gauges.basin], gauges.rain_mm)
    yield "precipitation", replace(gauges, rain_mm=rain_mm, doubtful=gauges.doubtful & ~inside)
    if ring.any():
        yield "nearby_rain", replace(gauges, rain_mm=np.where(ring, 0 * gauges.rain_mm, gauges.rain_mm))
    for name, variables in _VARIABLES.items():
        if any(np.isfinite(gauges.covariates[each]).any() for each in variables if each in gauges.covariates):
            yield name, replace(gauges, covariates={k: v for k, v in gauges.covariates.items() if k not in variables})
    for name in dict.fromkeys(each.partition(":")[0] for each in gauges.indices):
        yield name, replace(gauges, indices={k: v for k, v in gauges.indices.items() if k.partition(":")[0] != name})


def _shares(changes: dict[str, float]) -> dict[str, float]:
    """In hundredths, with what rounding leaves over given to the largest."""
    total = sum(changes.values())
    if total < 1e-12:
        return {"precipitation": 1.0}
    largest, *others = sorted(changes, key=lambda name: -changes[name])
    shares = {name: share for name in others if (share := round(changes[name] / total, 2))}
    return {largest: round(1 - sum(shares.values()), 2)} | shares
