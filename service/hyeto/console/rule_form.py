"""The boxes for a subscriber's own rule. They are made from each kind's fields, so a new kind needs only its labels."""

from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, Field

from hyeto.console.forms import FormValues
from hyeto.delivery.rules.base import Rule
from hyeto.delivery.rules.kinds import KINDS, kind_of
from hyeto.errors import InvalidInput
from hyeto.translation import N_

_TITLES = {
    "rain_chance": N_("The chance of rain"),
    "observed_rain": N_("Rain at any gauge"),
    "observed_level": N_("A river level is passed"),
    "observed_flow": N_("A river flow is passed"),
    "silent_gauge": N_("A gauge is silent"),
    "drought_chance": N_("The chance of drought"),
    "flow_chance": N_("The chance of a river flow"),
    "volume_chance": N_("The chance of a volume of water"),
}
_LABELS = {
    "threshold_m3s": N_("More than, m³/s"),
    "threshold_m3": N_("More than, m³"),
    "threshold_mm": N_("More than, mm"),
    "lead": N_("In the next"),
    "minutes": N_("Within, minutes"),
    "level_m": N_("Level, m"),
    "flow_m3s": N_("Flow, m³/s"),
    "silent_minutes": N_("No reading for, minutes"),
    "drought_in_days": N_("Days from now"),
    "probability": N_("With a chance over, %"),
    "station": N_("Only at this station"),
}


@dataclass(frozen=True)
class RuleBox:
    """One field of a rule. A chance is typed as a percentage."""

    name: str
    label: str
    choices: tuple[str, ...]
    is_text: bool


class _Percentage(BaseModel):
    percent: float = Field(gt=0, lt=100)


def boxes() -> dict[str, list[RuleBox]]:
    """The boxes of each kind of rule, by its title."""
    return {_TITLES.get(kind, kind): _boxes_of(kind) for kind in KINDS}


def read(form: FormValues) -> Rule | None:
    """The rule whose boxes were filled in."""
    filled = [kind for kind in KINDS if any(form[box.name] for box in _boxes_of(kind) if not box.choices)]
    if len(filled) > 1:
        raise InvalidInput("A subscription has one rule. Empty the boxes of the others.")
    if not filled:
        return None
    given: dict[str, Any] = {}
    for box in _boxes_of(filled[0]):
        field = box.name.partition(".")[2]
        choices = {str(choice): choice for choice in get_args(KINDS[filled[0]].model_fields[field].annotation)}
        if text := form[box.name]:
            given[field] = choices.get(text, text) if box.choices else text
    if "probability" in given:
        given["probability"] = _Percentage(percent=given["probability"]).percent / 100
    return KINDS[filled[0]].model_validate(given)


def filled_in(rule: Rule | None) -> dict[str, str]:
    """What the boxes hold for a stored rule."""
    fields = rule.model_dump(exclude_none=True) if rule else {}
    if "probability" in fields:
        fields["probability"] *= 100
    return {f"{kind_of(rule)}.{name}": f"{v:.8g}" if isinstance(v, float) else str(v) for name, v in fields.items()}


def _boxes_of(kind: str) -> list[RuleBox]:
    fields = KINDS[kind].model_fields
    return [
        RuleBox(
            f"{kind}.{name}",
            _LABELS.get(name, name),
            tuple(map(str, get_args(field.annotation))) if get_origin(field.annotation) is Literal else (),
            name == "station",
        )
        for name, field in sorted(fields.items(), key=lambda item: item[0] in ("probability", "station"))
    ]
