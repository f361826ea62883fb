"""How each feed is doing, what has been fetched, and what feeds bring besides readings."""

from datetime import date, datetime
from typing import Any

from sqlalchemy import ARRAY, REAL, ForeignKey, Index, SmallInteger, text
from sqlalchemy.orm import Mapped, mapped_column

from hyeto.db.base import Base


class FeedState(Base):
    __tablename__ = "feed_states"

    feed: Mapped[str] = mapped_column(primary_key=True)
    # The time of the newest value that the feed has given, which is what freshness means.
    newest_at: Mapped[datetime | None]
    tried_at: Mapped[datetime | None]
    succeeded_at: Mapped[datetime | None]
    # When a round last reached its end. The next one catches up from here.
    caught_up_at: Mapped[datetime | None]
    due_at: Mapped[datetime | None]
    # The provider asked to be left alone until then.
    barred_until: Mapped[datetime | None]
    failures: Mapped[int] = mapped_column(server_default="0")
    error: Mapped[str | None]
    error_at: Mapped[datetime | None]
    # As the scheduler found it, since other roles need not hold the keys.
    lacks_key: Mapped[bool] = mapped_column(server_default=text("false"))
    # Stands for the basins that the last round served. A new basin makes the feed due at once.
    served: Mapped[str | None]


class FeedPiece(Base):
    """One station, day, month or run of a feed, so that it is fetched once and a backfill resumes."""

    __tablename__ = "feed_pieces"

    feed: Mapped[str] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    # Null once the piece is complete.
    due_at: Mapped[datetime | None]
    failures: Mapped[int]
    error: Mapped[str | None]


class QueuedJob(Base):
    """A request that waits in the Climate Data Store's queue."""

    __tablename__ = "queued_jobs"

    key: Mapped[str] = mapped_column(primary_key=True)
    job_id: Mapped[str]
    submitted_at: Mapped[datetime]
    polled_at: Mapped[datetime]


class StationFact(Base):
    __tablename__ = "station_facts"

    station_id: Mapped[str] = mapped_column(primary_key=True)
    county: Mapped[str | None]
    reading_time: Mapped[str | None]


class GuidanceRun(Base):
    """A weather model's rain forecast for a basin, as it was issued."""

    __tablename__ = "guidance_runs"
    __table_args__ = (Index("guidance_runs_unjudged_idx", "basin_id", postgresql_where=text("NOT judged")),)

    basin_id: Mapped[str] = mapped_column(ForeignKey("basins.id", ondelete="CASCADE"), primary_key=True)
    run_time: Mapped[datetime] = mapped_column(primary_key=True)
    received_at: Mapped[datetime]
    # The total from the run's start until each of these hours.
    hours: Mapped[list[int]] = mapped_column(ARRAY(SmallInteger))
    totals_mm: Mapped[list[float]] = mapped_column(ARRAY(REAL))
    # Whether it has been set against the basin's thresholds.
    judged: Mapped[bool]


class IfsStep(Base):
    """Three hours of IFS at a reanalysis cell, from the latest run that covers them, before any correction."""

    __tablename__ = "ifs_steps"

    station_id: Mapped[str] = mapped_column(primary_key=True)
    time: Mapped[datetime] = mapped_column(primary_key=True)
    run_time: Mapped[datetime]
    # By the store's column names.
    fields: Mapped[dict[str, Any]]


class OfficialWarning(Base):
    __tablename__ = "official_warnings"

    county: Mapped[str] = mapped_column(primary_key=True)
    phenomenon: Mapped[str] = mapped_column(primary_key=True)
    starts_at: Mapped[datetime] = mapped_column(primary_key=True)
    significance: Mapped[str]
    ends_at: Mapped[datetime | None]
    withdrawn_at: Mapped[datetime | None]


class IndexValue(Base):
    """One value of a climate index. A revision is a further row, known from a later day."""

    __tablename__ = "index_values"

    name: Mapped[str] = mapped_column(primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    known_from: Mapped[date] = mapped_column(primary_key=True)
    value: Mapped[float]
