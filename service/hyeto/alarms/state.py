"""What a forecaster is told. These types are the API's replies and the body of every event."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

from pydantic import Field

from hyeto.basins.definition import HazardName

State = Literal["normal", "warming_up", "no_data", "watch", "alarm", "severe"]
Cause = Literal["forecast", "observed", "doubtful", "guidance", "gauge", "bridged"]
Ground = Literal["paused", "readings", "coverage", "worker", "warm_up", "window", "climate"]

# Least serious first. Not knowing outranks knowing that all is well.
SERIOUSNESS: tuple[State, ...] = ("normal", "warming_up", "no_data", "watch", "alarm", "severe")


@dataclass(slots=True)
class Thresholds:
    """The value of the Shiryaev-Roberts statistic at which each level is raised."""

    watch: float
    alarm: float
    severe: float


@dataclass(slots=True)
class Defect:
    """The paper's detector: how unfamiliar the weather is to the model."""

    residual: Annotated[float | None, Field(description="The backward projector's error at this step.")]
    statistic: Annotated[float | None, Field(description="The Shiryaev-Roberts statistic on that error.")]
    threshold: float | None


@dataclass(slots=True)
class GaugeCount:
    reporting: Annotated[int, Field(description="Gauges with a usable reading at `valid_time`.")]
    expected: Annotated[int, Field(description="Gauges that were in service then.")]
    coverage: Annotated[float | None, Field(description="The share of their weight that reported, from 0 to 1.")] = None


@dataclass(slots=True)
class EventRule:
    """What counts as the event: over `threshold` mm in `window`, a flow over so many m3/s, or an SPI under it."""

    threshold: float
    window: Annotated[str, Field(examples=["3h"])]
    horizon: Annotated[str, Field(description="How far ahead `onset_probability` looks.", examples=["2h"])]


@dataclass(slots=True)
class ReturnPeriod:
    """How rare `total_mm` is in this basin. It is given for totals that come once a year or less."""

    years: Annotated[int, Field(description="The mean time between such totals, rounded.")]
    at_least: Annotated[bool, Field(description="It is rarer than the record can tell.")]


@dataclass(slots=True)
class Acknowledgement:
    by: str
    at: datetime
    note: str | None


@dataclass(slots=True)
class EpisodeSnapshot:
    """An episode as it stands at some moment."""

    id: UUID
    level: State
    cause: Cause
    raised_at: datetime
    observed: bool = False
    cause_mm: float | None = None
    drivers: dict[str, float] = field(default_factory=dict)
    acknowledged: Acknowledgement | None = None


@dataclass(slots=True)
class HazardStatus:
    state: Annotated[State, Field(description="`no_data` and `warming_up` are never an all-clear.")]
    step: Annotated[Literal["hourly", "daily"], Field(description="The track that trackers this hazard.")]
    summary: Annotated[str, Field(description="The state in plain words.")] = ""
    valid_time: Annotated[datetime | None, Field(description="The end of the newest step, or a report since.")] = None
    since: Annotated[datetime | None, Field(description="When the episode began, or the data stopped.")] = None
    episode: Annotated[UUID | None, Field(description="The episode, while a level is raised.")] = None
    cause: Annotated[Cause | None, Field(description="What set the raised level.")] = None
    observed: Annotated[bool, Field(description="The event has happened in this episode.")] = False
    stale: Annotated[bool, Field(description="There is no fresh judgement; a raised level is the last known.")] = False
    lacks: Annotated[Ground | None, Field(description="The first ground for `normal` that is missing.")] = None
    corrected: Annotated[bool, Field(description="The level fell because a reading was corrected.")] = False
    replayed: Annotated[bool, Field(description="Computed afterwards from history, and never sent.")] = False
    onset_probability: Annotated[float | None, Field(description="The chance of the event within its horizon.")] = None
    total_mm: Annotated[float | None, Field(description="Basin rain in the event's window.")] = None
    missing_steps: Annotated[int | None, Field(description="The steps of that window without data.")] = None
    cause_mm: Annotated[float | None, Field(description="The guidance or between-step total that set the level.")] = (
        None
    )
    spi3: Annotated[float | None, Field(description="The 90-day Standardized Precipitation Index.")] = None
    details: Annotated[dict[str, float], Field(description="The hazard's own figures, by name.")] = field(
        default_factory=dict
    )
    return_period: ReturnPeriod | None = None
    event: EventRule | None = None
    evidence: Annotated[str | None, Field(description="What drives the statistic.", examples=["outlook"])] = None
    statistic: Annotated[float | None, Field(description="The Shiryaev-Roberts statistic.")] = None
    thresholds: Thresholds | None = None
    defect: Defect | None = None
    drivers: Annotated[
        dict[str, float], Field(description="Each input's share of the evidence when the level last rose.")
    ] = field(default_factory=dict)
    gauges: GaugeCount | None = None
    model: str | None = None
    provisional: Annotated[bool, Field(description="The thresholds were not calibrated for this basin.")] = False
    caveats: Annotated[tuple[str, ...], Field(description="Reasons to trust this state less.")] = ()
    acknowledged: Acknowledgement | None = None


@dataclass(slots=True)
class BasinStatus:
    basin: str
    name: str
    state: Annotated[State, Field(description="The state of the most serious hazard.")]
    blind: Annotated[list[HazardName], Field(description="The hazards that are stale or warming up.")]
    simulated: Annotated[bool, Field(description="The weather is made up, for a demonstration.")]
    timezone: str
    hazards: dict[str, HazardStatus]
