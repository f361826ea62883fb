"""The step function. Calibration, backtests and the live worker all go through `advance`."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from rmrnn import record, state
from rmrnn.alarm import detectors, timers
from rmrnn.alarm.calibrated import Calibration
from rmrnn.batch import CalibrationBatch
from rmrnn.climatology import long_leads
from rmrnn.extensions import guidance
from rmrnn.features import vector
from rmrnn.features.areal_rainfall import BasinRain, gauge_normals
from rmrnn.features.coverage import coverage
from rmrnn.features.gauge_memory import GaugeHistory, GaugeMemory
from rmrnn.features.gauges import Gauges
from rmrnn.features.windows import RainHistory
from rmrnn.guidance.forecast import GuidedForecast
from rmrnn.hazards.hazard import Assessment, Hazard, Need, Situation
from rmrnn.model import Model
from rmrnn.nowcast import within_hour
from rmrnn.nowcast.within_hour import Judged
from rmrnn.river import basins as rivers
from rmrnn.river.model import RiverModel
from rmrnn.steps import LEADS, WARM_UP, StepName, day_of_year, month_of_year

_BASIN_STEPS = 65_536  # at a time, which bounds the memory that a long run takes


def advance(
    model: Model, calibrations: Sequence[Calibration], states: Sequence[bytes | None], gauges: Gauges
) -> tuple[list[state.State], np.ndarray]:
    """Steps B basins over T steps, and returns their new states with records [B, T]. A state of None is a cold start.

    The numbers are the same however the basins are batched and wherever the steps are cut. The basins of one call
    must have the same number of hazards.
    """
    return advance_with_reports(model, calibrations, states, gauges)[:2]


def advance_with_reports(
    model: Model, calibrations: Sequence[Calibration], states: Sequence[bytes | None], gauges: Gauges
) -> tuple[list[state.State], np.ndarray, np.ndarray]:
    """`advance`, and also each basin's `within_hour.JUDGEMENT`s of the reports within these hours, in order of time."""
    if not len(calibrations) == len(states) == gauges.basins:
        raise ValueError("Each basin needs one calibration and one state.")
    if not calibrations:
        return [], record.blank(model.step, (0, gauges.steps)), within_hour.NO_JUDGEMENTS
    batch = CalibrationBatch(calibrations)
    gauges = gauges.with_suspects_over(batch.each(lambda calibration: calibration.least_heavy_rain_mm))
    carried = state.unpack(model.config, states, batch.slots, model.river)
    memory = state.unpack_gauges(model.step, carried, states, gauges.inside)
    records = record.blank(model.step, (gauges.basins, gauges.steps), batch.slots)
    stride, judgements = max(_BASIN_STEPS // gauges.basins, 1), [within_hour.NO_JUDGEMENTS]
    for first in range(0, gauges.steps, stride):
        some = gauges if gauges.steps <= stride else gauges.rows(first, first + stride)
        memory, judged = _advance(model, batch, carried, memory, some, records.T[first : first + stride])
        judgements.append(judged)
    return state.pack_with_gauges(model.step, carried, memory, gauges.inside), records, np.concatenate(judgements)


def _advance(
    model: Model, batch: CalibrationBatch, carried: np.ndarray, memory: GaugeMemory, gauges: Gauges, rows: np.ndarray
) -> tuple[GaugeMemory, np.ndarray]:
    """Fills `rows` [T, B], updates `carried` [B], and gives what to remember of the gauges, and the reports."""
    was_warm, statistic = carried["age"] >= WARM_UP[model.step], carried["statistic"][:, within_hour.SLOT].copy()
    situation, rain = _forecast(model, batch, carried, memory, gauges, rows)
    if model.river and record.has_river(rows):
        situation = _with_river(model.river, situation, carried, gauges, rows)
    assessments = [_assess(situation, slot) for slot in range(batch.slots)]
    if judged := Judged.of(model.nowcast, batch, gauges, np.vstack([was_warm, ~rows["cold"][:-1]])):
        assessments[within_hour.SLOT] = judged.with_chance(assessments[within_hour.SLOT])
    for slot, assessment in enumerate(assessments):
        _store(batch.calibrations[0].hazards[slot].hazard, slot, assessment, rain, carried, rows)
    defect = _run_defect(batch, carried, month_of_year(model.step, gauges.index), rows)
    _run_evidence(batch, carried, assessments, defect, rows)
    if judged:
        before = np.vstack([statistic, rows["statistic"][:-1, :, within_hour.SLOT]], dtype=np.float32)
        assessments[within_hour.SLOT] = judged.with_levels(assessments[within_hour.SLOT], batch, before)
    last_heard = _set_levels(model.step, batch, assessments, carried, memory, gauges, rain, rows)
    return situation.gauges.memory(last_heard), judged.judgements if judged else within_hour.NO_JUDGEMENTS


def _forecast(
    model: Model, batch: CalibrationBatch, carried: np.ndarray, memory: GaugeMemory, gauges: Gauges, rows: np.ndarray
) -> tuple[Situation, BasinRain]:
    """Runs the network."""
    step, day = model.step, day_of_year(model.step, gauges.index)
    inputs = vector.build(
        model.config, gauges, batch.normals, batch.climate(day), carried["rain_mm"], carried["weather"]
    )
    passed, rain = model.ensemble.run(inputs.joined(), carried["carried"]), inputs.rain
    if any(calibration.long_leads for calibration, _ in batch.groups()):
        _draw_long_leads(batch, month_of_year(step, gauges.index), passed.parameters)
    age = np.minimum(carried["age"] + np.cumsum(np.isfinite(rain.rain_mm), axis=0), WARM_UP[step])
    at_least = RainHistory(carried["at_least_mm"].T, rain.at_least_mm)

    rows["rain_mm"], rows["reporting"], rows["partial"] = rain.rain_mm, rain.reporting, rain.partial
    guided = GuidedForecast.of(model.config, batch, gauges, passed.parameters, at_least)
    rows["forecast"] = (guided.parameters if guided else passed.parameters)[:, :, : len(LEADS[step])]
    rows["guidance_run"], rows["residual"] = guided.run if guided else 0, passed.residual
    rows["cold"] = age < WARM_UP[step]
    if blend := model.config.blend:
        rows["residual"] = blend.of(passed.residual, guidance.residual(step, gauges, inputs.history))
    carried["age"], carried["carried"], carried["weather"] = age[-1], passed.carried, inputs.weather
    carried["rain_mm"], carried["at_least_mm"] = inputs.history.remembered_mm().T, at_least.remembered_mm().T
    history = GaugeHistory(memory, gauges.inside)
    return Situation(model.config, batch, day, passed.parameters, inputs.history, at_least, history, guided), rain


def _with_river(
    model: RiverModel, situation: Situation, carried: np.ndarray, gauges: Gauges, rows: np.ndarray
) -> Situation:
    """Runs the river network, on the served rain forecast where guidance is in it."""
    guided = situation.guided
    coming = np.where(guided.present[..., None, None], rows["forecast"], np.nan) if guided else None
    river = rivers.advance(model, situation.batch, carried["river"], gauges, situation.rain, coming)
    record.put_river(rows, river.flow_m3s, river.roots)
    return replace(situation, river=river)


def _draw_long_leads(batch: CalibrationBatch, month: np.ndarray, parameters: np.ndarray) -> None:
    """Towards each basin's climatology, in place."""
    parameters[:, :, long_leads.LONG] *= batch.each(lambda c: (c.long_leads or long_leads.UNCHANGED).kept)
    added = batch.each(lambda c: (c.long_leads or long_leads.UNCHANGED).added)
    parameters[:, :, long_leads.LONG] += added[np.arange(month.shape[1]), month]


def _assess(situation: Situation, slot: int) -> Assessment:
    """The hazard in one slot. Where basins differ in its window or horizon, each takes the assessment for its own."""
    threshold = situation.batch.each(lambda calibration: calibration.hazards[slot].hazard.threshold)
    (hazard, _), *others = situation.batch.hazards(slot)
    found = hazard.assess(situation, threshold)
    for hazard, its in others:
        other, theirs = hazard.assess(situation, threshold), np.zeros(len(threshold), bool)
        theirs[its] = True
        pairs = ((getattr(other, each.name), getattr(found, each.name)) for each in fields(found))
        found = Assessment(*(None if new is None else np.where(theirs, new, old) for new, old in pairs))  # type: ignore[arg-type]
    return found


def _store(
    hazard: Hazard, slot: int, found: Assessment, rain: BasinRain, carried: np.ndarray, rows: np.ndarray
) -> None:
    """Puts an assessment into its slot of the records."""
    informed, measured = np.isfinite(rain.rain_mm), np.isfinite(rain.at_least_mm) & ~rain.estimated
    if found.informed is not None:
        informed = measured = found.informed
    observed = found.exceeded & measured
    if hazard.confirmed_next_step:
        observed &= np.concatenate([carried["exceeded"][None, :, slot], found.exceeded[:-1]])
    carried["exceeded"][:, slot] = found.exceeded[-1]
    needs = np.where(rows["cold"] & (found.needs != Need.CLIMATE), Need.WARM_UP, found.needs)
    values = {
        "informed": informed,
        "observed": observed,
        "needs": needs,
        "warming": needs != Need.NOTHING,
        "gauge_over": np.logical_or(found.gauge_over, found.doubtful_over),
        "onset_probability": found.served_probability,
        "raised_chance": found.served_probability > found.onset_probability,
        "total_mm": found.total_mm,
        "missing": found.missing,
    }
    for name, value in values.items():
        rows[name][..., slot] = value
    for position, (name, value) in enumerate(zip(hazard.details, found.details, strict=True)):
        rows["details"][..., slot, position] = value
        if name == "spi3":
            rows["spi3"] = value


def _run_defect(batch: CalibrationBatch, carried: np.ndarray, month: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Runs Algorithm 1, and returns its ratio."""
    null = batch.each(lambda c: (c.null.mean, c.null.spread))[np.arange(month.shape[1]), :, month]
    z = detectors.excursion(rows["residual"], null[..., 0], null[..., 1])
    ratio = detectors.defect_ratio(z, batch.each(lambda c: c.null.psi))
    trusted = np.isfinite(rows["rain_mm"]) & ~rows["cold"]
    threshold = batch.each(lambda c: c.hazards[0].defect_threshold)
    statistic = detectors.restarting(ratio, trusted, carried["defect_statistic"], threshold)
    rows["defect_statistic"], carried["defect_statistic"] = statistic, statistic[-1]
    return ratio


def _run_evidence(
    batch: CalibrationBatch,
    carried: np.ndarray,
    assessments: Sequence[Assessment],
    defect: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Guidance never raises the statistic, whose thresholds were set without it. It has timers of its own."""
    own = np.stack([each.onset_probability for each in assessments], axis=-1).astype(np.float32)
    powers = batch.each(lambda c: [detectors.POWERS[hazard.evidence] for hazard in c.hazards])
    ratio = detectors.evidence_ratio(np.minimum(own, rows["onset_probability"]), defect[..., None], powers)
    for slot, assessment in enumerate(assessments):
        ratio[..., slot] *= assessment.weight ** powers[:, slot, 0]
    statistic = detectors.shiryaev_roberts(ratio, record.trusted(rows), carried["statistic"])
    rows["statistic"], carried["statistic"] = statistic, statistic[-1]


def _set_levels(
    step: StepName,
    batch: CalibrationBatch,
    assessments: Sequence[Assessment],
    carried: np.ndarray,
    memory: GaugeMemory,
    gauges: Gauges,
    rain: BasinRain,
    rows: np.ndarray,
) -> np.ndarray:
    """Sets coverage and levels, and gives each gauge's last step with a reading, or -inf if it has left service.

    Levels wait for coverage, and a standing level keeps a silent gauge in the count. Each depends only on the other's
    past, so working them out in turn settles, nearly always in the first pass.
    """
    weights = np.nan_to_num(gauge_normals(gauges.inside, batch.normals), nan=1.0)
    raised = np.zeros(rows.shape, bool)
    raised[0] = timers.any_running(carried)
    found = coverage(step, gauges.inside, weights, memory.last_heard, raised)
    while True:
        after = []
        for slot, assessment in enumerate(assessments):
            rows["covered"][..., slot] = found.enough if assessment.covered is None else assessment.covered
            unconfirmed = rain.unconfirmed if assessment.unconfirmed is None else assessment.unconfirmed
            after.append(timers.set_level(batch, slot, assessment, carried, unconfirmed, rows))
        if (raised[1:] == (now_raised := rows["level"][:-1].any(axis=-1))).all():
            break
        raised[1:], before = now_raised, found
        found = coverage(step, gauges.inside, weights, memory.last_heard, raised)
        if (found.enough == before.enough).all():
            break
    rows["coverage"], rows["expected"] = found.share, found.expected
    for slot, left in enumerate(after):
        for name, steps in left.items():
            carried[name][:, slot] = steps
    return found.last_heard
