"""A hazard's status as plain sentences. The hazard words its figures; this adds the cause and a missing ground."""

from datetime import UTC
from functools import lru_cache

from hyeto.alarms.state import EventRule, Ground, HazardStatus
from hyeto.translation import N_, Language, join_sentences, translate
from rmrnn.hazards import Hazard, named
from rmrnn.hazards.hazard import Need, SentenceFigures

_NOT_ALL_CLEAR = N_("This is not an all-clear.")
_CAUSES = {
    "doubtful": N_("A gauge reported extreme rain that no other confirms: check it."),
    "guidance": N_("Raised by ECMWF guidance, which expects {amount} mm, over this basin's threshold."),
    "gauge": N_("One gauge has reported {amount} mm, over this basin's threshold."),
    "bridged": N_("Raised by the weather model's rain for the days whose readings have not come yet."),
    "observed": N_("Gauges reported {amount} mm, over the threshold. Rivers may still be rising."),
}
_OBSERVED = N_(
    "Gauges reported {amount} mm in {window}, over the threshold of {threshold} mm. Rivers may still be rising."
)
_YEARLY = N_("Such a total comes about once a year here.")
_ONCE_IN = N_("Such a total comes about once in {years} years here.")
_RARER = N_("Such a total comes less than once in {years} years here; the record is too short to say more.")
_LACKS: dict[Ground, str] = {
    "paused": N_("The basin is paused, and nobody is watching it."),
    "readings": N_("No readings since {time}."),
    "coverage": N_("Only {reporting} of {expected} gauges gave a usable reading, too few to judge the basin by."),
    "worker": N_("New readings have not been processed: the worker is stopped or behind, or its step failed."),
    "warm_up": N_("Too few recent readings to judge by: the model is still warming up."),
    "window": N_("Too few recent readings to judge by: too much of the last {window} is missing."),
    "climate": N_("It cannot be judged yet: that needs a calibration on years of this basin's own record."),
}


def describe(name: str, status: HazardStatus, language: Language = "en") -> str:
    """Also serves a status that was stored with an event, by this release or an earlier one."""
    figures = _figures(status, language)
    sentences = _sentences(named(status.step, name), status)
    return join_sentences(language, *(translate(sentence, language, **figures) for sentence in sentences))


def _sentences(hazard: Hazard, status: HazardStatus) -> list[str]:
    sentences = [N_("The level fell because a reading was corrected or came late.")] if status.corrected else []
    if status.cause == "observed" and status.cause_mm is not None:
        sentences.append(_OBSERVED if status.event else _CAUSES["observed"])
    elif status.cause in ("doubtful", "bridged") or (status.cause and status.cause_mm is not None):
        sentences.append(hazard.wording.get(status.cause, _CAUSES[status.cause]))
    elif status.cause == "guidance":
        sentences.append(N_("Raised by ECMWF guidance: the gauges alone would not have raised it."))
    if status.lacks == "paused":
        return [_LACKS["paused"], _NOT_ALL_CLEAR]
    if status.valid_time is None or status.event is None:
        return sentences or [N_("No readings have been processed."), _NOT_ALL_CLEAR]
    lacks = status.lacks or ("readings" if status.stale else "window" if status.state == "warming_up" else None)
    if lacks not in ("readings", "worker") and status.state != "no_data" and _OBSERVED not in sentences:
        sentences += hazard.sentences(_own_figures(status, status.event, lacks))
    lacking = hazard.wording.get(lacks or "readings", _LACKS[lacks or "readings"])
    if lacking == _LACKS["coverage"] and status.gauges and not status.gauges.reporting:
        lacking = N_("No gauge gave a whole, usable reading for the last step.")
    if (rare := status.return_period) and lacks not in ("readings", "worker") and status.state != "no_data":
        sentences.append(_RARER if rare.at_least else _ONCE_IN if rare.years > 1 else _YEARLY)
    if status.state in ("no_data", "warming_up"):
        return [*sentences, lacking, _NOT_ALL_CLEAR]
    if status.stale:
        return [*sentences, lacking, N_("This level stands until that is mended.")]
    if status.cause == "forecast" and status.thresholds and (status.statistic or 0) < status.thresholds.watch:
        sentences.append(N_("The level is held for a while before it eases."))
    return sentences


def _details(status: HazardStatus) -> dict[str, float]:
    return status.details or ({} if status.spi3 is None else {"spi3": status.spi3})


def _own_figures(status: HazardStatus, event: EventRule, lacks: Ground | None) -> SentenceFigures:
    needs = Need.__members__.get(str(lacks).upper(), Need.NOTHING) if status.state == "warming_up" else Need.NOTHING
    chance, missing = status.onset_probability, status.missing_steps or 0
    return SentenceFigures(event.threshold, status.total_mm, missing, chance, status.observed, needs, _details(status))


def _figures(status: HazardStatus, language: Language) -> dict[str, object]:
    figures: dict[str, object] = {"total": _amount(status.total_mm), "amount": _amount(status.cause_mm)}
    figures |= {name: _detail(name, value, status.step, language) for name, value in _details(status).items()}
    if status.valid_time and (status.stale or status.state == "no_data"):
        figures["time"] = f"{status.valid_time.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    if status.return_period:
        figures["years"] = status.return_period.years
    if status.gauges:
        figures |= {"reporting": status.gauges.reporting, "expected": status.gauges.expected}
    if status.onset_probability is not None:
        percent = round(100 * status.onset_probability)
        wording = N_("under 1 %") if percent < 1 else N_("over 99 %") if percent > 99 else N_("{percent} %")
        figures["chance"] = translate(wording, language, percent=percent)
    if status.event:
        spans = {"window": status.event.window, "horizon": status.event.horizon}
        spans["missing"] = f"{status.missing_steps}{status.step[0]}"
        figures |= {name: _duration(span, language) for name, span in spans.items()}
        figures["threshold"] = f"{status.event.threshold:g}"
    return figures


def _detail(name: str, value: float, step: str, language: Language) -> str:
    """The end of its name tells its unit."""
    if name.endswith("_steps"):
        return _duration(f"{value:.0f}{step[0]}", language)
    if name.endswith("_m3s"):
        return f"{value:.0f}" if abs(value) >= 100 else f"{round(value, 4):.3g}"
    return f"{value:z.1f}" if name == "spi3" else _amount(value)


def _amount(value: float | None) -> str:
    return "" if value is None else f"{round(value, 1 if abs(value) < 10 else 0):g}"


@lru_cache(maxsize=512)
def _duration(span: str, language: Language) -> str:
    if span.endswith("h") or span == "1d":
        return translate("{count} h", language, count=24 if span == "1d" else span[:-1])
    return translate("{count} days", language, count=span[:-1])
