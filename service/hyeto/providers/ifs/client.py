"""ECMWF's open forecasts, one field at a time by the byte range."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from hyeto import clock
from hyeto.feeds.failures import Barred, FeedError, NotPublished
from hyeto.feeds.http import Client
from hyeto.providers.ifs.spec import IfsSettings

EVERY = timedelta(hours=6)

_EARLIEST_PUBLICATION = timedelta(hours=6)
_KEPT_BY_ECMWF = timedelta(hours=48)
_MODEL_IN_PATH = datetime(2024, 2, 29, tzinfo=UTC)
_ONE_STREAM = datetime(2026, 5, 12, 6, tzinfo=UTC)


def runs_since(since: datetime) -> Iterator[datetime]:
    """The runs that may have been published, newest first."""
    run = clock.EPOCH + (clock.now() - _EARLIEST_PUBLICATION - clock.EPOCH) // EVERY * EVERY
    while run >= since:
        yield run
        run -= EVERY


def path_of(run: datetime, hours: int) -> str:
    """Without its extension."""
    stream = "scda" if run.hour in (6, 18) and run < _ONE_STREAM else "oper"
    model = "ifs/" if run >= _MODEL_IN_PATH else ""
    return f"{run:%Y%m%d/%H}z/{model}0p25/{stream}/{run:%Y%m%d%H}0000-{hours}h-{stream}-fc"


def index(client: Client, run: datetime, hours: int) -> tuple[str, bytes]:
    """A step's index, after the address of the file that it describes."""
    settings = IfsSettings.load()
    roots = [settings.ifs_url, settings.ifs_archive_url]
    failures = []
    for root in roots if clock.now() - run < _KEPT_BY_ECMWF else roots[::-1]:
        try:
            return f"{root}/{path_of(run, hours)}.grib2", client.get(f"{root}/{path_of(run, hours)}.index")
        except FeedError as error:
            failures.append(error)
    barred = [error for error in failures if isinstance(error, Barred)]
    raise (barred or failures)[0]


def field(client: Client, url: str, offset: int, length: int) -> bytes:
    try:
        reply = client.get_range(url, offset, length)
    except NotPublished as error:
        raise FeedError(f"{str(error).rstrip('.')}, although its index is.") from None
    return reply.body if reply.status == 206 else reply.body[offset : offset + length]
