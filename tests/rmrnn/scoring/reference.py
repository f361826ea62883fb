"""The reference scorer, loaded from where it lies, and our figures in its terms."""

import runpy
from types import SimpleNamespace


def scorer(shared):
    return SimpleNamespace(**runpy.run_path(str(shared / "tools" / "score.py")))


def comparer(shared):
    return SimpleNamespace(**runpy.run_path(str(shared / "tools" / "compare.py")))


def as_reference(scores):
    shares = ("arl0", "detected", "early", "well_ahead", "false_alarm_ratio", "mean_lead")
    values = {name: getattr(scores, name).value for name in shares}
    rounded = {name: None if value is None else round(value, 3) for name, value in values.items()}
    return {"events": scores.events, "false_alarms": scores.false_alarms} | rounded
