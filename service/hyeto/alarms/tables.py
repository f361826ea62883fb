"""Episodes and their events."""

from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import BigInteger, ForeignKey, Identity, Index, func, text
from sqlalchemy.orm import Mapped, mapped_column

from hyeto.db.base import Base


class Episode(Base):
    """One hazard in one basin, from when it left `normal` until it came back."""

    __tablename__ = "episodes"
    __table_args__ = (
        Index(
            "episodes_open_idx",
            "basin_id",
            "hazard",
            unique=True,
            postgresql_where=text("cleared_at IS NULL AND NOT replayed"),
        ),
        Index(None, "basin_id", "raised_at"),
    )

    id: Mapped[UUID] = mapped_column(primary_key=True)
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id", ondelete="CASCADE"))
    hazard: Mapped[str]
    replayed: Mapped[bool]
    # False while nobody has been told: replays, and history that ended with the alarm still up.
    announced: Mapped[bool]
    level: Mapped[str]
    peak_level: Mapped[str]
    # What set the level: "forecast", "observed", "doubtful" or "guidance".
    cause: Mapped[str]
    cause_mm: Mapped[float | None]
    observed: Mapped[bool]
    drivers: Mapped[dict[str, Any]]
    raised_at: Mapped[datetime]
    changed_at: Mapped[datetime]
    cleared_at: Mapped[datetime | None]
    closed_by: Mapped[str | None]
    acknowledged_at: Mapped[datetime | None]
    acknowledged_by: Mapped[str | None]
    note: Mapped[str | None]


class Event(Base):
    """A change, written in the transaction that made it. Rows with `unsent` are the outbox."""

    __tablename__ = "events"
    __table_args__ = (
        Index("events_unsent_idx", "sequence", postgresql_where=text("unsent")),
        Index(None, "episode_id"),
        Index(None, "basin_id", "sequence"),
    )

    sequence: Mapped[int] = mapped_column(BigInteger, Identity(), primary_key=True)
    id: Mapped[UUID] = mapped_column(unique=True)
    # alarm.raised, .escalated, .eased, .cleared, .acknowledged; basin.no_data, basin.data_restored.
    type: Mapped[str]
    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id", ondelete="CASCADE"))
    hazard: Mapped[str]
    episode_id: Mapped[UUID | None] = mapped_column(ForeignKey("episodes.id", ondelete="CASCADE"))
    # The hazard's state after the change. An alarm that is closed without data ends in no_data, not normal.
    level: Mapped[str]
    previous_level: Mapped[str]
    valid_time: Mapped[datetime]
    # From when `?at=` shows it: its step's end, or for a correction the moment that it was made.
    stood_from: Mapped[datetime]
    created_at: Mapped[datetime] = mapped_column(server_default=func.now())
    late: Mapped[bool]
    announced: Mapped[bool]
    unsent: Mapped[bool]
    # The hazard's status just after the change, as the API serves it.
    status: Mapped[dict[str, Any]]


class Floor(Base):
    """A least level, set between steps by something other than the model."""

    __tablename__ = "floors"

    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id", ondelete="CASCADE"), primary_key=True)
    hazard: Mapped[str] = mapped_column(primary_key=True)
    cause: Mapped[str] = mapped_column(primary_key=True)
    level: Mapped[str]
    amount_mm: Mapped[float]
    seen_at: Mapped[datetime]
    # Guidance lapses at a time; an observed total lapses after so many more quiet steps with data.
    until: Mapped[datetime | None]
    quiet_steps: Mapped[int | None]


class Blind(Base):
    """Hazards known to be without fresh data."""

    __tablename__ = "blind_hazards"

    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id", ondelete="CASCADE"), primary_key=True)
    hazard: Mapped[str] = mapped_column(primary_key=True)
    since: Mapped[datetime]
