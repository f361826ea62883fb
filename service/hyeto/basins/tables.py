"""Basins, their tracks, and the stations that each track reads."""

from datetime import datetime
from typing import Any

from sqlalchemy import ARRAY, REAL, ForeignKey, Identity, Index, SmallInteger, Text, UniqueConstraint, func
from sqlalchemy.orm import Mapped, mapped_column

from hyeto.db.base import Base


class Basin(Base):
    __tablename__ = "basins"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    timezone: Mapped[str]
    simulated: Mapped[bool]
    # The centre; null while the basin lists only gauges that have no position.
    lat: Mapped[float | None]
    lon: Mapped[float | None]
    # How far from the centre a gauge can be a member, of the outer ring too.
    reach_km: Mapped[float]
    definition: Mapped[dict[str, Any]]
    created_at: Mapped[datetime] = mapped_column(server_default=func.now())


class Track(Base):
    """A basin at one step."""

    __tablename__ = "tracks"
    __table_args__ = (UniqueConstraint("basin_id", "step"),)

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id", ondelete="CASCADE"))
    step: Mapped[str]
    # The hazard watched in each slot of a step's record; null where the slot is not watched.
    hazards: Mapped[list[str | None]] = mapped_column(ARRAY(Text))
    deadline_s: Mapped[int]
    # What its rain comes from now; null until a station is inside.
    product: Mapped[str | None]


class Member(Base):
    __tablename__ = "members"
    __table_args__ = (Index(None, "station_pk"),)

    track_id: Mapped[int] = mapped_column(ForeignKey("tracks.id", ondelete="CASCADE"), primary_key=True)
    station_pk: Mapped[int] = mapped_column(ForeignKey("stations.pk", ondelete="CASCADE"), primary_key=True)
    # 0 inside, 1 outer ring, 2 covariates only.
    role: Mapped[int] = mapped_column(SmallInteger)
    # Stations with one site are one instrument, and share a column.
    site: Mapped[str]
    east_km: Mapped[float | None] = mapped_column(REAL)
    north_km: Mapped[float | None] = mapped_column(REAL)


class Pending(Base):
    """A reason to look at a track. Rows are only added and taken, so that writers never wait for the worker."""

    __tablename__ = "pending"
    __table_args__ = (Index(None, "track_id"), Index(None, "due_at", "track_id"))

    track_id: Mapped[int]
    # Readings changed from this stamp on; null where none did.
    earliest: Mapped[datetime | None]
    # Whether `earliest` is the stamp of a daily reading or of an hourly one.
    daily: Mapped[bool]
    due_at: Mapped[datetime] = mapped_column(server_default=func.now())

    __mapper_args__ = {"primary_key": ["track_id", "due_at"]}  # noqa: RUF012


class Offered(Base):
    """Shipped basins that were installed once, so that one which is removed stays removed."""

    __tablename__ = "offered_basins"

    id: Mapped[str] = mapped_column(primary_key=True)
