"""Gives each track the model and calibration that it should run on, until and after someone fits one."""

import dataclasses
import hashlib
import logging

import numpy as np
import sqlalchemy as sa

from hyeto.basins import membership, registry
from hyeto.basins.definition import Definition
from hyeto.db.connection import driver
from hyeto.inference import calibrations, channels, inputs, models, shipping
from hyeto.inference import layout as layouts
from hyeto.inference.calibrations import YEARS_TO_REPLACE, InUse, Origin
from hyeto.inference.tracks import Track
from rmrnn.alarm.adjustment import adjusted, has_curve_for
from rmrnn.alarm.calibrated import Calibration
from rmrnn.alarm.calibration import calibrate
from rmrnn.features.gauges import INSIDE, Gauges
from rmrnn.hazards import Hazard, river_slot
from rmrnn.model import Model
from rmrnn.steps import PER_DAY, StepName

log = logging.getLogger(__name__)

# The least record that is worth a provisional fit, and the least that replaces another product's calibration.
_ENOUGH_TO_FIT: dict[StepName, int] = {"hourly": 180 * 24, "daily": 2 * 365}
_ENOUGH_TO_REPLACE: dict[StepName, int] = {
    step: years * 365 * PER_DAY[step] for step, years in YEARS_TO_REPLACE.items()
}
_LEAST_COVERAGE = 0.9
_STEPS_WITH_RAIN = f"""
    SELECT count(DISTINCT date_trunc(%s, r.time)) FROM members m JOIN readings r USING (station_pk)
    WHERE m.track_id = %s AND m.role = {INSIDE} AND r.precip_mm IS NOT NULL AND r.quality < 2 AND (%s OR NOT r.daily)
"""


def outgrown(connection: sa.Connection, track: Track, calibrated_on: str | None, span: range) -> bool:
    """Whether the track is fed by another product than it was calibrated on, and now has enough of it."""
    enough, daily = _ENOUGH_TO_REPLACE[track.step], track.step == "daily"
    if calibrated_on in (None, track.product) or len(span) < enough:
        return False
    [(steps,)] = driver(connection).execute(_STEPS_WITH_RAIN, ("day" if daily else "hour", track.id, daily))
    return bool(steps >= _LEAST_COVERAGE * enough)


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
        self._with_rivers: dict[str, str] = {}
        self._pooled: dict[tuple[str, tuple[Hazard, ...]], int] = {}

    def choose(self, track: Track, definition: Definition, held: InUse | None, span: range) -> int:
        """The id of the calibration for a track whose record is `span`. `held` is the one that it has."""
        hazards, named = definition.hazards(track.step), definition.tracks[track.step].model
        held = held and _for_this_river(held, track)
        if held is not None and named in (None, held.model_name):
            digest = held.model_digest
            same_events = tuple(h.hazard for h in held.calibration.hazards) == hazards
            if outgrown(self._connection, track, held.product, span):
                log.info("Calibrating on a new product.", extra={"basin": track.basin_id, "product": track.product})
                return self._fit(track, digest, hazards, span.stop, "automatic")
            if held.origin == "automatic" and held.product == track.product and span.start < held.calibration.until:
                # A backfill may still be adding to the years that it was fitted on.
                return self._fit(track, digest, hazards, held.calibration.until, "automatic")
            if held.origin in ("fitted", "shipped", "automatic") and same_events:
                return held.id
            if held.origin in ("fitted", "automatic") and span.start < held.calibration.until:
                return self._fit(track, digest, hazards, held.calibration.until, held.origin, held.calibration)
        if (named, track.step) not in self._digests:
            self._digests[named, track.step] = models.resolve(self._connection, named, track.step)
        digest = self._digests[named, track.step]
        if held is not None and held.origin in ("pooled", "earlier"):
            held = None  # It holds nothing that the record would not give again.
        if held is not None and named in (None, held.model_name) and held.model_digest != digest:
            return self._carry_over(track, held.model_digest, hazards, span, held)
        if (held is None or held.origin in ("shipped", "adjusted")) and (
            found := shipping.read(definition, track.step)
        ):
            calibration, product = found
            if outgrown(self._connection, track, product, span):
                return self._fit(track, digest, hazards, span.stop, "automatic")
            its_model = digest if named in (None, track.step) else ""
            held = InUse(0, calibration, its_model, track.step, product, "shipped")
        return (
            self._carry_over(track, digest, hazards, span, held)
            if held
            else self._provisional(track, digest, hazards, span)
        )

    def _carry_over(self, track: Track, digest: str, hazards: tuple[Hazard, ...], span: range, old: InUse) -> int:
        """Keeps as much of `old` as suits this model and these hazards, and always the basin's climate."""
        if old.model_digest == digest:
            old = dataclasses.replace(old, model_digest=self._suited(digest, hazards))
        digest = self._suited(digest, hazards)
        model, kept = models.load(self._connection, digest), old.calibration
        if old.model_digest == digest and tuple(each.hazard for each in kept.hazards) == hazards:
            return calibrations.save(self._connection, kept, digest, old.product, old.origin)
        only_arl0 = (
            old.model_digest == digest
            and len(kept.hazards) == len(hazards)
            and all(
                each.hazard == hazard or has_curve_for(each, hazard)
                for each, hazard in zip(kept.hazards, hazards, strict=True)
            )
        )
        if not only_arl0 and old.product == track.product and _enough_to_fit(model, span):
            return self._fit(track, digest, hazards, model.until, "adjusted", kept)
        if old.model_digest != digest:
            kept = dataclasses.replace(model.provisional(hazards).with_climate_of(kept), hazards=(), notes=())
        return calibrations.save(self._connection, adjusted(model, kept, hazards), digest, old.product, "adjusted")

    def _suited(self, digest: str, hazards: tuple[Hazard, ...]) -> str:
        """The model, with a river model if these hazards need one."""
        if not any(hazard.of_river for hazard in hazards):
            return digest
        if digest not in self._with_rivers:
            self._with_rivers[digest] = models.with_river(self._connection, digest)
        return self._with_rivers[digest]

    def _provisional(self, track: Track, digest: str, hazards: tuple[Hazard, ...], span: range) -> int:
        """Fits nothing after the model's own end, so that any later period can still be backtested."""
        digest = self._suited(digest, hazards)
        model = models.load(self._connection, digest)
        if _enough_to_fit(model, span):
            return self._fit(track, digest, hazards, model.until, "earlier")
        if (digest, hazards) not in self._pooled:
            pooled = model.provisional(hazards)
            self._pooled[digest, hazards] = calibrations.save(self._connection, pooled, digest, None, "pooled")
        return self._pooled[digest, hazards]

    def _fit(
        self,
        track: Track,
        digest: str,
        hazards: tuple[Hazard, ...],
        until: int,
        origin: Origin,
        climate: Calibration | None = None,
    ) -> int:
        """Fits again only if something that the fit rests on has changed. `climate` has the basin's, to be kept."""
        digest = self._suited(digest, hazards)
        model = models.load(self._connection, digest)
        record = inputs.record(self._connection, track, until=until, channels=channels.of(model))
        key = _fingerprint(record, digest, hazards, track.product, origin, climate and climate.until)
        if (found := calibrations.find(self._connection, key)) is not None:
            return found
        fitted = calibrate(model, record, hazards, climate=climate)
        if origin in ("earlier", "adjusted"):
            fitted = dataclasses.replace(fitted, provisional=True)
        return calibrations.save(self._connection, fitted, digest, track.product, origin, key=key)


def _for_this_river(held: InUse, track: Track) -> InUse:
    """Without the river's part, if that was fitted to another gauge."""
    fitted = held.calibration
    if not (fitted.catchment and track.river_station) or fitted.catchment.site == track.river_station:
        return held
    rain_alone = dataclasses.replace(fitted, catchment=None, hazards=fitted.hazards[: river_slot(track.step)])
    return dataclasses.replace(held, calibration=rain_alone)


def _enough_to_fit(model: Model, span: range) -> bool:
    return min(span.stop, model.until) - span.start >= _ENOUGH_TO_FIT[model.step]


def _fingerprint(record: Gauges, *settings: object) -> str:
    found = hashlib.sha256(repr((settings, record.site)).encode())
    for name, values in {**vars(record), **record.covariates, **record.indices}.items():
        if isinstance(values, np.ndarray) and name != "last_heard":
            found.update(name.encode() + values.tobytes())
    if record.river:
        found.update(repr(record.river.site).encode() + record.river.flow_m3s.tobytes())
    if short := record.sub_hourly:
        found.update(short.curve.tobytes() + short.curves.caught_mm.tobytes())
    return found.hexdigest()
