"""Sets each threshold so that a basin's own record would have given false alarms at the rate asked for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import pdtr, pdtrc

from rmrnn.alarm.calibrated import Calibration, Evidence, HazardCalibration, HeldOut
from rmrnn.alarm.detectors import POWERS
from rmrnn.alarm.hindcast import Hindcast, ThresholdTrial, fit_null, run_hindcast
from rmrnn.alarm.thresholds import (
    DEFECT_GRID,
    GRID,
    Pool,
    Prior,
    Tally,
    as_triple,
    interval,
    member_key,
    ordered,
    rounded,
    threshold_for,
)
from rmrnn.climatology import extremes, long_leads
from rmrnn.features.gauges import INSIDE, Gauges
from rmrnn.guidance.calibration import with_guidance
from rmrnn.hazards import Hazard
from rmrnn.model import Model, check_hazards
from rmrnn.steps import PER_DAY, YEAR_DAYS, StepName

_SUPPORTING_ALARMS = 10  # a record backs an ARL0 once it is this many times as long
_FEWEST_DAYS = 90  # with less, a calibration is still provisional
_HELD_OUT_SHARE = 0.25


def calibrate(
    model: Model,
    record: Gauges,
    hazards: Sequence[Hazard] | None = None,
    *,
    seed: int = 0,
    climate: Calibration | None = None,
) -> Calibration:
    """Calibrates one basin on all of `record`. The shorter it is, the nearer the result stays to the model's pool.

    With `climate`, the basin's climate is that calibration's, and only what that lacks is fitted.
    """
    hazards = check_hazards(model.step, hazards)
    if not np.isfinite(record.rain_mm[:, record.role == INSIDE]).any():
        provisional = model.provisional(hazards)
        provisional = provisional.with_climate_of(climate) if climate else provisional
        return replace(provisional, notes=("The basin has no rain on record to calibrate on.", *provisional.notes))
    hindcast, generator = run_hindcast(model, record, hazards, climate), np.random.default_rng(seed)
    null = fit_null([hindcast], model.pool.null)
    defect = hindcast.defect_tally(null)
    calibrated = [
        _with_defect(_calibrate_hazard(model.pool, hindcast, slot, trials, generator), model.pool, defect, generator)
        for slot, trials in enumerate(hindcast.trials(null, list(POWERS)))
    ]
    days = np.isfinite(hindcast.rows["rain_mm"]).sum() / PER_DAY[model.step]
    calibrated = [replace(each, frequency=_frequency(hindcast, slot)) for slot, each in enumerate(calibrated)]
    noted = [replace(each, notes=tuple(_notes(each, hindcast, slot, days))) for slot, each in enumerate(calibrated)]
    fitted = replace(hindcast.draft, provisional=bool(days < _FEWEST_DAYS), hazards=tuple(noted), notes=(), null=null)
    if model.config.scaled and model.step == "hourly":
        drawn = long_leads.fit(hindcast.rows["forecast"], hindcast.rows["rain_mm"], record.index[:, 0])
        fitted = replace(fitted, long_leads=drawn)
    return with_guidance(model, fitted, hindcast, record)


def calibrate_pool(
    model: Model, records: Sequence[Gauges], hazards: Sequence[tuple[Hazard, ...]], seed: int = 0
) -> list[Calibration]:
    """Calibrates the basins that `model` was trained on. They inform one another through the model's pool."""
    return [calibrate(model, record, each, seed=seed) for record, each in zip(records, hazards, strict=True)]


def fit_pool(model: Model, records: Sequence[Gauges], hazards: Sequence[Hazard]) -> Pool:
    """The defect's null, and false alarms for each quiet step at each threshold, over all of `records` together."""
    hindcasts = [run_hindcast(model, record, hazards) for record in records if record.steps]
    null = fit_null(hindcasts, model.pool.null)
    by_slot = zip(*(each.trials(null, ["outlook"]) for each in hindcasts), strict=True)
    rates = tuple(pooled_rates(model.step, [trial["outlook"].tally for trial in trials]) for trials in by_slot)
    members = tuple(member_key(each.draft) for each in hindcasts)
    return Pool(null, rates, pooled_rates(model.step, [each.defect_tally(null) for each in hindcasts]), members)


def pooled_rates(step: StepName, tallies: Sequence[Tally]) -> tuple[float, ...]:
    """False alarms for each quiet step, along the tallies' grid. Empty with under half a year of quiet steps."""
    counts, quiet = np.concatenate([t.false_alarms for t in tallies]), np.concatenate([t.quiet for t in tallies])
    enough = quiet.sum() >= YEAR_DAYS * PER_DAY[step] / 2
    return tuple(map(rounded, Tally(tallies[0].grid, counts, quiet).rates())) if enough else ()


def _frequency(hindcast: Hindcast, slot: int) -> extremes.Frequency | None:
    hazard, measure = hindcast.draft.hazards[slot].hazard, hindcast.measure(slot)
    if not hazard.has_peaks or measure is None:
        return None
    return extremes.frequency(measure, hazard.threshold, hazard.gap, YEAR_DAYS * PER_DAY[hindcast.step])


def _thresholds(
    trial: ThresholdTrial, prior: Prior | None, hazard: Hazard, draws: np.ndarray | None = None
) -> np.ndarray:
    rates = [trial.tally.rates(prior, arl0, draws) for arl0 in hazard.arl0]
    if trial.severe is not None:  # The pool knows only the statistic's own rates.
        rates[2] = trial.severe.rates(draws=draws)
    found = [
        threshold_for(GRID, each * hazard.unseen_false_alarms, arl0)
        for each, arl0 in zip(rates, hazard.arl0, strict=True)
    ]
    return ordered(np.stack(found, -1), hazard)


def _column(threshold: float) -> int:
    return int(np.abs(np.log(GRID / threshold)).argmin())


def _choose_evidence(trials: dict[Evidence, ThresholdTrial], hazard: Hazard) -> Evidence:
    """The outlook, unless another warned of clearly more events at the same ARL0 (a sign test, at three sigma)."""
    warned = {kind: t.warned[:, _column(_thresholds(t, None, hazard)[1])] for kind, t in trials.items()}
    best = max(warned, key=lambda kind: warned[kind].sum())
    won, lost = (warned[best] & ~warned["outlook"]).sum(), (~warned[best] & warned["outlook"]).sum()
    return best if won - lost > 3 * np.sqrt(won + lost) else "outlook"


def _calibrate_hazard(
    pool: Pool, hindcast: Hindcast, slot: int, trials: dict[Evidence, ThresholdTrial], generator: np.random.Generator
) -> HazardCalibration:
    default = hindcast.draft.hazards[slot]
    hazard = default.hazard
    evidence = _choose_evidence(trials, hazard)
    tally, prior = (
        trials[evidence].tally,
        pool.prior(slot, member_key(hindcast.draft)) if evidence == "outlook" else None,
    )
    if not tally.quiet.any() or hazard.provisional_because(hindcast.draft):
        return default
    trial, draws = trials[evidence], tally.draws(generator)
    thresholds, replicated = as_triple(_thresholds(trial, prior, hazard)), _thresholds(trial, prior, hazard, draws)
    watch, alarm, severe = (interval(replicated[:, rank], thresholds[rank]) for rank in range(3))
    return replace(
        default,
        evidence=evidence,
        thresholds=thresholds,
        intervals=(watch, alarm, severe) if np.count_nonzero(tally.quiet) >= 4 else None,
        curve=tally.curve(draws),
        held_out=_held_out(hindcast, slot, trial, prior),
        supported=bool(tally.quiet.sum() >= _SUPPORTING_ALARMS * hazard.arl0[1]),
    )


def _with_defect(
    calibrated: HazardCalibration, pool: Pool, tally: Tally, generator: np.random.Generator
) -> HazardCalibration:
    if not tally.quiet.any():
        return calibrated
    arl0, prior, draws = calibrated.hazard.arl0[1], pool.defect_prior(), tally.draws(generator)
    threshold = rounded(float(threshold_for(DEFECT_GRID, tally.rates(prior, arl0), arl0)))
    spread = interval(threshold_for(DEFECT_GRID, tally.rates(prior, arl0, draws), arl0), threshold)
    return replace(calibrated, defect_threshold=threshold, defect_interval=spread, defect_curve=tally.curve(draws))


def _held_out(hindcast: Hindcast, slot: int, trial: ThresholdTrial, prior: Prior | None) -> HeldOut | None:
    """Fits the alarm's threshold without the last quarter of the record, a year at least, and tries it there."""
    hazard, tally = hindcast.draft.hazards[slot].hazard, trial.tally
    blocks = np.flatnonzero(tally.quiet)
    if len(blocks) < 8:
        return None
    first = int(blocks[-max(round(len(blocks) * _HELD_OUT_SHARE), 4)])
    threshold = _thresholds(trial, prior, hazard, (np.arange(len(tally.quiet)) < first).astype(float))[1]
    column, cut = _column(threshold), first * hindcast.block_steps
    false_alarms, quiet = int(tally.false_alarms[first:, column].sum()), int(tally.quiet[first:].sum())
    warned, expected = trial.warned[hindcast.truths[slot].onsets >= cut, column], quiet / hazard.arl0[1]
    too_many = false_alarms > 0 and pdtrc(false_alarms - 1, expected) < 0.025
    too_few = pdtr(false_alarms, expected) < 0.025 and rounded(threshold) > rounded(hazard.lowest_thresholds[1])
    arl0 = rounded(quiet / false_alarms) if false_alarms else None
    return HeldOut(
        hindcast.start + cut, quiet, false_alarms, arl0, len(warned), int(warned.sum()), not (too_many or too_few)
    )


def _notes(calibrated: HazardCalibration, hindcast: Hindcast, slot: int, days: float) -> list[str]:
    hazard, unit = calibrated.hazard, "hours" if hindcast.step == "hourly" else "days"
    name, quiet = hazard.name.replace("_", " "), int(hindcast.truths[slot].quiet.sum())
    if unwatched := hazard.unwatched(hindcast.draft):
        return [unwatched]
    if hazard.provisional_because(hindcast.draft):
        return []
    notes, measure = hazard.notes(days), hindcast.measure(slot)
    if hazard.times_a_year and (
        measure is None
        or not extremes.threshold_passed(measure, hazard.times_a_year, hazard.gap, YEAR_DAYS * PER_DAY[hindcast.step])
    ):
        notes.append(hazard.unset_threshold_note)
    for level, arl0 in (("alarm", hazard.arl0[1]), ("severe alarm", hazard.arl0[2])):
        if quiet < _SUPPORTING_ALARMS * arl0:
            notes.append(
                f"The record is too short to support one false {name} {level} in {arl0:,.0f} {unit}: "
                f"it has {quiet:,} quiet {unit}, and that takes {_SUPPORTING_ALARMS * arl0:,.0f}."
            )
            break
    if calibrated.thresholds[1] <= rounded(hazard.lowest_thresholds[1]):
        notes.append(f"The {name} alarm is at its lowest threshold, so false alarms should be rarer than the target.")
    if calibrated.thresholds[1] >= rounded(GRID[-2]):
        notes.append(f"The {name} alarm is at its highest threshold, so false alarms may be commoner than the target.")
    if calibrated.held_out and not calibrated.held_out.consistent:
        held = calibrated.held_out
        notes.append(
            f"On held-out time the {name} alarm was false {held.false_alarms} times, "
            f"where its target gives {held.quiet_steps / hazard.arl0[1]:.0f}."
        )
    return notes
