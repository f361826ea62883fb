"""Gives each track the model and calibration that it should run on, until and after someone fits one."""

import dataclasses
import logging

import sqlalchemy as sa

from hyeto.basins import membership, registry
from hyeto.basins.definition import Definition
from hyeto.inference import calibrations, channels, inputs, models, shipping
from hyeto.inference import layout as layouts
from hyeto.inference.calibrations import InUse, Origin
from hyeto.inference.tracks import Track
from rmrnn.calibration import calibrate
from rmrnn.events import Hazard
from rmrnn.model import Model
from rmrnn.steps import StepName

log = logging.getLogger(__name__)

# The least record that is worth a provisional fit, and the least that replaces another product's calibration.
_ENOUGH_TO_FIT: dict[StepName, int] = {"hourly": 180 * 24, "daily": 2 * 365}
_ENOUGH_TO_REPLACE: dict[StepName, int] = {"hourly": 2 * 365 * 24, "daily": 10 * 365}


def outgrown(track: Track, in_use: InUse, record_steps: int) -> bool:
    """Whether the track is fed by another product than it was calibrated on, and now has enough of it."""
    return in_use.product not in (None, track.product) and record_steps >= _ENOUGH_TO_REPLACE[track.step]


def current(connection: sa.Connection, track: Track) -> tuple[Model, InUse]:
    """What the worker would run this track on now."""
    held = calibrations.of_track(connection, track.id)
    span = layouts.load(connection, [track]).span()
    chosen = Assigner(connection).choose(track, registry.get(connection, track.basin_id), held, span)
    if held is None or chosen != held.id:
        calibrations.use(connection, track.id, chosen)
        membership.enqueue(connection, [track.id], None)
    in_use = calibrations.load(connection, [chosen])[chosen]
    return models.load(connection, in_use.model_digest), in_use


class Assigner:
    """Chooses calibrations within one transaction, working out only once what many tracks share."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._digests: dict[tuple[str | None, StepName], str] = {}
        self._pooled: dict[tuple[str, tuple[Hazard, ...]], int] = {}

    def choose(self, track: Track, definition: Definition, held: InUse | None, span: range) -> int:
        """The id of the calibration for a track whose record is `span`. `held` is the one that it has."""
        hazards, named = definition.hazards(track.step), definition.tracks[track.step].model
        if held is not None and named in (None, held.model_name):
            digest = held.model_digest
            same_events = tuple(h.hazard for h in held.calibration.hazards) == hazards
            if outgrown(track, held, len(span)) or (held.origin == "automatic" and held.product == track.product):
                log.info("Calibrating on a new product.", extra={"basin": track.basin_id, "product": track.product})
                return self._fit(track, digest, hazards, span.stop, "automatic")
            if held.origin in ("fitted", "shipped", "automatic") and same_events:
                return held.id
            if held.origin == "fitted" and span.start < held.calibration.until:
                return self._fit(track, digest, hazards, held.calibration.until, "fitted")
        if (named, track.step) not in self._digests:
            self._digests[named, track.step] = models.resolve(self._connection, named, track.step)
        digest = self._digests[named, track.step]
        if named in (None, track.step) and (found := shipping.read(definition, track.step)):
            if found[1] != track.product and len(span) >= _ENOUGH_TO_REPLACE[track.step]:
                return self._fit(track, digest, hazards, span.stop, "automatic")
            return calibrations.save(self._connection, found[0], digest, found[1], "shipped")
        return self._provisional(track, digest, hazards, span)

    def _provisional(self, track: Track, digest: str, hazards: tuple[Hazard, ...], span: range) -> int:
        """Fits nothing after the model's own end, so that any later period can still be backtested."""
        model = models.load(self._connection, digest)
        if min(span.stop, model.until) - span.start >= _ENOUGH_TO_FIT[track.step]:
            return self._fit(track, digest, hazards, model.until, "earlier")
        if (digest, hazards) not in self._pooled:
            pooled = model.provisional(hazards)
            self._pooled[digest, hazards] = calibrations.save(self._connection, pooled, digest, None, "pooled")
        return self._pooled[digest, hazards]

    def _fit(self, track: Track, digest: str, hazards: tuple[Hazard, ...], until: int, origin: Origin) -> int:
        model = models.load(self._connection, digest)
        record = inputs.record(self._connection, track, until=until, channels=channels.of(model))
        fitted = calibrate(model, record, hazards)
        if origin == "earlier":
            fitted = dataclasses.replace(fitted, provisional=True)
        return calibrations.save(self._connection, fitted, digest, track.product, origin)
