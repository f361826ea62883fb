"""The hazards, and the table that registers them."""

from rmrnn.hazards.drought import DROUGHT
from rmrnn.hazards.hazard import Hazard
from rmrnn.hazards.heavy_rain import DAILY_FLOOD, FLOOD, LONG_RAIN, HeavyRain
from rmrnn.hazards.high_flow import DAILY_HIGH_FLOW, HOURLY_HIGH_FLOW
from rmrnn.steps import StepName

# A hazard's position here is its slot in every stored step, so a new one goes at the end.
REGISTERED: dict[StepName, tuple[Hazard, ...]] = {
    "hourly": (FLOOD, LONG_RAIN, HOURLY_HIGH_FLOW),
    "daily": (DROUGHT, DAILY_FLOOD, DAILY_HIGH_FLOW),
}
# Those of a basin that asks for no more.
HAZARDS = {step: tuple(each for each in hazards if each.by_default) for step, hazards in REGISTERED.items()}
NAMES = tuple(dict.fromkeys(each.name for hazards in REGISTERED.values() for each in hazards))
# These are over before a feed that comes days late can show them, so a basin on such a feed does not watch them.
RAPID_ONSET = (FLOOD.name,)


def named(step: StepName, name: str) -> Hazard:
    """The hazard of that name on that step, with its default settings."""
    return next(each for each in REGISTERED[step] if each.name == name)


def kind_of(name: str) -> type[Hazard]:
    """The class of the hazard that is registered under `name`. Any other name is one of heavy rain."""
    return next((type(each) for hazards in REGISTERED.values() for each in hazards if each.name == name), HeavyRain)


def river_slot(step: StepName) -> int:
    """The slot of the river's hazard. A calibration, record or state with more slots than this has a river."""
    return next(slot for slot, each in enumerate(REGISTERED[step]) if each.of_river)
