"""Calibrations in the database. The basin's climate is stored apart, so that it outlasts any change of thresholds."""

import hashlib
import json
from collections.abc import Collection
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import sqlalchemy as sa

from hyeto.basins.definition import Definition
from hyeto.db.connection import driver, query
from rmrnn.alarm.calibrated import CLIMATE, Calibration
from rmrnn.alarm.detectors import CEILING
from rmrnn.climatology.extremes import Frequency
from rmrnn.hazards import REGISTERED, Hazard
from rmrnn.steps import StepName

Origin = Literal["pooled", "earlier", "shipped", "adjusted", "automatic", "fitted"]
# So much of a new product replaces a calibration that was made on another.
YEARS_TO_REPLACE: dict[StepName, int] = {"hourly": 2, "daily": 10}


@dataclass(frozen=True)
class InUse:
    """A calibration, with the model and the product that it belongs to."""

    id: int
    calibration: Calibration
    model_digest: str
    model_name: str
    product: str | None
    origin: Origin

    @cached_property
    def brief(self) -> "Brief":
        return brief_of(self.calibration, self.model_name, self.product)


@dataclass(frozen=True)
class SlotBrief:
    threshold: float
    window: int
    horizon: int
    evidence: str
    thresholds: list[float]
    defect_threshold: float
    notes: list[str]
    provisional: bool = False  # though the calibration as a whole is not
    frequency: Frequency | None = None


@dataclass(frozen=True)
class Brief:
    """The little of a calibration that a status shows."""

    model: str
    product: str | None
    provisional: bool
    notes: tuple[str, ...]
    slots: tuple[SlotBrief, ...]


@lru_cache(maxsize=4096)
def parse_brief(text: str, step: StepName | None = None, hazards: int = 0) -> Brief:
    """With a slot for each of so many `hazards` of the step. One that was added later has no thresholds in it."""
    brief = json.loads(text)
    slots = tuple(SlotBrief(**slot | {"frequency": _frequency(slot.get("frequency"))}) for slot in brief["slots"])
    added = REGISTERED[step][len(slots) : hazards] if step else ()
    slots += tuple(SlotBrief(h.threshold, h.window, h.horizon, "outlook", [CEILING] * 3, CEILING, []) for h in added)
    return Brief(brief["model"], brief["product"], brief["provisional"], tuple(brief["notes"]), slots)


def _frequency(stored: dict[str, Any] | None) -> Frequency | None:
    return Frequency.from_dict(stored) if stored else None


def brief_of(calibration: Calibration, model_name: str, product: str | None) -> Brief:
    """The part of a calibration that a status needs."""
    slots = tuple(
        SlotBrief(
            threshold=each.hazard.threshold,
            window=each.hazard.window,
            horizon=each.hazard.horizon,
            evidence=each.evidence,
            thresholds=list(each.thresholds),
            defect_threshold=each.defect_threshold,
            notes=list(calibration.notes_on(slot)),
            provisional=each.hazard.provisional_because(calibration) is not None,
            frequency=each.frequency,
        )
        for slot, each in enumerate(calibration.hazards)
    )
    return Brief(model_name, product, calibration.provisional, calibration.notes, slots)


def save(
    connection: sa.Connection,
    calibration: Calibration,
    model_digest: str,
    product: str | None,
    origin: Origin,
    *,
    key: str | None = None,
) -> int:
    """Store a calibration unless its like is there, and give its id. `key` is what `find` will know it by."""
    raw = driver(connection)
    [(model_name,)] = raw.execute("SELECT name FROM models WHERE digest = %s", (model_digest,)).fetchall()
    parts = calibration.to_dict()
    # Of the whole, with its climate, so that it is the same on any install.
    whole = json.dumps(parts, sort_keys=True, allow_nan=False)
    digest = key or hashlib.sha256(f"{model_digest} {product} {origin} {whole}".encode()).hexdigest()
    climate_id = _save_climate(connection, {name: parts.pop(name) for name in CLIMATE})
    body = json.dumps(parts, sort_keys=True, allow_nan=False)
    brief = json.dumps(asdict(brief_of(calibration, model_name, product)), separators=(",", ":"))
    raw.execute(
        """INSERT INTO calibrations (digest, model_digest, origin, brief, product, body, climate_id)
           VALUES (%s, %s, %s, %s, %s, %s, %s) ON CONFLICT (digest) DO NOTHING""",
        (digest, model_digest, origin, brief, product, body, climate_id),
    )
    [(stored,)] = raw.execute("SELECT id FROM calibrations WHERE digest = %s", (digest,)).fetchall()
    return int(stored)


def _save_climate(connection: sa.Connection, climate: dict[str, Any]) -> int:
    """Many calibrations of a basin share one."""
    values = {"body": json.dumps(climate, allow_nan=False)}
    query(connection, "INSERT INTO climates (body) VALUES (%(body)s) ON CONFLICT DO NOTHING", values)
    [stored] = query(connection, "SELECT id FROM climates WHERE md5(body::text) = md5(%(body)s::jsonb::text)", values)
    return int(stored.id)


def find(connection: sa.Connection, key: str) -> int | None:
    """The id of the calibration whose digest is `key`, if it is stored."""
    found = query(connection, "SELECT id FROM calibrations WHERE digest = %s", (key,)).fetchone()
    return found.id if found else None


def load(connection: sa.Connection, ids: Collection[int]) -> dict[int, InUse]:
    """These calibrations by id, each with its climate."""
    rows = query(
        connection,
        """SELECT c.id, c.body || k.body AS body, c.model_digest, m.name, c.product, c.origin
           FROM calibrations c JOIN models m ON m.digest = c.model_digest JOIN climates k ON k.id = c.climate_id
           WHERE c.id = ANY(%s)""",
        (list(ids),),
    )
    return {r.id: InUse(r.id, Calibration.from_dict(r.body), r.model_digest, r.name, r.product, r.origin) for r in rows}


def of_track(connection: sa.Connection, track_id: int) -> InUse | None:
    """The calibration that a track runs on; None until it has been given one."""
    query = sa.text("SELECT calibration_id FROM track_states WHERE track_id = :track")
    found = connection.scalar(query, {"track": track_id})
    return None if found is None else load(connection, [found])[found]


def hazards_in_force(connection: sa.Connection, definition: Definition, step: StepName) -> tuple[Hazard, ...]:
    """Those of the definition, with any threshold that the track's calibration has set by `times_a_year`."""
    hazards = definition.hazards(step)
    if not any(hazard.times_a_year for hazard in hazards):
        return hazards
    found = query(
        connection, "SELECT id FROM tracks WHERE basin_id = %s AND step = %s", (definition.id, step)
    ).fetchone()
    in_use = of_track(connection, found.id) if found else None
    calibrated = {each.hazard: each.hazard for each in in_use.calibration.hazards} if in_use else {}
    return tuple(calibrated.get(hazard, hazard) for hazard in hazards)


def use(connection: sa.Connection, track_id: int, calibration_id: int) -> None:
    """Make it the track's calibration from the next step on."""
    query = "UPDATE track_states SET calibration_id = %s WHERE track_id = %s"
    driver(connection).execute(query, (calibration_id, track_id))
