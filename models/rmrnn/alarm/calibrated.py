"""What a calibration knows of one basin under one model, and its stored form."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from rmrnn.climatology.extremes import Frequency
from rmrnn.climatology.long_leads import LongLeads
from rmrnn.climatology.spi import SpiFit
from rmrnn.climatology.usual_rain import UsualRain
from rmrnn.hazards import Hazard
from rmrnn.river.catchment import Catchment
from rmrnn.steps import YEAR_DAYS

VERSION = 1
CLIMATE = ("normals", "climate", "spi")  # the fields that describe the basin, whatever its model and its hazards
Evidence = Literal["outlook", "blend", "defect"]
Interval = tuple[float, float]


@dataclass(frozen=True)
class CurvePoint:
    """The ARL0 of one threshold, with its 95 % interval. None stands for no false alarm at all."""

    threshold: float
    arl0: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class HeldOut:
    """How an alarm threshold fitted on the earlier part of the record did on its last part."""

    start: int
    quiet_steps: int
    false_alarms: int
    arl0: float | None
    events: int
    warned_early: int
    consistent: bool  # the count of false alarms is one that the target could give by chance


@dataclass(frozen=True)
class HazardCalibration:
    """One hazard's thresholds in one basin, and what the record says of them."""

    hazard: Hazard
    evidence: Evidence
    thresholds: tuple[float, float, float]  # on the SR statistic: watch, alarm, severe
    intervals: tuple[Interval, Interval, Interval] | None  # 95 %
    defect_threshold: float  # B* of Algorithm 1; the first slot's restarts the defect's statistic
    curve: tuple[CurvePoint, ...] = ()
    held_out: HeldOut | None = None
    supported: bool = False  # the record is long enough to back the alarm's ARL0
    defect_interval: Interval | None = None
    defect_curve: tuple[CurvePoint, ...] = ()
    notes: tuple[str, ...] = ()  # what the record cannot support for this hazard
    guided_alarm_chance: float | None = None  # guidance that lifts the onset probability to this raises `alarm`
    least_chances: tuple[float, float, float] = (0.0, 0.0, 0.0)  # for each level; the first release had none
    frequency: Frequency | None = None  # how often the record passed the threshold

    @property
    def guided_chances(self) -> tuple[float, float]:
        """The onset probabilities at which guidance raises `watch` and `alarm`."""
        watch, alarm, _ = self.least_chances
        return max(self.hazard.guided_watch_chance, watch), max(self.guided_alarm_chance or np.inf, alarm)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "HazardCalibration":
        """From its part of `Calibration.to_dict`, in this release's form or an earlier one."""
        return cls(
            hazard=Hazard(**stored["hazard"]),
            evidence=stored["evidence"],
            thresholds=_tuples(stored["thresholds"]),
            intervals=_tuples(stored["intervals"]),
            defect_threshold=stored["defect_threshold"],
            curve=tuple(CurvePoint(**point) for point in stored["curve"]),
            held_out=stored["held_out"] and HeldOut(**stored["held_out"]),
            supported=stored["supported"],
            defect_interval=_tuples(stored["defect_interval"]),
            defect_curve=tuple(CurvePoint(**point) for point in stored["defect_curve"]),
            notes=tuple(stored["notes"]),
            guided_alarm_chance=stored.get("guided_alarm_chance"),
            least_chances=_tuples(stored.get("least_chances", cls.least_chances)),
            frequency=Frequency.from_dict(stored["frequency"]) if stored.get("frequency") else None,
        )


@dataclass(frozen=True)
class Null:
    """The defect outside events: its mean and spread in each month, and psi = log E[exp(z)]."""

    mean: tuple[float, ...] = (0.0,) * 12
    spread: tuple[float, ...] = (1.0,) * 12
    psi: float = 0.0

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Null":
        """From its part of `Calibration.to_dict`."""
        return cls(tuple(stored["mean"]), tuple(stored["spread"]), stored["psi"])


@dataclass(frozen=True, eq=False)
class Calibration:
    """All that is fitted to one basin under one model: its climate, the defect's null, and each hazard's thresholds."""

    until: int  # the first step that it has not seen
    provisional: bool
    hazards: tuple[HazardCalibration, ...]
    notes: tuple[str, ...] = ()  # those that hold for every hazard
    null: Null = field(default_factory=Null)
    normals: dict[str, float] = field(default_factory=dict)  # each gauge's wetness, against their mean
    climate: UsualRain | None = None
    spi: SpiFit | None = None
    catchment: Catchment | None = field(default=None, kw_only=True)  # of a basin with a river and a record of its flow
    blend: dict[str, float] = field(default_factory=dict)  # the weights of the blend that its own runs gave
    guided_days: int = 0  # those of its record that had guidance
    long_leads: LongLeads | None = None  # for a model of many climates

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibration) and self.to_dict() == other.to_dict()

    @property
    def all_notes(self) -> tuple[str, ...]:
        """The sentences on what the record cannot support: the basin's, then each hazard's."""
        return (*self.notes, *(note for slot in range(len(self.hazards)) for note in self.notes_on(slot)))

    def notes_on(self, slot: int) -> tuple[str, ...]:
        """The sentences on what the record cannot support for the hazard in `slot`."""
        why = self.hazards[slot].hazard.provisional_because(self)
        return (*self.hazards[slot].notes, *([why] if why else []))

    @property
    def least_heavy_rain_mm(self) -> float:
        """The least reading that would be an event of heavy rain by itself."""
        return min((each.hazard.threshold for each in self.hazards if each.hazard.of_heavy_rain), default=np.inf)

    def with_climate_of(self, other: "Calibration") -> "Calibration":
        """With each part of the basin's climate that `other` has."""
        parts = {name: part for name in CLIMATE if (part := getattr(other, name))}
        return replace(self, **parts, until=max(self.until, other.until))

    def to_dict(self) -> dict[str, Any]:
        """The stored form: lists and numbers that are safe for JSON, with None for NaN."""
        return _plain({"version": VERSION} | asdict(self))

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Calibration":
        """The inverse of `to_dict`. Raises ValueError for one that is damaged, or from a newer program."""
        try:
            if stored["version"] > VERSION:
                raise ValueError(
                    f"This calibration is in format {stored['version']}, from a newer version of this program."
                )
            return cls(
                until=stored["until"],
                provisional=stored["provisional"],
                hazards=tuple(HazardCalibration.from_dict(hazard) for hazard in stored["hazards"]),
                notes=tuple(stored["notes"]),
                null=Null.from_dict(stored["null"]),
                normals=dict(stored["normals"]),
                climate=stored["climate"] and UsualRain.from_dict(stored["climate"]),
                catchment=Catchment.from_dict(stored["catchment"]) if stored.get("catchment") else None,
                spi=stored["spi"] and SpiFit(**_arrays(stored["spi"])),
                blend=dict(stored.get("blend", {})),
                guided_days=stored.get("guided_days", 0),
                long_leads=LongLeads.from_dict(stored["long_leads"]) if stored.get("long_leads") else None,
            )
        except (KeyError, TypeError) as error:
            raise ValueError(f"This calibration is damaged: {error!r}.") from error


def _arrays(stored: dict[str, list[float | None]]) -> dict[str, np.ndarray]:
    return {key: np.array(row, dtype=float).reshape(YEAR_DAYS) for key, row in stored.items()}


def _tuples(value: Any) -> Any:
    return tuple(_tuples(item) for item in value) if isinstance(value, list | tuple) else value


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value, np.array(None)).tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
