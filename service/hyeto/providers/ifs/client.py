"""ECMWF's open forecasts, one field at a time by the byte range."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta

from hyeto import clock
from hyeto.feeds.failures import Barred, FeedError, NotPublished, Unreachable
from hyeto.feeds.http import Client
from hyeto.providers.ifs.spec import IfsSettings

EVERY = timedelta(hours=6)
FIRST_RUN = datetime(2023, 1, 18, tzinfo=UTC)  # in the archives

_EARLIEST_PUBLICATION = timedelta(hours=6)
_KEPT_BY_ECMWF = timedelta(hours=48)
_PAUSES_S = (0, 1, 2, 4, 8)  # before each pass over the sources
_QUARTER_DEGREE = datetime(2024, 2, 1, tzinfo=UTC)
_MODEL_IN_PATH = datetime(2024, 2, 29, tzinfo=UTC)
_ONE_STREAM = datetime(2026, 5, 12, 6, tzinfo=UTC)


def runs_since(since: datetime) -> Iterator[datetime]:
    """The runs that may have been published, newest first."""
    run = clock.EPOCH + (clock.now() - _EARLIEST_PUBLICATION - clock.EPOCH) // EVERY * EVERY
    while run >= max(since, FIRST_RUN):
        yield run
        run -= EVERY


def path_of(run: datetime, hours: int) -> str:
    """Without its extension."""
    stream = "scda" if run.hour in (6, 18) and run < _ONE_STREAM else "oper"
    model = "ifs/" if run >= _MODEL_IN_PATH else ""
    grid = "0p25" if run >= _QUARTER_DEGREE else "0p4-beta"
    return f"{run:%Y%m%d/%H}z/{model}{grid}/{stream}/{run:%Y%m%d%H}0000-{hours}h-{stream}-fc"


class Sources:
    """ECMWF's server and its two copies, which hold the same files. Each read starts at the next one.

    After a release a third of the requests to one of them can fail, and a copy can lag.
    """

    def __init__(self, client: Client) -> None:
        settings = IfsSettings.load()
        self._client, self._own = client, settings.ifs_url
        self._roots = [settings.ifs_url, settings.ifs_google_url, settings.ifs_archive_url]
        self._reads = 0
        self._given_up: dict[str, FeedError] = {}  # those that are silent or have asked to be left alone

    def index(self, run: datetime, hours: int) -> bytes:
        """The list of a step's fields."""
        return self._read(run, lambda root: self._client.get(f"{root}/{path_of(run, hours)}.index", retry=False))

    def field(self, run: datetime, hours: int, offset: int, length: int) -> bytes:
        """One GRIB message of a step."""

        def read(root: str) -> bytes:
            reply = self._client.get_range(f"{root}/{path_of(run, hours)}.grib2", offset, length, retry=False)
            return reply.body if reply.status == 206 else reply.body[offset : offset + length]

        try:
            return self._read(run, read)
        except NotPublished as error:
            raise FeedError(f"{str(error).rstrip('.')}, although its index is.") from None

    def _read(self, run: datetime, read: Callable[[str], bytes]) -> bytes:
        roots = [root for root in self._roots if root != self._own or clock.now() - run < _KEPT_BY_ECMWF] or self._roots
        first, self._reads = self._reads % len(roots), self._reads + 1
        absent: dict[str, FeedError] = {}
        faults: dict[str, FeedError] = {}
        for pause_s in _PAUSES_S:
            left = [root for root in roots[first:] + roots[:first] if root not in absent | self._given_up]
            self._client.pause(pause_s * self._client.settings.feed_pace if left else 0)
            for root in left:
                try:
                    return read(root)
                except NotPublished as error:
                    absent[root] = error
                except (Barred, Unreachable) as error:
                    self._given_up[root] = error
                except FeedError as error:
                    faults[root] = error
        # What ECMWF itself lacks is not out yet. What a copy lacks may be on one that failed.
        if self._own in absent:
            raise absent[self._own]
        unsettled = [error for root, error in faults.items() if root not in absent]
        barred = [error for root, error in self._given_up.items() if root in roots and isinstance(error, Barred)]
        raise [*unsettled, *barred, *absent.values(), *self._given_up.values()][0]
