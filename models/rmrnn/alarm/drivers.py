"""Which inputs an outlook rests on, found by leaving each out in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rmrnn import state
from rmrnn.alarm.calibrated import Calibration
from rmrnn.batch import CalibrationBatch
from rmrnn.engine import advance
from rmrnn.features import vector
from rmrnn.features.gauges import INSIDE, RING, Gauges
from rmrnn.features.windows import RainHistory
from rmrnn.model import Model
from rmrnn.river import basins as rivers
from rmrnn.steps import StepName, day_of_year

WINDOW: dict[StepName, int] = {"hourly": 30, "daily": 100}
# An input is left out of only the last steps, so that one pass over the rest of the window serves them all.
_LEFT_OUT_STEPS = 6

_VARIABLES = {
    "temperature": ("temp_c", "tmax_c", "tmin_c"),
    "humidity": ("rh_pct", "dewpoint_c", "specific_humidity"),
    "pressure": ("pressure_hpa",),
    "wind": ("wind_ms", "wind_dir_deg"),
    "soil_moisture": ("soil_moisture",),
    "vorticity": ("vorticity_850",),
}


def drivers(model: Model, calibrations: Sequence[Calibration], gauges: Gauges) -> list[list[dict[str, float]]]:
    """For each basin and slot, each channel's share of the change in the onset probability at the last step.

    The shares add up to 1, largest first. Where no channel moves the probability, all of it goes to precipitation.
    """
    batch = CalibrationBatch(calibrations)
    cold = state.unpack(model.config, [None] * gauges.basins, batch.slots, model.river)
    before, last = _remember(model, batch, cold, gauges.rows(0, -_LEFT_OUT_STEPS)), gauges.rows(-_LEFT_OUT_STEPS)

    def probability(carried: np.ndarray, shown: Gauges) -> np.ndarray:
        states = state.pack(_remember(model, batch, carried, shown.rows(0, -1)))
        rows = advance(model, calibrations, states, shown.rows(-1))[1]
        return np.nan_to_num(rows["onset_probability"][:, 0].astype(float))

    whole, slow = probability(before, last), [each.hazard.slow_onset_days > 0 for each in calibrations[0].hazards]
    plain = {kind: probability(*_plain_rain(batch, before, last, usual=kind)) for kind in set(slow)}
    without = {"precipitation": np.stack([plain[kind][:, slot] for slot, kind in enumerate(slow)], axis=-1)}
    without |= {name: probability(before, shown) for name, shown in _left_out(last)}
    if last.river:  # as if the river had been at its mean
        usual_m3s = np.where(
            np.isnan(last.river.flow_m3s), np.nan, rivers.mean_flows_m3s(model.step, batch, last.river)
        )
        without["flow"] = probability(before, replace(last, river=replace(last.river, flow_m3s=usual_m3s)))
    changes = np.abs(np.stack(list(without.values()), axis=-1) - whole[..., None])
    return [[_shares(dict(zip(without, slot, strict=True))) for slot in basin] for basin in changes.tolist()]


def _remember(model: Model, batch: CalibrationBatch, carried: np.ndarray, gauges: Gauges) -> np.ndarray:
    """The states after these steps, as far as a forecast depends on them. Forming none halves the cost."""
    climate = batch.climate(day_of_year(model.step, gauges.index))
    inputs = vector.build(model.config, gauges, batch.normals, climate, carried["rain_mm"], carried["weather"])
    after = carried.copy()
    after["rain_mm"], after["weather"] = inputs.history.remembered_mm().T, inputs.weather
    after["at_least_mm"] = RainHistory(carried["at_least_mm"].T, inputs.rain.at_least_mm).remembered_mm().T
    if model.river and gauges.river:
        rivers.advance(model.river, batch, after["river"], gauges, inputs.history)
    for row in inputs.joined():
        after["carried"] = model.ensemble.hidden_states(row[None], after["carried"])[1]
    return after


def _plain_rain(
    batch: CalibrationBatch, carried: np.ndarray, gauges: Gauges, *, usual: bool
) -> tuple[np.ndarray, Gauges]:
    """Without its rain there is no outlook at all, so the basin has none, or the `usual`, also in what it remembers."""
    carried, memory = carried.copy(), carried["rain_mm"].shape[1]
    rain_mm = np.zeros((memory + gauges.steps, gauges.basins))
    for calibration, its in batch.groups():
        if usual and calibration.climate:
            days = day_of_year("daily", gauges.start[its] + np.arange(-memory, gauges.steps)[:, None])
            rain_mm[:, its] = calibration.climate.daily_mm[days]
    carried["rain_mm"] = carried["at_least_mm"] = np.where(np.isnan(carried["rain_mm"]), np.nan, rain_mm[:memory].T)
    inside = gauges.role == INSIDE
    shown_mm = np.where(inside, rain_mm[memory:, gauges.basin], gauges.rain_mm)
    return carried, replace(
        gauges, rain_mm=shown_mm, at_least_mm=None, suspect_mm=None, doubtful=gauges.doubtful & ~inside
    )


def _left_out(gauges: Gauges) -> Iterator[tuple[str, Gauges]]:
    if (ring := gauges.role == RING).any():
        yield "nearby_rain", replace(gauges, rain_mm=np.where(ring, 0 * gauges.rain_mm, gauges.rain_mm))
    if gauges.guidance is not None and not any(name.startswith("guidance:") for name in gauges.indices):
        yield "guidance", replace(gauges, guidance=None)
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
    return {largest: round(1.0 - sum(shares.values()), 2)} | shares
