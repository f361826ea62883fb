"""What a subscriber asks for."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool

from hyeto.alarms.state import SERIOUSNESS, HazardName, Language, State
from hyeto.basins.definition import ID_PATTERN, Part
from rmrnn.steps import LEADS, StepName

Level = Literal["watch", "alarm", "severe"]
Format = Literal["standard", "slack"]
Lead = Literal["1h", "3h", "6h", "12h", "24h", "72h", "1d", "3d", "7d"]


def _one_line(text: str) -> str:
    if not "".join(text.split()).isprintable() or any(char < " " for char in text):
        raise ValueError("must not hold control characters")
    return text


def _null_is_all(kind: Any) -> BeforeValidator:
    return BeforeValidator(lambda given: () if given is None else given, json_schema_input_type=kind | None)


_DISTINCT = AfterValidator(lambda given: tuple(dict.fromkeys(given)))

Url = Annotated[str, Field(min_length=1, max_length=2000, examples=["https://hooks.example.org/hyeto"])]
Description = Annotated[str, Field(max_length=200), AfterValidator(_one_line)]
Basins = Annotated[tuple[Annotated[str, Field(pattern=ID_PATTERN)], ...], Field(max_length=10_000), _DISTINCT]
Hazards = Annotated[tuple[HazardName, ...], _DISTINCT]
Seconds = Annotated[int, Field(ge=1, le=31 * 86_400)]


class Rule(Part):
    """Tell me when the chance of more than `threshold_mm` within `lead` passes `probability`, in each of `basins`."""

    threshold_mm: float = Field(ge=0, le=5000, examples=[200])
    lead: Lead = Field(description="Hours use the hourly track, and days the daily one.", examples=["24h"])
    probability: float = Field(gt=0, lt=1, examples=[0.3])

    @property
    def step(self) -> StepName:
        return "hourly" if self.lead.endswith("h") else "daily"

    @property
    def position(self) -> int:
        """Of its lead among those of a forecast."""
        return LEADS[self.step].index(int(self.lead[:-1]))


class Subscription(Part):
    """Where to send messages, and which."""

    url: Url
    description: Description = ""
    basins: Annotated[Basins, _null_is_all(Basins)] = Field(
        (), description="Empty for every basin, present and future."
    )
    hazards: Annotated[Hazards, _null_is_all(Hazards)] = Field((), description="Empty for every hazard.")
    min_level: Level = Field("watch", description="The least level at which an alarm is announced.")
    format: Format = Field("standard", description="`slack` suits a Slack incoming webhook.")
    language: Language = Field("en", description="Of `headline` and `summary`.")
    heartbeat_seconds: Seconds | None = Field(None, description="Send a `heartbeat` this often.")
    reminder_seconds: Seconds | None = Field(None, description="Repeat an unacknowledged alarm this often.")
    rule: Rule | None = None
    paused: StrictBool = Field(
        False, description="Announce nothing new. Alarms already announced are followed to their end."
    )

    def reaches(self, level: State) -> bool:
        return SERIOUSNESS.index(level) >= SERIOUSNESS.index(self.min_level)


class Changes(Part):
    """The fields to change. `null` turns off a heartbeat, reminders or a rule, and leaves any other field as it is."""

    url: Url | None = None
    description: Description | None = None
    basins: Basins | None = None
    hazards: Hazards | None = None
    min_level: Level | None = None
    format: Format | None = None
    language: Language | None = None
    heartbeat_seconds: Seconds | None = None
    reminder_seconds: Seconds | None = None
    rule: Rule | None = None
    paused: StrictBool | None = Field(None, description="`false` also resumes a webhook that was disabled.")

    def applied_to(self, old: Subscription) -> Subscription:
        given = {name: getattr(self, name) for name in self.model_fields_set}
        can_be_off = {name for name, field in Subscription.model_fields.items() if field.default is None}
        return old.model_copy(update={k: v for k, v in given.items() if v is not None or k in can_be_off})
