"""One run: one model, trained once on one resample and scored. It is all that a worker needs to know."""

import hashlib
import threading
import time
from dataclasses import dataclass, field, fields
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

import rmrnn
from hyeto.errors import InvalidInput
from hyeto.study import measures
from hyeto.study.measures import Row, TestedBasin
from rmrnn.comparators import bootstrap
from rmrnn.comparators.catalogue import KINDS
from rmrnn.comparators.interface import Basin, ForecastProblem
from rmrnn.comparators.regularised import Rmrnn
from rmrnn.features.gauges import Gauges
from rmrnn.hazards import Hazard
from rmrnn.network.losses import WARM_UP_EPOCHS
from rmrnn.network.training import Progress, TrainingOptions
from rmrnn.steps import PER_DAY, StepName

# Torch's random state and the processor's clock belong to the whole process, whatever threads a worker was given.
_ONE_AT_A_TIME = threading.Lock()
_SCORING = (
    "study/runs.py",
    "study/measures.py",
    "alarms/episodes.py",
    "verification/detectors.py",
    "verification/rain.py",
    "verification/trials.py",
)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Each basin's record, from the start of training to the end of the test."""

    basin_ids: tuple[str, ...]
    records: tuple[Gauges, ...]
    hazards: tuple[tuple[Hazard, ...], ...]

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.basin_ids, self.hazards)).encode())
        for record in self.records:
            for part in fields(record):
                value = getattr(record, part.name)
                for name, array in sorted(value.items()) if isinstance(value, dict) else [("", value)]:
                    digest.update(f"{part.name}.{name}".encode() + np.asarray(array).tobytes())
        return digest.hexdigest()


@dataclass(frozen=True)
class Run:
    """Everything that the outcome depends on, so that an outcome stored under `key` can be trusted."""

    kind: str
    options: TrainingOptions  # with the replication's seed, which also draws its blocks
    step: StepName
    test: range
    block_days: int
    leads: tuple[int, ...]
    thresholds_mm: tuple[float, ...]
    measure: tuple[str, ...]
    dataset: str  # its digest
    code: str

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()[:24]


@dataclass
class Outcome:
    """Rows for each table, by its name."""

    tables: dict[str, list[Row]] = field(default_factory=dict)


@cache
def code_digest() -> str:
    """Of the source that a run executes."""
    here = Path(__file__)
    sources = [*sorted(Path(rmrnn.__file__).parent.rglob("*.py")), *(here.parents[1] / name for name in _SCORING)]
    return hashlib.sha256("".join(path.read_text("utf-8") for path in sources).encode()).hexdigest()


def execute(run: Run, dataset: Dataset) -> Outcome:
    """Train and score one run, on one thread."""
    if run.code != code_digest():
        raise InvalidInput("A worker has another version of Hyeto than this one: install the same on every machine.")
    with _ONE_AT_A_TIME, threadpool_limits(1):
        torch.set_num_threads(1)
        began_s, ticks_s = time.process_time(), []
        try:
            problem = problem_of(run, dataset, lambda *_: ticks_s.append(time.process_time()))
            forecaster = KINDS[run.kind](problem)
            trained_s = time.process_time()
            basins = zip(dataset.basin_ids, problem.basins, dataset.records, dataset.hazards, strict=True)
            subjects = [TestedBasin.of(run.step, *each) for each in basins]
            tables = {"results": measures.forecasts(problem, subjects, forecaster)}
            if isinstance(forecaster, Rmrnn):
                tables |= measures.of_projector(problem, subjects, forecaster.model, run.measure)
        except ValueError as error:
            raise InvalidInput(f"The {run.kind} model cannot be run on these records: {error}") from error
        costs: Row = {"cpu_s": time.process_time() - began_s, "training_cpu_s": trained_s - began_s}
    return Outcome(tables | {"costs": [costs | _epoch_costs(ticks_s, run.options.epochs)]})


def problem_of(run: Run, dataset: Dataset, progress: Progress | None = None) -> ForecastProblem:
    """The run's training years, with its resample of them."""
    pasts = [record.rows(0, run.test.start - int(record.start[0])) for record in dataset.records]
    generator = np.random.default_rng([run.options.seed, run.block_days, 1])
    resample = bootstrap.draw(pasts, run.block_days * PER_DAY[run.step], bootstrap.PURGE_STEPS[run.step], generator)
    basins = [Basin.fit(run.step, past) for past in pasts]
    return ForecastProblem(
        run.step, basins, dataset.hazards[0], run.leads, run.thresholds_mm, run.options, resample, progress
    )


def _epoch_costs(ticks_s: list[float], epochs: int) -> Row:
    """The median epoch of the warm-up, which has no RM loss, and of the rest. `ticks_s` end each member's epochs."""
    if not ticks_s or epochs <= WARM_UP_EPOCHS:
        return {}
    from_second_s = np.diff(np.reshape(ticks_s, (-1, epochs)))
    early, late = (float(np.median(part)) for part in np.split(from_second_s, [WARM_UP_EPOCHS - 1], axis=1))
    return {"warm_up_epoch_s": early, "later_epoch_s": late, "later_epoch_added_pct": 100 * (late / early - 1)}
