"""The headlines and sentences that webhooks and CAP messages share."""

from hyeto.translation import N_, Language, translate

_LEVELS = {"watch": N_("watch"), "alarm": N_("alarm"), "severe": N_("severe alarm")}
_HEADLINES = {
    "alarm.raised": N_("{hazard} {level}: {basin}"),
    "alarm.escalated": N_("{hazard} raised to {level}: {basin}"),
    "alarm.eased": N_("{hazard} eased to {level}: {basin}"),
    "alarm.cleared": N_("{hazard} alarm ended: {basin}"),
    "alarm.acknowledged": N_("{hazard} {level} acknowledged: {basin}"),
    "alarm.reminder": N_("{hazard} {level} still stands: {basin}"),
    "basin.no_data": N_("{hazard} has no data: {basin}"),
    "basin.data_restored": N_("{hazard} has data again: {basin}"),
}

REMOVED = N_("The basin was removed from Hyeto, and nobody is watching it. This is not an all-clear.")
LATER_ALARM = N_("An earlier alarm has ended, but a later one still stands. This is not an all-clear.")
NO_GROUNDS = N_("The alarm has ended, but there is no fresh data. This is not an all-clear.")


def hazard_name(hazard: str, language: Language) -> str:
    """The hazard as a headline starts with it."""
    return translate(hazard.replace("_", " ").capitalize(), language)


def headline(kind: str, language: Language, basin: str, hazard: str, state: str) -> str:
    """The headline of a message of type `kind` about a hazard that is now in `state`."""
    template = _HEADLINES[kind]
    if kind == "alarm.cleared" and state != "normal":
        template = N_("{hazard} alarm closed, not an all-clear: {basin}")
    elif kind == "basin.no_data" and state == "warming_up":
        template = N_("{hazard} cannot be judged yet: {basin}")
    level = translate(_LEVELS.get(state, ""), language)
    return translate(template, language, basin=basin, hazard=hazard_name(hazard, language), level=level)


def marked(text: str, language: Language, *, simulated: bool = False, late: bool = False) -> str:
    """`text` behind the marks of made-up weather and of a message that comes late."""
    return translate("[Late] ", language) * late + translate("[Exercise] ", language) * simulated + text
