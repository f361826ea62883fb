"""A basin's definition: the same shape in a TOML file, over HTTP and in the database."""

import dataclasses
import difflib
import zoneinfo
from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    create_model,
    field_validator,
    model_validator,
)

from hyeto.basins.instructions import Instruction
from hyeto.basins.sources import FEED_PRODUCTS, too_late_for_flood
from hyeto.errors import InvalidInput
from rmrnn.climatology.extremes import MOST_TIMES_A_YEAR, SUGGESTED_TIMES_A_YEAR
from rmrnn.features.coverage import MIN_COVERAGE
from rmrnn.hazards import NAMES, RAPID_ONSET, REGISTERED, Hazard, kind_of, river_slot
from rmrnn.hazards.hazard import ARL0_RANGE
from rmrnn.steps import StepName

ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"
DEADLINE_MINUTES: dict[StepName, int] = {"hourly": 30, "daily": 12 * 60}


def _printable(text: str) -> str:
    if any(char < " " or "\ud800" <= char <= "\udfff" or char in "\ufffe\uffff" for char in text):
        raise ValueError("must not hold control characters")
    return text


Text = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Ring = Annotated[list[tuple[Longitude, Latitude]], Field(min_length=3)]
Chance = Annotated[float, Field(ge=0, lt=1)]
RunLength = Annotated[float, Field(ge=ARL0_RANGE[0], le=ARL0_RANGE[1])]
if TYPE_CHECKING:
    HazardName = str
else:
    HazardName = Literal[NAMES]


class DefinitionTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True)


class Area(DefinitionTable):
    """Where the basin's rain is measured: a circle, a list of gauges, or an outline."""

    lat: Latitude | None = None
    lon: Longitude | None = None
    radius_km: float | None = Field(None, gt=0, le=500)
    gauges: tuple[Text, ...] = Field((), max_length=2000)
    outline: list[Annotated[list[Ring], Field(min_length=1)]] | None = Field(
        None, min_length=1, description="The coordinates of a GeoJSON MultiPolygon."
    )
    approximate: StrictBool = Field(False, description="The outline is a rough one.")
    margin_km: float = Field(0, ge=0, le=50, description="Gauges this near the outline count as inside.")
    exclude: tuple[Text, ...] = Field((), max_length=2000, description="Stations never to use.")
    ring_km: float = Field(50, ge=0, le=50, description="Hourly forecasts also look at gauges this near the centre.")
    min_gauges: int = Field(0, ge=0, le=50, description="Take the nearest gauges outside until there are this many.")

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("give lat and lon together")
        if self.radius_km is not None and self.lat is None:
            raise ValueError("radius_km needs lat and lon")
        if (self.radius_km is not None) + bool(self.gauges) + (self.outline is not None) != 1:
            raise ValueError("give exactly one of: lat, lon and radius_km; gauges; outline")
        return self


class River(DefinitionTable):
    """The gauge of the basin's river, or of a reservoir's inflow."""

    station: Text
    area_km2: float | None = Field(None, gt=0, le=1e7, description="Of the catchment; the station's own if unset.")
    deadline_minutes: int | None = Field(
        None, ge=0, le=7 * 24 * 60, description="How late a step's flow may come, if later than the track's deadline."
    )
    rating: tuple[tuple[float, Annotated[float, Field(ge=0, le=500_000)]], ...] | None = Field(
        None, min_length=2, max_length=2000, description="Rows of level in m and flow in m3/s, from low to high."
    )

    @field_validator("rating")
    @classmethod
    def _rising(cls, rows: tuple[tuple[float, float], ...] | None) -> tuple[tuple[float, float], ...] | None:
        for lower, upper in pairwise(rows or ()):
            if upper[0] <= lower[0] or upper[1] <= lower[1]:
                raise ValueError(
                    f"level and flow must both rise from row to row, but {list(upper)} follows {list(lower)}"
                )
        return rows


class RunLengths(DefinitionTable):
    """Quiet steps for each false alarm (ARL0) at each level."""

    watch: RunLength | None = None
    alarm: RunLength | None = None
    severe: RunLength | None = None


class LeastChances(DefinitionTable):
    """The onset probability under which the forecast raises no such level."""

    watch: Chance | None = None
    alarm: Chance | None = None
    severe: Chance | None = None


class HazardSettings(DefinitionTable):
    """What a basin can set for any hazard. Each kind adds its threshold, under its own name."""

    arl0: RunLengths = RunLengths()
    least_chance: LeastChances | None = None
    times_a_year: float | None = Field(
        None,
        gt=0,
        le=MOST_TIMES_A_YEAR,
        description="In place of a threshold: the one that the record passes this often.",
    )


def _settings_of(kind: type[Hazard]) -> type[HazardSettings]:
    threshold: dict[str, Any] = {kind.setting: (float | None, Field(None, **kind.setting_range))}  # type: ignore[call-overload]
    return create_model(f"{kind.__name__}Settings", __base__=HazardSettings, **threshold)


_SETTINGS = {kind: _settings_of(kind) for kind in map(kind_of, NAMES)}
_A_TABLE_EACH: dict[str, Any] = {name: (_SETTINGS[kind_of(name)] | None, None) for name in NAMES}


class TrackSettings(create_model("HazardTables", __base__=DefinitionTable, **_A_TABLE_EACH)):  # type: ignore[misc]
    """A basin at one step, with a table of settings under each hazard's name."""

    model: Text | None = Field(None, description="The model to start on; the shipped one for the step if unset.")
    deadline_minutes: int | None = Field(None, ge=0, le=60 * 24 * 60, description="How long a step waits for gauges.")
    min_coverage: float | None = Field(
        None, gt=0, le=1, description=f"The share of the gauges' weight that `normal` needs; {MIN_COVERAGE} if unset."
    )
    hazards: tuple[HazardName, ...] | None = Field(None, min_length=1)


class Definition(DefinitionTable):
    """A basin."""

    format: Literal[1] = 1
    id: str = Field(pattern=ID_PATTERN)
    name: Text | None = None
    name_zh: Text | None = Field(None, description="The name in Traditional Chinese.")
    timezone: str = "UTC"
    simulated: StrictBool = False
    area: Area
    product: Text | None = Field(None, description="Use only this product's rain, such as `gauge` or `chirps-v3`.")
    feeds: tuple[str, ...] | None = Field(None, description="Chosen from the basin's place if unset.")
    feed_stations: tuple[Text, ...] = Field((), description="Stations that feeds fetch for an area found by place.")
    river: River | None = None
    tracks: dict[StepName, TrackSettings] = Field(min_length=1)
    instructions: tuple[Instruction, ...] = Field((), max_length=30, description="What to do at each level.")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        if zone.lower() not in _zones():
            near = difflib.get_close_matches(zone.lower(), _zones(), 1)
            raise ValueError(f"{zone!r} is not a time zone such as {_zones()[near[0]] if near else 'Asia/Taipei'}")
        return _zones()[zone.lower()]

    @field_validator("feeds")
    @classmethod
    def _known_feeds(cls, feeds: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for feed in feeds or ():
            if feed not in FEED_PRODUCTS:
                raise ValueError(f"{feed!r} is not one of {', '.join(FEED_PRODUCTS)}")
        return feeds

    @model_validator(mode="after")
    def _hazards_fit_their_tracks(self) -> Self:
        for step, track in self.tracks.items():
            possible = [hazard.name for hazard in REGISTERED[step]]
            for name in (each.name for each in REGISTERED[step] if each.of_river and not self.river):
                if getattr(track, name) or name in (track.hazards or ()):
                    raise ValueError(f"{name} needs a [river] that names its station")
            for name in NAMES:
                if name not in possible and (getattr(track, name) or name in (track.hazards or ())):
                    raise ValueError(f"the {step} track can watch only {' and '.join(possible)}, not {name}")
            self.hazards(step)  # A Hazard refuses rules that contradict one another.
        if twice := self._asked("hourly") & self._asked("daily"):
            raise ValueError(f"only one track can watch {min(twice)}")
        return self

    def hazards(self, step: StepName) -> tuple[Hazard, ...]:
        """The event rules of a track, in slot order, whether or not each is watched."""
        return tuple(_adjusted(hazard, getattr(self.tracks[step], hazard.name)) for hazard in self._slots(step))

    def rain_hazards(self, step: StepName) -> tuple[Hazard, ...]:
        """Those of `hazards` that a model with no river can judge."""
        return self.hazards(step)[: river_slot(step)]

    def watched(self, step: StepName, product: str | None) -> list[str | None]:
        """The hazard in each slot, or None where this basin, fed by `product`, does not watch it."""
        asked = self._asked(step)
        if self.tracks[step].hazards is None and too_late_for_flood(product, self.feeds or ()):
            asked = asked.difference(RAPID_ONSET) or asked
        return [hazard.name if hazard.name in asked else None for hazard in self._slots(step)]

    def deadline_s(self, step: StepName) -> int:
        minutes = self.tracks[step].deadline_minutes
        return 60 * (DEADLINE_MINUTES[step] if minutes is None else minutes)

    def _slots(self, step: StepName) -> tuple[Hazard, ...]:
        """The registered hazards, as far as the last one that this basin has."""
        asked = self._asked(step)
        # Both tracks forecast a river's flow, though only one watches it.
        has = [h.by_default or h.name in asked or (h.of_river and self.river) for h in REGISTERED[step]]
        last = max(slot for slot, it in enumerate(has) if it)
        return REGISTERED[step][: last + 1]

    def _asked(self, step: StepName) -> set[str]:
        if step not in self.tracks:
            return set()
        if (named := self.tracks[step].hazards) is not None:
            return set(named)
        # A hazard that not every basin has is asked for by giving it a table of settings.
        every = {each.name for each in REGISTERED[step] if each.by_default or getattr(self.tracks[step], each.name)}
        for name in (each.name for each in REGISTERED[step] if each.of_river and self.river):
            # The finest track watches the river, unless only the daily one asks to.
            daily = self.tracks.get("daily")
            if step == "daily" or not (daily and (getattr(daily, name) or name in (daily.hazards or ()))):
                every.add(name)
        return every - self._asked("hourly") if step == "daily" else every


def validate(data: Mapping[str, Any], origin: str) -> Definition:
    """Check a definition, naming the first field that is wrong."""
    try:
        return Definition.model_validate(data)
    except ValidationError as error:
        problems = error.errors()
        first = next((problem for problem in problems if problem["type"] == "extra_forbidden"), problems[0])
        where = ".".join(str(part) for part in first["loc"] if part != "[key]")
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden":
            near = difflib.get_close_matches(str(first["loc"][-1]), _field_names(), 1)
            message = "is not a known setting" + (f" here (did you mean {near[0]}?)" if near else "")
        elif first["type"] == "string_pattern_mismatch":
            message = "use up to 64 letters, digits, dots, hyphens and underscores"
        elif first["type"] == "literal_error" and where == "format":
            message = "this Hyeto reads format 1 only, written without quotes"
        raise InvalidInput(f"{origin}: {where + ': ' if where else ''}{message.rstrip('.')}.") from None


def _adjusted(hazard: Hazard, event: HazardSettings | None) -> Hazard:
    # A river has no usual threshold, so one that names none takes it from its record.
    usual_times = SUGGESTED_TIMES_A_YEAR if hazard.of_river else None
    if event is None:
        return dataclasses.replace(hazard, times_a_year=usual_times) if usual_times else hazard
    threshold = getattr(event, hazard.setting)
    alarm = event.arl0.alarm or hazard.arl0[1]
    # Levels that are not set keep their distance from `alarm`.
    watch, _, severe = (target * alarm / hazard.arl0[1] for target in hazard.arl0)
    arl0 = (event.arl0.watch or max(watch, ARL0_RANGE[0]), alarm, event.arl0.severe or min(severe, ARL0_RANGE[1]))
    if threshold is not None and event.times_a_year:
        raise ValueError(f"give {hazard.name} either {hazard.setting} or times_a_year, not both")
    return dataclasses.replace(
        hazard,
        threshold=hazard.threshold if threshold is None else threshold,
        arl0=arl0,
        times_a_year=event.times_a_year or (usual_times if threshold is None else None),
        least_chance=_least_chances(hazard, event.least_chance) if event.least_chance else None,
    )


def _least_chances(hazard: Hazard, given: LeastChances) -> tuple[float, float, float]:
    """A level that is not set has the usual chance, or the nearest that keeps the three in order."""
    asked = [given.watch, given.alarm, given.severe]
    watch, alarm, severe = (
        min([max([usual, *filter(None, asked[:rank])]), *(each for each in asked[rank:] if each is not None)])
        if asked[rank] is None
        else asked[rank] or 0.0
        for rank, usual in enumerate(hazard.usual_least_chance)
    )
    return watch, alarm, severe


def _field_names() -> list[str]:
    parts: list[type[BaseModel]] = [*DefinitionTable.__subclasses__(), *_SETTINGS.values(), TrackSettings, Instruction]
    return [name for part in parts for name in part.model_fields]


@cache
def _zones() -> dict[str, str]:
    return {zone.lower(): zone for zone in zoneinfo.available_timezones()}
