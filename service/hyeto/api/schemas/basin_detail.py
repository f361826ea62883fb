"""All that there is to say of one basin, apart from its weather."""

from datetime import datetime
from typing import Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from hyeto.alarms import lookup
from hyeto.alarms.state import EventRule, HazardName, State
from hyeto.alarms.status import caveats
from hyeto.basins import mismatches, registry
from hyeto.basins.definition import Definition
from hyeto.basins.registry import MemberStation
from hyeto.inference import calibrations, layout, tracks
from hyeto.inference.calibrations import InUse, Origin
from hyeto.inference.tracks import Track
from hyeto.translation import Language, translate_sentence
from rmrnn.alarm.calibrated import CurvePoint, HazardCalibration, Interval
from rmrnn.hazards import HAZARDS
from rmrnn.hazards.events import LEVELS
from rmrnn.steps import StepName


class LevelThreshold(BaseModel):
    threshold: float = Field(description="The Shiryaev-Roberts statistic at which the level is raised.")
    interval: Interval | None = Field(description="The threshold's 95 % interval, by block bootstrap.")
    arl0: float = Field(description="The target: quiet steps for each false alarm.", examples=[1000])


class HeldOutCheck(BaseModel):
    """How an alarm threshold fitted on the earlier part of the record did on its last part."""

    since: datetime
    quiet_steps: int
    false_alarms: int
    arl0: float | None = Field(description="The ARL0 seen; null with no false alarm.")
    events: int
    warned_early: int
    consistent: bool = Field(description="The target could give this many false alarms by chance.")


class HazardThresholds(BaseModel):
    event: EventRule
    evidence: str = Field(description="What drives the statistic.", examples=["outlook"])
    supported: bool = Field(description="The record is long enough to back the alarm's ARL0.")
    levels: dict[Literal["watch", "alarm", "severe"], LevelThreshold]
    arl0_curve: list[CurvePoint]
    held_out: HeldOutCheck | None
    defect: LevelThreshold = Field(
        description="The threshold of the paper's detector, which is served beside the alarm."
    )
    defect_arl0_curve: list[CurvePoint]
    guided_alarm_chance: float | None = Field(
        None, description="The onset probability at which guidance raises `alarm`. Null: it raises only `watch`."
    )


class CalibrationDetail(BaseModel):
    provisional: bool = Field(description="The thresholds were not calibrated for this basin.")
    origin: Origin = Field(description="`pooled` is the model's own; the others were fitted on this basin's record.")
    product: str | None = Field(description="The rain that it was fitted on.", examples=["gauge"])
    until: datetime = Field(description="The end of the newest step that it has seen.")
    notes: list[str] = Field(description="What the record cannot support, and other reasons for care.")
    hazards: dict[str, HazardThresholds]
    guided_days: int = Field(0, description="The days of its record that had guidance.")
    blend: dict[str, float] = Field({}, description="What the blend learnt from them. Empty: the shipped weights.")


class TrackDetail(BaseModel):
    leads: list[str] = Field(examples=[["1h", "3h", "6h", "12h", "24h", "72h"]])
    hazards: list[str] = Field(examples=[["flood", "long_rain"]])
    product: str | None = Field(description="The rain that feeds it now.", examples=["gauge"])
    deadline_minutes: int = Field(description="How long a step waits for its gauges.")
    record_from: datetime | None = Field(description="The end of the first step with readings.")
    record_to: datetime | None
    model: str | None = Field(description="Null until the track has readings.", examples=["hourly"])
    calibration: CalibrationDetail | None


class BasinDetail(BaseModel):
    id: str = Field(examples=["tamsui"])
    name: str
    state: State
    blind: list[HazardName] = Field(description="The hazards without fresh data.")
    simulated: bool = Field(description="The weather is made up, for a demonstration.")
    timezone: str
    lat: float | None
    lon: float | None
    provisional: bool = Field(description="Some track has no calibration of its own yet.")
    not_watched: dict[str, str] = Field(
        description="Each hazard for which no alarm will ever come, and why.",
        examples=[{"drought": "It needs a daily track, and this basin has none."}],
    )
    tracks: dict[StepName, TrackDetail]
    gauges: list[MemberStation] = Field(description="The stations that each track reads, and their role in it.")
    station_problems: list[str] = Field(
        description="Why a track has no station, and each listed station that is not known.",
        examples=[["There is no station C0A53 yet; did you mean C0A530?"]],
    )
    definition: Definition = Field(description="As `PUT` takes it.")


def describe(connection: sa.Connection, basin_id: str, language: Language = "en") -> BasinDetail:
    definition, status = registry.get(connection, basin_id), lookup.now(connection, basin_id, language)
    its_tracks = tracks.of_basin(connection, basin_id)
    details = {track.step: _track(connection, track, language) for track in its_tracks}
    return BasinDetail(
        id=basin_id,
        name=status.name,
        state=status.state,
        blind=status.blind,
        simulated=status.simulated,
        timezone=status.timezone,
        lat=its_tracks[0].lat,
        lon=its_tracks[0].lon,
        provisional=any(track.calibration is None or track.calibration.provisional for track in details.values()),
        not_watched={
            name: translate_sentence(why, language) for name, why in not_watched(definition, its_tracks).items()
        },
        tracks=details,
        gauges=registry.members(connection, basin_id),
        station_problems=[translate_sentence(each, language) for each in mismatches.of_basin(connection, definition)],
        definition=definition,
    )


def not_watched(definition: Definition, its_tracks: list[Track]) -> dict[str, str]:
    """For each usual hazard that the basin does not watch, a sentence that says why."""
    reasons = {}
    for hazard in dict.fromkeys(hazard.name for rules in HAZARDS.values() for hazard in rules):
        steps = [step for step, rules in HAZARDS.items() if hazard in (rule.name for rule in rules)]
        able = [track for track in its_tracks if track.step in steps]
        if any(hazard in track.hazards for track in able):
            continue
        if not able:
            reasons[hazard] = (
                f"It needs {'a daily' if steps == ['daily'] else 'an hourly'} track, and this basin has none."
            )
        elif all(definition.tracks[track.step].hazards is not None for track in able):
            reasons[hazard] = "The basin's definition leaves it out."
        else:
            reasons[hazard] = f"Its rain ({able[0].product or 'from its feeds'}) always comes too late to warn of it."
    return reasons


def _track(connection: sa.Connection, track: Track, language: Language) -> TrackDetail:
    span, in_use = layout.load(connection, [track]).span(), calibrations.of_track(connection, track.id)
    return TrackDetail(
        leads=track.leads,
        hazards=[hazard for _, hazard in track.watched],
        product=track.product,
        deadline_minutes=track.deadline_s // 60,
        record_from=track.valid_time(span[0]) if span else None,
        record_to=track.valid_time(span[-1]) if span else None,
        model=in_use.model_name if in_use else None,
        calibration=_calibration(track, in_use, language) if in_use else None,
    )


def _calibration(track: Track, in_use: InUse, language: Language) -> CalibrationDetail:
    fitted = in_use.calibration
    return CalibrationDetail(
        provisional=fitted.provisional,
        origin=in_use.origin,
        product=in_use.product,
        until=track.valid_time(fitted.until - 1),
        notes=[
            translate_sentence(note, language)
            for note in caveats(track, in_use.brief, *(slot for slot, _ in track.watched))
        ],
        hazards={hazard: _thresholds(track, fitted.hazards[slot]) for slot, hazard in track.watched},
        guided_days=fitted.guided_days,
        blend=fitted.blend,
    )


def _thresholds(track: Track, fitted: HazardCalibration) -> HazardThresholds:
    rule, unit, check = fitted.hazard, track.step[0], fitted.held_out
    levels = zip(LEVELS[1:], fitted.thresholds, fitted.intervals or (None,) * 3, rule.arl0, strict=True)
    return HazardThresholds(
        event=EventRule(rule.threshold, f"{rule.window}{unit}", f"{rule.horizon}{unit}"),
        evidence=fitted.evidence,
        supported=fitted.supported,
        levels={
            name: LevelThreshold(threshold=at, interval=interval, arl0=arl0) for name, at, interval, arl0 in levels
        },
        arl0_curve=list(fitted.curve),
        held_out=check and HeldOutCheck(since=track.valid_time(check.start), **vars(check)),
        defect=LevelThreshold(threshold=fitted.defect_threshold, interval=fitted.defect_interval, arl0=rule.arl0[1]),
        defect_arl0_curve=list(fitted.defect_curve),
        guided_alarm_chance=fitted.guided_alarm_chance,
    )
