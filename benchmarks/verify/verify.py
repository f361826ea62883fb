"""Trains and backtests each suite with Hyeto's defaults, scores it with the reference scorer, and prints the tables.

Exits with 1 if any floor is missed.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import install
from install import Took, shown, table
from suites import SUITES, Suite

ARL0_RATIO = (0.75, 1.5)
ABOVE_TOP_PERCENT = (0.2, 1.0)
TRAINING_S, BACKTEST_S = 600, 15
_COMPARED = ("served", "simple_rule", "defect")
_PLAIN_RULES = ("rain_threshold", "cwa_heavy", "spi_threshold", "cusum_spi3", "deficit_threshold")


@dataclass(frozen=True)
class Result:
    suite: Suite
    scores: dict[str, Any]  # the reference scorer's, over all the basins
    figures: list[dict[str, Any]]  # each basin's own figures.json
    training: Took
    backtest: Took  # of the slowest basin


@dataclass(frozen=True)
class Check:
    measure: str
    result: str
    floor: str
    aim: str
    passed: bool
    at_aim: bool = False

    @property
    def verdict(self) -> str:
        return "**miss**" if not self.passed else "pass, at aim" if self.at_aim else "pass"


def run(suite: Suite, reference: Path, keep: Path | None) -> Result:
    records, first, last = reference / "records" / suite.name, f"{suite.years[0]}-01-01", f"{suite.years[1]}-12-31"
    with install.temporary() as hyeto:
        hyeto.run("import", records, *suite.import_options)
        for basin, area in suite.areas(records).items():
            hyeto.run("basin", "add", basin, "--step", suite.step, *area)
        training = hyeto.run("train", *suite.stations, "--step", suite.step, "--until", first)
        outs = [(keep or hyeto.folder) / suite.name / basin for basin in suite.stations]
        backtest = max(hyeto.backtest(out.name, suite.step, first, last, out) for out in outs)
        scores = json.loads(subprocess.check_output([sys.executable, reference / "tools" / "score.py", *outs]))
        figures = [json.loads((out / "figures.json").read_bytes()) for out in outs]
    return Result(suite, scores, figures, training, backtest)


def checks(result: Result) -> Iterator[Check]:
    suite, forecast = result.suite, result.scores["forecast"]
    for lead, (floor, aim) in suite.crps_skill.items():
        yield _against(f"CRPS skill, {lead} {suite.unit}", forecast[str(lead)]["crpss"], floor, aim)
    above_top = 100 * forecast["1"]["above_top_quantile"]
    yield _within(f"% above the 0.995 quantile, 1 {suite.unit}", above_top, ABOVE_TOP_PERCENT)
    if suite.hazard:
        served, simple = (result.scores[suite.hazard][name] for name in ("served", "simple_rule"))
        for goal in suite.goals:
            floor = simple[goal.measure] if goal.floor is None else goal.floor
            name = f"{suite.hazard}, {goal.measure.replace('false_', 'false-').replace('_', ' ')}"
            name += " (floor: the simple rule)" * (goal.floor is None)
            yield _against(name, served[goal.measure], floor, goal.aim, sign=-1 if "false" in goal.measure else 1)
        target = result.figures[0]["hazards"][suite.hazard]["target_arl0"]
        yield _within(f"{suite.hazard}, ARL0 over its target", (served["arl0"] or float("inf")) / target, ARL0_RATIO)
    for name, took, limit_s in (
        ("training", result.training, TRAINING_S),
        ("slowest backtest", result.backtest, BACKTEST_S),
    ):
        seconds = f"{took.clock_s:.1f} ({took.processor_s:.1f})"
        yield Check(f"{name}, seconds (of processor)", seconds, f"at most {limit_s}", "", took.clock_s <= limit_s)


def _against(measure: str, value: float | None, floor: float, aim: float, sign: int = 1) -> Check:
    passed, at_aim = (value is not None and sign * value >= sign * mark for mark in (floor, aim))
    return Check(measure, shown(value, 3), f"{floor:g}", f"{aim:g}", passed, at_aim)


def _within(measure: str, value: float, bounds: tuple[float, float]) -> Check:
    return Check(measure, shown(value), "{:g} to {:g}".format(*bounds), "", bounds[0] <= value <= bounds[1])


def detector_rows(result: Result) -> Iterator[list[object]]:
    if hazard := result.suite.hazard:
        scores, unit = result.scores[hazard], result.suite.unit
        for name in (name for name in _COMPARED + _PLAIN_RULES if name in scores):
            row = scores[name]
            title = f"{result.suite.name} {hazard}, {row['events']} events" if name == "served" else ""
            shares = [shown(row[key]) for key in ("early", "well_ahead", "detected", "false_alarm_ratio")]
            yield [
                title,
                f"`{name}`",
                *shares,
                f"{shown(row['arl0'], 0)} {unit}",
                f"{shown(row['mean_lead'], 1)} {unit}",
            ]


def other_hazard_rows(result: Result) -> Iterator[list[object]]:
    """Hazards with no floor, as counts added up from the backtests' own figures."""
    for hazard in result.figures[0]["hazards"]:
        if hazard != result.suite.hazard:
            served, simple = (
                {
                    key: sum(basin["hazards"][hazard]["detectors"][name][key] for basin in result.figures)
                    for key in ("events", "early_hits", "hits", "false_alarms")
                }
                for name in ("served", "simple_rule")
            )
            pairs = [f"{served[key]} ({simple[key]})" for key in ("early_hits", "hits", "false_alarms")]
            yield [f"{result.suite.name} {hazard}", served["events"], *pairs]


def main() -> int:
    by_name, parser = {suite.name: suite for suite in SUITES}, install.parser(__doc__)
    parser.add_argument("--suite", action="append", choices=by_name, help="run only this one; may be repeated")
    parser.add_argument("--keep", type=Path, help="keep each basin's report and files under this folder")
    given = parser.parse_args()
    results = [run(by_name[name], given.reference, given.keep) for name in given.suite or by_name]
    rows = [
        (result.suite.name * (not position), check)
        for result in results
        for position, check in enumerate(checks(result))
    ]
    heads = ("Suite", "Measure", "Result", "Floor", "Aim", "Verdict")
    print(table(heads, [(name, c.measure, c.result, c.floor, c.aim, c.verdict) for name, c in rows]))
    heads = ("Suite", "Detector", "Early", "Well ahead", "Detected", "False-alarm ratio", "ARL0 seen", "Mean lead")
    print(table(heads, [row for result in results for row in detector_rows(result)]))
    heads = ("Suite", "Events", "Early (simple rule)", "Detected (simple rule)", "False alarms (simple rule)")
    print(table(heads, [row for result in results for row in other_hazard_rows(result)]))
    return int(not all(check.passed for _, check in rows))


if __name__ == "__main__":
    sys.exit(main())
