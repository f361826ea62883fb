"""Runs each suite with Hyeto's defaults, scores it with the reference scorers, and prints the tables.

Exits with 1 if any pass mark is missed.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.verify import install
from benchmarks.verify.install import Took, shown, table
from benchmarks.verify.suites import SUITES, Suite

TRAINING_S = 600
_MISS = "**miss**"
_DETECTORS = {
    "Served: early (false alarms)": ("served",),
    "Defect": ("defect",),
    "Plain threshold": ("rain_threshold", "spi_threshold"),
    "CUSUM": ("cusum_spi3",),
    "CWA heavy rain": ("cwa_heavy",),
}


@dataclass(frozen=True)
class Result:
    """One suite's figures."""

    suite: Suite
    scores: dict[str, Any]  # compare.py's over all the basins, with score.py's under "score"
    figures: list[dict[str, Any]]  # each basin's own figures.json
    training: Took  # or the slowest calibration
    backtest: Took  # of the slowest basin


def run(suite: Suite, reference: Path, keep: Path | None) -> Result:
    """Imports, trains or calibrates, backtests and scores, in an install of its own."""
    records, (first, last) = reference / "records", suite.period
    with install.temporary() as hyeto:
        hyeto.run("import", *(records / folder for folder in suite.folders), *suite.import_options)
        basins = [hyeto.add_basin(definition) for definition in suite.basins(reference, suite)]
        if suite.runs:
            hyeto.run("import", _published_later(records / suite.runs, suite.runs_late_h, hyeto.folder / "runs.csv"))
        until = ("--step", suite.step, "--until", first)
        if suite.trained:
            training = hyeto.run("train", *basins, *until)
        else:
            training = max(hyeto.run("calibrate", basin, *until) for basin in basins)
        outs = [(keep or hyeto.folder) / suite.name / basin for basin in basins]
        backtest = max(hyeto.backtest(out.name, suite.step, first, last, out) for out in outs)
        scores = _scored(reference / "tools" / "compare.py", outs)
        if any(goal.path[0] == "score" for goal in suite.goals):
            scores["score"] = _scored(reference / "tools" / "score.py", outs)
        figures = [json.loads((out / "figures.json").read_bytes()) for out in outs]
    return Result(suite, scores, figures, training, backtest)


def _published_later(folder: Path, hours: int, scratch: Path) -> Path:
    if not hours:
        return folder
    runs = pd.concat(pd.read_csv(path, parse_dates=["published"]) for path in sorted(folder.iterdir()))
    runs.assign(published=runs["published"] + pd.Timedelta(hours=hours)).to_csv(scratch, index=False)
    return scratch


def _scored(scorer: Path, outs: list[Path]) -> dict[str, Any]:
    return dict(json.loads(subprocess.check_output([sys.executable, scorer, *outs])))


def goal_rows(result: Result) -> Iterator[list[object]]:
    """Each goal and time limit, with its verdict last."""
    suite = result.suite
    for position, goal in enumerate(suite.goals):
        value = goal.value(result.scores)
        verdict = _MISS if not goal.is_met(value) else "pass, at aim" if goal.is_at_aim(value) else "pass"
        figure, aim = shown(value, 3 if abs(value or 0) < 100 else 0), "" if goal.aim is None else f"{goal.aim:g}"
        yield [suite.name * (not position), goal.measure, figure, goal.pass_mark, aim, verdict]
    fitting = "training" if suite.trained else "slowest calibration"
    times = ((fitting, result.training, TRAINING_S), ("slowest backtest", result.backtest, suite.backtest_s))
    for name, took, limit_s in times:
        seconds, verdict = f"{took.clock_s:.1f} ({took.processor_s:.1f})", "pass" if took.clock_s <= limit_s else _MISS
        yield ["", f"{name}, seconds (of processor)", seconds, f"at most {limit_s:g}", "", verdict]


def rule_rows(result: Result) -> Iterator[list[object]]:
    """The served alarm beside the best rule, for each hazard that had events."""
    for hazard, found in result.scores.items():
        if "best_rule" in found:
            served, rule, between = found["served"], found["best_rule"], hazard.endswith("between_hours")
            share, unit = ("well_ahead", "reports") if between else ("early", result.suite.step[0])
            low, high = found["margin_95"]
            yield [
                f"{result.suite.name} {hazard.replace('_', ' ')}",
                served["events"],
                f"{shown(served[share])} ({shown(rule[share])})",
                f"{found['margin']:+z.2f} ({low:+z.2f} to {high:+z.2f})",
                "better" if low > 0 else "worse" if high < 0 else "tie",
                f"{served['median_lead']:g} ({rule['median_lead']:g}) {unit}",
                shown(served["false_alarm_ratio"]),
                f"{100 * served['quiet_time_under_alarm']:.1f} %",
                rule["rule"],
            ]


def level_rows(result: Result) -> Iterator[list[object]]:
    """Every level of every hazard that had events, added up from the backtests' own figures."""
    for hazard in result.figures[0]["hazards"]:
        scored = [basin["hazards"][hazard] for basin in result.figures if hazard in basin["hazards"]]
        basins, blind = (
            [each["levels"] for each in scored],
            sum(each["blind_time"] or 0 for each in scored) / len(scored),
        )
        for position, level in enumerate(basins[0]):
            found = [basin[level] for basin in basins]
            events, early, false_alarms, quiet = (
                sum(each["scores"][key] for each in found)
                for key in ("events", "early_hits", "false_alarms", "quiet_steps")
            )
            if events:
                standing = sum((each["quiet_time"] or 0) * each["scores"]["quiet_steps"] for each in found)
                arl0 = f"{shown(quiet / false_alarms if false_alarms else None, 0)} {result.suite.step[0]}"
                title = f"{result.suite.name} {hazard}, {events} events, blind {100 * blind:.1f} % of the time" * (
                    not position
                )
                yield [title, f"`{level}`", shown(early / events), arl0, f"{100 * standing / quiet:.1f} %"]


def detector_rows(result: Result) -> Iterator[list[object]]:
    """The paper's alarm and the rules that were set before the test, added up from the backtests' own figures."""
    for hazard in result.figures[0]["hazards"]:
        basins = [basin["hazards"][hazard]["detectors"] for basin in result.figures if hazard in basin["hazards"]]
        if events := sum(basin["served"]["events"] for basin in basins):
            cells = []
            for names in _DETECTORS.values():
                found = [basin[name] for basin in basins for name in names if name in basin]
                early, false_alarms = (sum(each[key] for each in found) for key in ("early_hits", "false_alarms"))
                cells.append(f"{shown(early / events)} ({false_alarms})" if len(found) == len(basins) else "–")
            yield [f"{result.suite.name} {hazard}", *cells]


def reliability_rows(result: Result) -> Iterator[list[object]]:
    """For each hazard that had events: how often one began, in classes of the onset probability."""
    for hazard in result.figures[0]["hazards"]:
        curves = [basin["hazards"].get(hazard, {}).get("onset_reliability") for basin in result.figures]
        classes = [row for c in curves if c for row in zip(c["chance"], c["frequency"], c["count"], strict=True)]
        if any(frequency for _, frequency, _ in classes):
            cells = []
            for low, high in ((0.02, 0.1), (0.1, 0.3), (0.3, 0.6), (0.6, 1.01)):
                taken = [row for row in classes if low <= row[0] < high]
                count = sum(row[2] for row in taken)
                said, seen = (sum(row[part] * row[2] for row in taken) / max(count, 1) for part in (0, 1))
                cells.append(f"{shown(seen)} ({shown(said)})" if count >= 20 else "–")
            yield [f"{result.suite.name} {hazard}", *cells]


def main() -> int:
    """Prints the tables of docs/verification.md."""
    by_name, parser = {suite.name: suite for suite in SUITES}, install.parser(__doc__)
    parser.add_argument("--suite", action="append", choices=by_name, help="run only this one; may be repeated")
    parser.add_argument("--keep", type=Path, help="keep each basin's report and files under this folder")
    given = parser.parse_args()
    results = [run(by_name[name], given.reference, given.keep) for name in given.suite or by_name]
    rule_heads = ("Events", "Warned (best rule)", "Margin (95 %)", "Verdict", "Median lead (best rule)")
    for rows, heads in (
        (goal_rows, ("Measure", "Result", "Pass mark", "Aim", "Verdict")),
        (rule_rows, (*rule_heads, "False-alarm ratio", "Quiet time under alarm", "Best rule")),
        (level_rows, ("Level", "Early", "ARL0 seen", "Quiet time under it")),
        (detector_rows, tuple(_DETECTORS)),
        (reliability_rows, ("Began (said), at 2-10 %", "10-30 %", "30-60 %", "Over 60 %")),
    ):
        print(table(("Suite", *heads), [row for result in results for row in rows(result)]))
    return int(any(row[-1] == _MISS for result in results for row in goal_rows(result)))


if __name__ == "__main__":
    sys.exit(main())
