"""What the address of a basin's page asks for, and what every part of the page is given."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa
from pydantic import Field, NaiveDatetime

from hyeto.alarms.state import BasinStatus
from hyeto.basins.definition import Definition
from hyeto.console.basin.snapshot import Snapshot
from hyeto.console.forms import Fields
from hyeto.console.language import Words


class BasinQuery(Fields):
    at: str | None = None
    # The picker's time, on the basin's clock.
    local: NaiveDatetime | None = Field(None, ge=datetime(1800, 1, 1), le=datetime(2999, 1, 1))
    ahead: int | None = None
    threshold_mm: float | None = Field(None, ge=0, le=10_000)
    threshold_in: float | None = Field(None, ge=0, le=390)
    episodes: int | None = Field(None, ge=1, le=10**6)


@dataclass(frozen=True)
class BasinView:
    connection: sa.Connection
    query: BasinQuery
    words: Words
    definition: Definition
    status: BasinStatus
    moment: datetime | None  # None in the present
    snapshots: list[Snapshot]  # one for each track, the finest first
    shown: Snapshot  # the one whose forecast and gauges are shown
