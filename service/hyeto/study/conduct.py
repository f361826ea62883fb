"""A study from its file to its report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hyeto.basins import registry
from hyeto.study import cluster, records, report, results
from hyeto.study.archive import Archive
from hyeto.study.definition import Study
from hyeto.study.results import ResultCell, Results
from hyeto.study.runs import Dataset, Run, code_digest
from rmrnn.comparators.catalogue import WITH_PROJECTOR


@dataclass(frozen=True)
class Listener:
    say: Callable[[str], None]
    progress: Callable[[int, int, str], None]  # runs done, runs in all, the one that has just finished


def conduct(study: Study, out: Path, listener: Listener, scheduler: str | None, workers: int | None) -> Results:
    """Does the runs that `out` does not hold yet, and writes the tables and the report there."""
    with registry.open_basins().begin() as connection:
        datasets = records.datasets(connection, study)
    runs, archive = plan(study, datasets), Archive(out / "runs")
    cells = {run: cell for cell, run in reversed(runs.items())}  # Two models that are the same share their runs.
    pending = [run for run in dict.fromkeys(runs.values()) if archive.load(run) is None]
    if len(pending) < len(cells):
        listener.say(f"Resuming: {len(cells) - len(pending):,} of {len(cells):,} runs are in {out} already.")
    # An interrupted study must not leave the tables of an earlier one to be taken for its own.
    results.remove(out)
    (out / report.NAME).unlink(missing_ok=True)
    if pending:
        by_digest = {dataset.digest: dataset for dataset in datasets.values()}
        with cluster.connect(scheduler, workers, len(pending)) as client:
            done = len(cells) - len(pending)
            listener.progress(done, len(cells), "started")
            for count, (run, outcome) in enumerate(cluster.outcomes(client, pending, by_digest, listener.say), 1):
                archive.save(run, outcome)
                listener.progress(done + count, len(cells), "{}, replication {}".format(*cells[run]))
    found = results.gather({cell: archive.require(run) for cell, run in runs.items()})
    results.write(found, out)
    report.write(study, found, out)
    return found


def plan(study: Study, datasets: Mapping[str, Dataset]) -> dict[ResultCell, Run]:
    """A replication has one seed for all its models, so that they are compared on the same resample."""
    options = {name: study.options(name) for name in study.models}
    return {
        ResultCell(name, replication): Run(
            kind=variant.kind,
            options=replace(options[name], seed=_seed(study.seed, replication)),
            step=study.step,
            test=records.tested_steps(study),
            block_days=study.block_days,
            leads=study.scored_leads,
            thresholds_mm=study.scored_thresholds_mm,
            measure=tuple(sorted(set(study.measure))) if variant.kind in WITH_PROJECTOR else (),
            dataset=datasets[name].digest,
            code=code_digest(),
        )
        for replication in range(1, study.replications + 1)
        for name, variant in study.models.items()
    }


def _seed(seed: int, replication: int) -> int:
    # Of 31 bits, which is all that LightGBM takes.
    return int(np.random.SeedSequence([seed, replication]).generate_state(1)[0] >> 1)
