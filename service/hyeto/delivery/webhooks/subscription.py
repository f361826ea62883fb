"""What a subscriber asks for."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool

from hyeto.alarms.state import SERIOUSNESS, HazardName, State
from hyeto.basins.definition import ID_PATTERN, DefinitionTable
from hyeto.basins.instructions import Level
from hyeto.delivery.rules.kinds import AnyRule
from hyeto.delivery.sending.apprise_urls import HIDDEN, hidden
from hyeto.translation import Language

Format = Literal["standard", "slack", "apprise"]

# For a query's WHERE clause, with the alias of a row that has basin_id, hazard and level. The webhook's alias is w.
ASKED_FOR = (
    "(cardinality(w.basins) = 0 OR {0}.basin_id = ANY(w.basins)) "
    "AND (cardinality(w.hazards) = 0 OR {0}.hazard = ANY(w.hazards))"
)
REACHES_MIN_LEVEL = (
    "array_position(ARRAY['watch', 'alarm', 'severe'], {0}.level) "
    ">= array_position(ARRAY['watch', 'alarm', 'severe'], w.min_level)"
)

# Hyeto sets these itself, or they would break the request.
_RESERVED_HEADERS = re.compile(
    "webhook-.*|content-(type|length|encoding)|host|connection|transfer-encoding|te|upgrade|expect|accept-encoding"
)


def _own_headers(headers: dict[str, str]) -> dict[str, str]:
    for name, value in headers.items():
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,100}", name):
            raise ValueError("a header's name may hold only letters, digits, hyphens and underscores")
        if _RESERVED_HEADERS.fullmatch(name.lower()):
            raise ValueError(f"Hyeto sets the header {name} itself")
        if not (0 < len(value) <= 4000 and value.isascii() and value.isprintable()):
            raise ValueError(f"the value of {name} must be one line of up to 4,000 ASCII characters")
    return headers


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
Minutes = Annotated[float, Field(gt=0, le=7 * 24 * 60)]
Headers = Annotated[dict[str, str], Field(max_length=20), AfterValidator(_own_headers)]


class Subscription(DefinitionTable):
    """Where to send messages, and which."""

    url: Url
    description: Description = ""
    basins: Annotated[Basins, _null_is_all(Basins)] = Field(
        (), description="Empty for every basin, present and future."
    )
    hazards: Annotated[Hazards, _null_is_all(Hazards)] = Field((), description="Empty for every hazard.")
    min_level: Level = Field("watch", description="The least level at which an alarm is announced.")
    format: Format = Field(
        "standard",
        description="`slack` suits a Slack incoming webhook. `apprise` takes an Apprise URL: mail, SMS, chat.",
    )
    headers: Headers = Field({}, description="Added to each request. Replies hide their values.")
    language: Language = Field("en", description="Of `headline` and `summary`.")
    heartbeat_seconds: Seconds | None = Field(None, description="Send a `heartbeat` this often.")
    reminder_seconds: Seconds | None = Field(None, description="Repeat an unacknowledged alarm this often.")
    escalate_after_minutes: Minutes | None = Field(
        None, description="Hear only of alarms that nobody has acknowledged for this long."
    )
    rule: AnyRule | None = Field(None, description="A rule of your own, on a forecast or on what was observed.")
    paused: StrictBool = Field(
        False, description="Announce nothing new. Alarms already announced are followed to their end."
    )

    def reaches(self, level: State) -> bool:
        """Whether an alarm at this level is announced."""
        return SERIOUSNESS.index(level) >= SERIOUSNESS.index(self.min_level)


class Changes(DefinitionTable):
    """The fields to change. `null` turns off a heartbeat, reminders, escalation or a rule, and nothing else."""

    url: Url | None = None
    description: Description | None = None
    basins: Basins | None = None
    hazards: Hazards | None = None
    min_level: Level | None = None
    format: Format | None = None
    headers: Headers | None = None
    language: Language | None = None
    heartbeat_seconds: Seconds | None = None
    reminder_seconds: Seconds | None = None
    escalate_after_minutes: Minutes | None = None
    rule: AnyRule | None = None
    paused: StrictBool | None = Field(None, description="`false` also resumes a webhook that was disabled.")

    def applied_to(self, old: Subscription) -> Subscription:
        """A URL or a header's value that comes back hidden, as replies show it, stays as it was."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        if self.url == hidden(old.url):
            del given["url"]
        if self.headers:
            given["headers"] = {k: old.headers.get(k, v) if v == HIDDEN else v for k, v in self.headers.items()}
        can_be_off = {name for name, field in Subscription.model_fields.items() if field.default is None}
        return old.model_copy(update={k: v for k, v in given.items() if v is not None or k in can_be_off})
