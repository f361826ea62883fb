"""Hands runs to dask workers, on this machine or on others, and yields their outcomes as they come."""

import logging
import pickle
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, as_completed

from hyeto.errors import InvalidInput, Unavailable
from hyeto.study.runs import Dataset, Outcome, Run, execute

_CONNECT_S = 15
_LOOPBACK = "127.0.0.1"


@contextmanager
def connect(scheduler: str | None, workers: int | None, runs: int) -> Iterator[Client]:
    """A client of `scheduler`, or of a new cluster of processes that only this machine can reach."""
    with ExitStack() as stack:
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            cluster = LocalCluster(
                n_workers=min(workers or CPU_COUNT, runs),
                threads_per_worker=1,
                host=_LOOPBACK,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
                worker_dashboard_address=None,
                memory_limit=None,
                silence_logs=logging.CRITICAL,
            )
            scheduler = stack.enter_context(cluster).scheduler_address
        try:
            client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError):
            raise Unavailable(
                f"No dask scheduler answers at {scheduler}: give a running one's address, such as tcp://10.0.0.1:8786."
            ) from None
        with client:
            yield client


_LOCAL_SETTINGS = {
    # The profiler would take a tenth of each run's time, and trimming the heap at every free more than that.
    "distributed.worker.profile.enabled": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.admin.system-monitor.gil.enabled": False,
}


def outcomes(
    client: Client, runs: Sequence[Run], datasets: Mapping[str, Dataset], say: Callable[[str], None]
) -> Iterator[tuple[Run, Outcome]]:
    """Earlier runs go first. A run whose worker dies is given to another."""
    if not client.nthreads():
        say("The scheduler has no workers yet: waiting for one.")
    # Sent as tasks, which the scheduler can repeat. Scattered data would be lost with the worker that held it.
    shipped = {
        digest: client.submit(_unpack, zlib.compress(pickle.dumps(datasets[digest]), 1), key=f"records-{digest}")
        for digest in dict.fromkeys(run.dataset for run in runs)
    }
    waiting = {
        client.submit(execute, run, shipped[run.dataset], key=f"run-{run.key}", priority=-position): run
        for position, run in enumerate(runs)
    }
    for future in as_completed(waiting, loop=client.loop):
        run = waiting.pop(future)
        try:
            yield run, future.result()
        except KilledWorker:
            raise InvalidInput(
                f"Every worker that took up a {run.kind} run died: they may lack memory, or this version of Hyeto."
            ) from None
        except (CancelledError, OSError):
            raise Unavailable("The scheduler was lost: run the same command again to go on from here.") from None


def _unpack(packed: bytes) -> Dataset:
    return pickle.loads(zlib.decompress(packed))
