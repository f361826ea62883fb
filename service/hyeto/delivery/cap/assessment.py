"""CAP's response, urgency, severity and certainty for an alarm."""

from datetime import timedelta
from typing import NamedTuple

from hyeto.delivery.notices import Notice

_SEVERITY = {"watch": "Moderate", "alarm": "Severe", "severe": "Extreme"}
_RESPONSE = {"watch": "Monitor", "alarm": "Prepare", "severe": "Prepare"}
_LIKELY, _WORTH_ACTING_ON, _UNLIKELY = 0.5, 0.1, 0.01
_AT_ONCE, _SOON, _TODAY = timedelta(hours=3), timedelta(hours=6), timedelta(hours=24)
_UNITS = {"h": timedelta(hours=1), "d": timedelta(days=1)}


class CapAssessment(NamedTuple):
    """In the order of CAP's elements."""

    response: str
    urgency: str
    severity: str
    certainty: str


def assess(notice: Notice) -> CapAssessment:
    """Severity follows the level, certainty the chance, and urgency the chance and its lead."""
    if notice.type == "alarm.cleared" and (notice.state_now or notice.state) != "normal":
        return CapAssessment("Assess", "Unknown", "Unknown", "Unknown")
    event, observed = notice.status["event"], notice.status["observed"]
    if notice.type == "alarm.cleared":
        # A late end says nothing of the present, and after a flood the rivers may still be rising.
        safe = not notice.late and (notice.slow_onset or not observed or bool(notice.status.get("corrected")))
        return CapAssessment("AllClear" if safe else "Monitor", "Past", "Minor", "Observed")
    response, severity = _RESPONSE[notice.state], _SEVERITY[notice.state]
    if observed:
        return CapAssessment(response, "Future" if notice.slow_onset else "Immediate", severity, "Observed")
    chance = notice.status["onset_probability"]
    if chance is None or not event:
        return CapAssessment(response, "Unknown", severity, "Possible")
    # A level that one gauge or a weather model has set does not rest on the chance, nor does a stale one.
    doubted = chance < _UNLIKELY and notice.status["cause"] == "forecast" and not notice.status["stale"]
    certainty = "Likely" if chance > _LIKELY else "Unlikely" if doubted else "Possible"
    return CapAssessment(response, _urgency(chance, _length(event["horizon"])), severity, certainty)


def _urgency(chance: float, lead: timedelta) -> str:
    if chance > _LIKELY and lead <= _TODAY:
        return "Immediate" if lead <= _AT_ONCE else "Expected"
    return "Expected" if chance >= _WORTH_ACTING_ON and lead <= _SOON else "Future"


def _length(span: str) -> timedelta:
    """Of a span such as `3h` or `90d`."""
    return int(span[:-1]) * _UNITS[span[-1]]
