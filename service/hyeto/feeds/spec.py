"""How a provider describes itself: all that code outside its folder knows of it.

A spec names its job and its readers as text, `module` or `module:function`. They are imported only when used, since
together their libraries take seconds and 150 MB to load.
"""

import pkgutil
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from hyeto.feeds.grids import Grid
from hyeto.feeds.parsed import Place
from hyeto.feeds.settings import ProviderSettings
from rmrnn.steps import StepName

GAUGE = "gauge"  # the product of every rain gauge
NETCDF = rb"\x89HDF|CDF[\x01\x02\x05]"  # how such a file starts

# Two threads that first import the same large packages at once can each get a half-made one.
_IMPORTING = threading.RLock()


@dataclass(frozen=True, eq=False)
class Feed:
    """One stream of data, fetched on its own schedule."""

    name: str
    title: str
    job: str  # a module with `plan` and `probe`; see `rounds.FeedJob`
    schedule: str  # as in a crontab, UTC
    stale_after: timedelta
    late_after: timedelta | None = None  # older than this its newest value is late, though nothing is wrong
    late_note: str = ""  # says so, on the feed and on its basins
    window: timedelta = timedelta(0)  # how far back a round looks, beyond the time since the last one
    gap_s: float = 0.0  # between two requests
    server: str = ""  # feeds of one server take turns and share its bans; unset, the feed has its own
    key: str | None = None  # the setting that it cannot do without
    history: bool = False  # whether `hyeto backfill` uses it
    unasked_pieces: int = 0  # of history in a round, for basins that were calibrated on another product
    probe_note: str | None = None  # what `hyeto doctor` says if the probe passes but cannot tell the newest value

    # Which basins it runs for.
    part_of: str | None = None  # basins name that feed, and not this one
    also_for: tuple[str, ...] = ()  # it runs for the basins that name these feeds too
    default_at: Callable[[Place], bool] | None = None  # whether a new track at a place gets it
    patchy: bool = False  # it may have no rain gauge there, so the track gets the next feed that applies too
    station_id: re.Pattern[str] | None = None  # a new basin that lists such an id gets it
    brings: tuple[str, ...] = ()  # the feeds that a new basin gets with it

    # Its stations, for `hyeto stations near`.
    covers: Callable[[Place], bool] | None = None
    stations_near: str | None = None  # a function of (client, place, radius_km) that gives `networks.GaugeSeries`

    # What it gives.
    product: str | None = None  # what its rain is stored as: GAUGE or a grid's name
    steps: tuple[StepName, ...] = ("hourly", "daily")
    bridged: bool = False  # the stand-in bridges the days by which it comes late

    @property
    def named_as(self) -> str:
        """What a basin writes in its `feeds` to get this one."""
        return self.part_of or self.name

    @property
    def wanted_by(self) -> list[str]:
        """It runs for the basins that name any of these."""
        return [self.named_as, *self.also_for]

    @property
    def server_name(self) -> str:
        return self.server or self.name


@dataclass(frozen=True)
class FileFormat:
    """A provider's file that `hyeto import` reads."""

    kind: str  # completes "cannot be read as ..."
    # A pattern for its first bytes, or for its first text as a table with commas; or a test of that text as it is.
    signature: bytes | str | Callable[[str], object]
    reader: str  # a function of (path, options) that gives `Parsed` items, or raises `OtherFormat`


@dataclass(frozen=True)
class WarningService:
    """A weather service whose own warnings are shown beside Hyeto's."""

    issuer: str
    feed: str
    english: dict[str, str] = field(default_factory=dict)  # by the name of a warning as issued


@dataclass(frozen=True)
class StandIn:
    """A weather model whose rain stands in for the last days, which a slow product has not reached."""

    feed: str  # also the source of the readings that it stores
    caveat: str
    overlap: str  # a function of (connection, cell id): its hours that the product has since covered


@dataclass(frozen=True)
class Provider:
    settings: type[ProviderSettings]
    feeds: tuple[Feed, ...]
    formats: tuple[FileFormat, ...] = ()
    grids: tuple[Grid, ...] = ()
    warnings: WarningService | None = None
    stand_in: StandIn | None = None


def load(name: str) -> Any:
    """The module or function that a spec names."""
    with _IMPORTING:
        return pkgutil.resolve_name(name)
