"""What a suite must reach. A goal names one figure of the reference scorers, by its path in their results."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Goal:
    """`path` starts in the result of compare.py, or with "score" in that of score.py."""

    measure: str
    path: tuple[str, ...]
    least: float | None = None
    most: float | None = None
    aim: float | None = None
    less: tuple[str, ...] = ()  # the path of a figure to take from it

    def value(self, scores: dict[str, Any]) -> float | None:
        """None where the scorers gave no such figure."""
        found: Any = scores
        for key in self.path:
            found = found.get(key) if found else None
        taken = Goal(self.measure, self.less).value(scores) if self.less else 0
        return None if found is None or taken is None else float(found) - taken

    def is_met(self, value: float | None) -> bool:
        """Whether `value` is within the bounds."""
        if value is None:
            return False
        return (self.least is None or value >= self.least) and (self.most is None or value <= self.most)

    def is_at_aim(self, value: float | None) -> bool:
        """The aim lies above a lower bound, or else below an upper one."""
        if value is None or self.aim is None:
            return False
        return value >= self.aim if self.least is not None else value <= self.aim

    @property
    def pass_mark(self) -> str:
        """The bounds in words."""
        if self.most is None:
            return "" if self.least is None else f"{self.least:g}"
        return f"at most {self.most:g}" if self.least is None else f"{self.least:g} to {self.most:g}"


def rain_skill(unit: str, marks: dict[int, tuple[float, float]]) -> tuple[Goal, ...]:
    """The rain forecast's CRPS skill: a pass mark and an aim at each lead."""
    return tuple(
        Goal(f"CRPS skill, {lead} {unit}", ("rain_crps_skill", str(lead)), least, aim=aim)
        for lead, (least, aim) in marks.items()
    )


def outlook_skill(marks: dict[int, tuple[float, float]]) -> tuple[Goal, ...]:
    """The drought outlook's Brier skill: a pass mark and an aim at each lead."""
    return tuple(
        Goal(f"outlook, Brier skill, {days} d", ("outlook_brier_skill", str(days)), least, aim=aim)
        for days, (least, aim) in marks.items()
    )


def flow_skill(unit: str, marks: dict[int, tuple[float, float]]) -> tuple[Goal, ...]:
    """At each lead, for the median basin: the flow's CRPS skill, its range's coverage, and its NSE."""
    goals = []
    for lead, (least, aim) in marks.items():
        at, name = ("flow", str(lead)), f"{lead} {unit}"
        goals += [
            Goal(f"flow, CRPS skill, {name}", (*at, "crps_skill"), least, aim=aim),
            Goal(f"flow, inside the 90 % range, {name}", (*at, "inside_90"), 0.8, 0.96),
            Goal(f"flow, NSE less the regression's, {name}", (*at, "nse"), -0.01, less=(*at, "nse_of_regression")),
        ]
    return tuple(goals)


def upper_tail() -> Goal:
    """About 0.005 of outcomes should lie above the top quantile of the shortest lead."""
    return Goal("share above the 0.995 quantile", ("score", "forecast", "1", "above_top_quantile"), 0.002, 0.01)


def served(
    hazard: str, figure: str, least: float | None = None, most: float | None = None, aim: float | None = None
) -> Goal:
    """One figure of the served alarm, such as `early`, `arl0` or `quiet_time_under_alarm`."""
    words = f"{hazard}, {figure}".replace("_", " ").replace("arl0", "ARL0")
    return Goal(words, (hazard, "served", figure), least, most, aim)


def margin(hazard: str, least: float, aim: float | None = None) -> Goal:
    """The served alarm's margin over the best rule."""
    return Goal(f"{hazard.replace('_', ' ')}, margin over the best rule", (hazard, "margin"), least, aim=aim)
