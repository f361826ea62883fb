"""/metrics. All of it comes from the database, so it is the same whichever process is scraped."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from itertools import accumulate, chain
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric

from hyeto import clock
from hyeto.alarms import lookup
from hyeto.alarms.state import SERIOUSNESS
from hyeto.api import basin_metrics
from hyeto.api.backend import backend_of
from hyeto.api.middleware import request_counts
from hyeto.db.backlog import backlogs
from hyeto.db.connection import driver
from hyeto.delivery import metrics as delivery_metrics
from hyeto.scheduler import metrics as feed_metrics

router = APIRouter(tags=["Service"])

_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_VERSION = version("hyeto")
_GAUGES = {
    "hyeto_worker_failing_tracks": (
        "Tracks whose last step failed.",
        "SELECT count(*) FROM track_states WHERE error IS NOT NULL",
    ),
    "hyeto_newest_reading_timestamp_seconds": (
        "When the newest hourly rain reading ended, whether a feed, a file or a POST brought it; absent if none.",
        "SELECT date_part('epoch', max(last_rain_at)) FROM series WHERE step = 'hourly'",
    ),
    "hyeto_alarms_unacknowledged": (
        "Episodes at `alarm` or `severe` that nobody has acknowledged.",
        """SELECT count(*) FROM episodes
           WHERE cleared_at IS NULL AND NOT replayed AND level <> 'watch' AND acknowledged_at IS NULL""",
    ),
}


@dataclass(frozen=True)
class _Collected:
    metrics: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.metrics


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(
    request: Request, basins: Annotated[bool, Query(description="`false` leaves out each basin's own series.")] = True
) -> Response:
    """The service and its basins, for Prometheus."""
    backend = backend_of(request)
    await backend.store_counts()
    return StreamingResponse(await backend.run(partial(_text, basins=basins)), media_type=_MEDIA_TYPE)


def families(connection: sa.Connection) -> list[Metric]:
    """Every metric, for its name, type and documentation."""
    of_basins = [GaugeMetricFamily(name, meaning) for name, meaning in basin_metrics.FAMILIES.items()]
    return [*of_basins, *_service(connection, lookup.counts(connection).values())]


def _text(connection: sa.Connection, *, basins: bool) -> Iterator[bytes]:
    snapshot = basin_metrics.BasinFigures(connection, clock.now()) if basins else None
    counts = snapshot.states.tolist() if snapshot else lookup.counts(connection).values()
    return chain([generate_latest(_Collected(list(_service(connection, counts))))], snapshot.text() if snapshot else ())


def _service(connection: sa.Connection, basins_by_state: Iterable[int]) -> Iterator[Metric]:
    build = GaugeMetricFamily("hyeto_build_info", "The version of the process that was scraped.", labels=["version"])
    build.add_metric([_VERSION], 1)
    basins = GaugeMetricFamily("hyeto_basins", "How many basins are in each state.", labels=["state"])
    for state, count in zip(SERIOUSNESS, basins_by_state, strict=True):
        basins.add_metric([state], count)
    yield from (build, basins)
    yield from _roles(connection)
    for name, (meaning, query) in _GAUGES.items():
        [(value,)] = driver(connection).execute(query)
        yield GaugeMetricFamily(name, meaning, value)
    yield from feed_metrics.collect(connection)
    yield from delivery_metrics.collect(connection)
    yield _latency(connection)


def _roles(connection: sa.Connection) -> Iterator[Metric]:
    worker, dispatcher = backlogs(connection)
    meaning = "How long the oldest work that is due has waited for a worker; 0 if there is none."
    yield GaugeMetricFamily("hyeto_worker_lag_seconds", meaning, worker.waited_seconds)
    family = partial(GaugeMetricFamily, labels=["role"])
    running = family("hyeto_role_running", "1 if a worker, or a dispatcher, is connected to the database.")
    waiting = family("hyeto_role_backlog", "Pieces of work that are due and wait for the role.")
    oldest = family("hyeto_role_oldest_due_timestamp_seconds", "When the oldest of them came due; now if none.")
    for backlog in (worker, dispatcher):
        running.add_metric([backlog.role], backlog.running)
        waiting.add_metric([backlog.role], backlog.waiting)
        oldest.add_metric([backlog.role], backlog.oldest_due_at.timestamp())
    yield from (running, waiting, oldest)


def _latency(connection: sa.Connection) -> Metric:
    histogram = HistogramMetricFamily(
        "hyeto_http_request_duration_seconds",
        "The time taken to answer, over all api processes together.",
        labels=["route", "method", "status"],
    )
    edges = [*map(str, request_counts.BUCKETS_S), "+Inf"]
    for (route, method, status), tally in sorted(request_counts.totals(connection).items()):
        buckets = list(zip(edges, accumulate(tally.buckets), strict=True))
        histogram.add_metric([route, method, str(status)], buckets, tally.seconds)
    return histogram
