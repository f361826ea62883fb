"""Backtests each shipped calibration on all the record that it has not seen, and ships the figures beside it."""

from collections.abc import Iterator, Sequence

from benchmarks.verify import install
from benchmarks.verify.install import shown, table
from hyeto import clock
from hyeto.basins import registry
from hyeto.inference import shipping
from hyeto.paths import TRAINED
from hyeto.verification import stored
from hyeto.verification.figures import BacktestFigures
from rmrnn.model import Model
from rmrnn.scoring.intervals import Estimate

RECORDS = {"hourly": ("taiwan-hourly",), "daily": ("taiwan-hourly", "taiwan-daily", "texas-daily", "horn-daily")}


def backtests(hyeto: install.Install, steps: Sequence[str]) -> Iterator[BacktestFigures]:
    for basin, definition in registry.shipped().items():
        for step in definition.tracks:
            if step in steps and (found := shipping.read(definition, step)):
                first = clock.stamp(step, max(found[0].until, Model.load(TRAINED / step).until))
                out = hyeto.folder / basin / step
                try:
                    hyeto.backtest(basin, step, first.isoformat(), clock.now().date().isoformat(), out)
                except install.Failed as failure:
                    if f"no {step} rain from" not in str(failure):
                        raise
                    print(f"The {step} calibration of {basin} has seen its whole record, so it has no figures.\n")
                    continue
                yield BacktestFigures.model_validate_json((out / "figures.json").read_bytes())


def rows(figures: BacktestFigures) -> Iterator[list[object]]:
    for name, hazard in figures.hazards.items():
        if hazard.watched:
            served, rule = hazard.detectors["served"], hazard.detectors.get("best_rule")
            yield [
                f"`{figures.basin}`",
                name,
                f"{figures.first:%Y-%m} to {figures.last:%Y-%m}",
                served.events,
                f"{served.early_hits} ({rule.early_hits if rule else 0})",
                served.events - served.hits,
                served.false_alarms,
                f"{_with_interval(served.arl0)} {figures.step[0]}",
                *(f"{100 * (share or 0):.1f} %" for share in (hazard.levels["watch"].quiet_time, hazard.blind_time)),
            ]


def _with_interval(arl0: Estimate) -> str:
    if arl0.value is None:
        return f"over {shown(arl0.low, 0)}"
    return f"{shown(arl0.value, 0)} ({shown(arl0.low, 0)} to {shown(arl0.high, 0)})"


def main() -> None:
    parser = install.parser(__doc__)
    parser.add_argument("--step", choices=RECORDS, help="only the tracks of this step")
    given = parser.parse_args()
    reference, steps = given.reference, [given.step] if given.step else list(RECORDS)
    with install.temporary() as hyeto:
        hyeto.run("import", *(reference / "records" / name for name in sorted({n for s in steps for n in RECORDS[s]})))
        measured = list(backtests(hyeto, steps))
    for old in [path for step in steps for path in TRAINED.glob(f"{step}/skill/*.json")]:
        old.unlink()
    for figures in measured:
        path = stored.shipped_path(figures.basin, figures.step)
        path.parent.mkdir(exist_ok=True)
        path.write_text(figures.model_dump_json() + "\n", "utf-8")
    heads = ("Basin", "Hazard", "Period", "Events", "Early (best rule)", "Missed", "False alarms", "ARL0 seen (95 %)")
    print(
        table(
            (*heads, "Quiet time at watch or more", "Time blind"),
            [row for figures in measured for row in rows(figures)],
        )
    )


if __name__ == "__main__":
    main()
