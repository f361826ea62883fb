"""Training and calibrating basins on their stored records, and putting the result to use."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.access import audit
from hyeto.basins import membership, registry
from hyeto.db.connection import Database, driver
from hyeto.errors import InvalidInput
from hyeto.inference import calibrations, channels, folders, inputs, models, tracks
from hyeto.inference.tracks import Track
from rmrnn.alarm import calibration
from rmrnn.alarm.calibrated import Calibration
from rmrnn.extensions import blending, guidance
from rmrnn.features.gauges import Gauges
from rmrnn.hazards import river_slot
from rmrnn.model import Model
from rmrnn.network import training
from rmrnn.river import fitting as river_fitting
from rmrnn.river.model import RiverModel
from rmrnn.river.training import RiverOptions
from rmrnn.steps import StepName


def train(
    database: Database,
    basin_ids: Sequence[str],
    step: StepName,
    until: int,
    *,
    name: str,
    options: training.TrainingOptions,
    indices: Sequence[str] = (),
    guided: bool = False,
    progress: Callable[[int, int, float], None] | None = None,
) -> dict[str, Calibration]:
    """One model on all these basins' records before the step `until`, calibrated and put to use in each."""
    folders.home_folder(name)
    with database.begin() as connection:
        chosen = [tracks.find(connection, basin_id, step) for basin_id in dict.fromkeys(basin_ids)]
        hazards = [registry.get(connection, track.basin_id).hazards(step) for track in chosen]
        extra = [*channels.index_names(connection, indices), *(guidance.SPANS[step] if guided else ())]
        records = [inputs.record(connection, track, until=until, channels=extra) for track in chosen]
    _require_channels(records, extra)
    of_rain = hazards[0][: river_slot(step)]
    try:
        nowcast = models.shipped_nowcast() if step == "hourly" else None
        model = training.train(records, step, options=options, hazards=of_rain, progress=progress, nowcast=nowcast)
    except ValueError as error:
        raise InvalidInput(str(error)) from error
    if guided:
        model = blending.blended(model, records, of_rain)
    if rivers := [at for at, track in enumerate(chosen) if track.river_station]:
        model = river_fitting.with_trained_river(
            model,
            [records[at] for at in rivers],
            [hazards[at] for at in rivers],
            RiverModel.load(folders.shipped_river(step)),
            RiverOptions(seed=options.seed, epochs=options.epochs, rm_weight=options.rm_weight),
            progress,
        )
    fitted = calibration.calibrate_pool(model, records, hazards, seed=options.seed)
    fitted = [noted(result, model, record) for result, record in zip(fitted, records, strict=True)]
    folder = models.save(model, name)
    with database.begin() as connection:
        digest = models.register(connection, folder)
        for track, result in zip(chosen, fitted, strict=True):
            put_to_use(connection, track, result, digest)
    return {track.basin_id: result for track, result in zip(chosen, fitted, strict=True)}


def calibrate(
    database: Database, basin_id: str, step: StepName, until: int, *, model: str | None = None
) -> Calibration:
    """Calibrate a basin's present model, or the one named, on its record before the step `until`."""
    with database.begin() as connection:
        track, definition = tracks.find(connection, basin_id, step), registry.get(connection, basin_id)
        held, named = calibrations.of_track(connection, track.id), model or definition.tracks[step].model
        keep = held is not None and model is None and named in (None, held.model_name)
        digest = held.model_digest if held and keep else models.resolve(connection, named, step)
        digest = models.with_river(connection, digest) if definition.river else digest
        loaded = models.load(connection, digest)
        record = inputs.record(connection, track, until=until, channels=channels.of(loaded))
    fitted = calibration.calibrate(loaded, record, definition.hazards(step))
    if (
        held
        and held.product == track.product
        and held.calibration.spi
        and not fitted.spi
        and held.calibration.until <= until
    ):
        # A record that is too short for an SPI must not cost the basin the one that it has.
        fitted = calibration.calibrate(loaded, record, definition.hazards(step), climate=held.calibration)
        fitted = replace(fitted, notes=("The record is too short for an SPI, so the basin keeps its earlier one.",))
    fitted = noted(fitted, loaded, record)
    with database.begin() as connection:
        put_to_use(connection, track, fitted, digest)
    return fitted


def _known_steps(records: Sequence[Gauges], names: Sequence[str]) -> dict[str, int]:
    """For each index, and for guidance as a whole, the most steps on which one basin knew it."""
    known: dict[str, int] = {}
    for name in names:
        family = name.partition(":")[0]
        known[family] = max(known.get(family, 0), *(int(np.isfinite(each.indices[name]).sum()) for each in records))
    return known


def _require_channels(records: Sequence[Gauges], names: Sequence[str]) -> None:
    for name, steps in _known_steps(records, names).items():
        if steps < training.FEWEST_STEPS:
            raise InvalidInput(
                f"Training on {name} needs {training.FEWEST_STEPS} steps of the record on which it was known, "
                f"and has {steps}."
            )


def noted(fitted: Calibration, model: Model, record: Gauges) -> Calibration:
    """With what an operator should know of the model's extra channels."""
    absent = [name for name, steps in _known_steps([record], channels.of(model)).items() if not steps]
    notes = [f"The model takes {name}, but the basin was calibrated with none on record." for name in absent]
    if model.config.blend:
        notes.append("The defect is blended with the guidance's residual.")
    return replace(fitted, notes=(*fitted.notes, *notes))


def put_to_use(connection: sa.Connection, track: Track, fitted: Calibration, digest: str) -> None:
    """Store a calibration that was made with the model `digest`, and move the track on to both."""
    stored = calibrations.save(connection, fitted, digest, track.product, "fitted")
    calibrations.use(connection, track.id, stored)
    # The definition names the model, so that it stays true and can be carried to another install.
    driver(connection).execute(
        """UPDATE basins SET definition = jsonb_set(definition, ARRAY['tracks', %s, 'model'], to_jsonb(m.name))
           FROM models m WHERE m.digest = %s AND basins.id = %s""",
        (track.step, digest, track.basin_id),
    )
    membership.enqueue(connection, [track.id], None)
    details = {
        "step": track.step,
        "until": clock.stamp(track.step, fitted.until).isoformat(),
        "thresholds": {h.hazard.name: list(h.thresholds) for h in fitted.hazards},
    }
    audit.record(connection, "cli", "basin.calibrated", track.basin_id, details)
