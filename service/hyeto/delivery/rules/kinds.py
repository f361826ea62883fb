"""Every kind of rule. A rule says which kind it is by the fields that it has."""

from difflib import get_close_matches
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Discriminator, Tag, TypeAdapter

from hyeto.delivery.rules.base import Rule
from hyeto.delivery.rules.drought_chance import DroughtChanceRule
from hyeto.delivery.rules.flow_chance import FlowChanceRule, VolumeChanceRule
from hyeto.delivery.rules.observed_rain import ObservedRainRule
from hyeto.delivery.rules.observed_river import ObservedFlowRule, ObservedLevelRule
from hyeto.delivery.rules.rain_chance import RainChanceRule
from hyeto.delivery.rules.silent_gauge import SilentGaugeRule

KINDS: dict[str, type[Rule]] = {
    "rain_chance": RainChanceRule,
    "observed_rain": ObservedRainRule,
    "observed_level": ObservedLevelRule,
    "observed_flow": ObservedFlowRule,
    "silent_gauge": SilentGaugeRule,
    "drought_chance": DroughtChanceRule,
    "flow_chance": FlowChanceRule,
    "volume_chance": VolumeChanceRule,
}


def kind_of(given: object) -> str:
    """The kind whose fields are most like those given, so that a slip is named against the kind that was meant."""
    fields = set(type(given).model_fields if isinstance(given, Rule) else given if isinstance(given, dict) else ())

    def similarity(name: str) -> tuple[int, int]:
        own = KINDS[name].model_fields
        return len(fields & set(own)), sum(bool(get_close_matches(str(field)[:50], own)) for field in fields)

    exact = (name for name, kind in KINDS.items() if fields == set(kind.model_fields))
    return next(exact, None) or max(KINDS, key=similarity)


if TYPE_CHECKING:
    AnyRule = Rule
else:
    AnyRule = Annotated[
        reduce(or_, (Annotated[kind, Tag(name)] for name, kind in KINDS.items())), Discriminator(kind_of)
    ]

_ADAPTER: TypeAdapter[Any] = TypeAdapter(AnyRule)


def parse(stored: dict[str, Any]) -> Any:
    """A rule from its JSON."""
    return _ADAPTER.validate_python(stored)
