"""Models and calibrations in use, each track's state, and what was issued."""

from datetime import datetime
from typing import Any

from sqlalchemy import ARRAY, DateTime, ForeignKey, Identity, SmallInteger, func
from sqlalchemy.orm import Mapped, mapped_column

from hyeto.db.base import Base


class StoredModel(Base):
    """A model's folder as it was when put to use, so that workers on any machine run the same weights."""

    __tablename__ = "models"

    digest: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    step: Mapped[str]
    archive: Mapped[bytes]
    created_at: Mapped[datetime] = mapped_column(server_default=func.now())


class StoredCalibration(Base):
    """Never changed once written. Basins without a record share their model's pooled one."""

    __tablename__ = "calibrations"

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    # Of its contents, or of all that it was fitted on where the worker fitted it.
    digest: Mapped[str] = mapped_column(unique=True)
    model_digest: Mapped[str] = mapped_column(ForeignKey("models.digest"))
    # "pooled", "earlier" (the basin's record before the model's end), "shipped", "automatic" or "fitted".
    origin: Mapped[str]
    # What a status needs of `body`, as JSON text.
    brief: Mapped[str]
    # The product that it was fitted on; null for a pooled one.
    product: Mapped[str | None]
    body: Mapped[dict[str, Any]]
    created_at: Mapped[datetime] = mapped_column(server_default=func.now())


class TrackState(Base):
    """Where a track has got to. Its row lock decides which worker advances the track."""

    __tablename__ = "track_states"

    track_id: Mapped[int] = mapped_column(ForeignKey("tracks.id", ondelete="CASCADE"), primary_key=True)
    # The calibration to use from now on, and the one that made `state` and `record`.
    calibration_id: Mapped[int | None] = mapped_column(ForeignKey("calibrations.id"))
    stepped_with: Mapped[int | None]
    # The index and the end of the newest step.
    head: Mapped[int | None]
    valid_time: Mapped[datetime | None]
    issued_at: Mapped[datetime | None]
    state: Mapped[bytes | None]
    record: Mapped[bytes | None]
    expected: Mapped[int | None] = mapped_column(SmallInteger)
    # For each slot, when its hazard turns to no_data unless more comes.
    fresh_until: Mapped[list[datetime | None] | None] = mapped_column(ARRAY(DateTime(timezone=True)))
    # The first step that was run in time. What came before it is history.
    live_from: Mapped[int | None]
    error: Mapped[str | None]


class Issued(Base):
    """One step's forecast and statistics. Live rows are never changed: a correction is the next revision."""

    __tablename__ = "issued"

    # No foreign key, for the speed of COPY; a trigger on tracks deletes these rows.
    track_id: Mapped[int] = mapped_column(primary_key=True)
    valid_time: Mapped[datetime] = mapped_column(primary_key=True)
    # -1 replayed, 0 as first issued, then corrections.
    revision: Mapped[int] = mapped_column(SmallInteger, primary_key=True)
    issued_at: Mapped[datetime] = mapped_column(server_default=func.now())
    calibration_id: Mapped[int]
    expected: Mapped[int] = mapped_column(SmallInteger)
    record: Mapped[bytes]


class Checkpoint(Base):
    """The state after a past step, from which late readings are recomputed."""

    __tablename__ = "checkpoints"

    track_id: Mapped[int] = mapped_column(ForeignKey("tracks.id", ondelete="CASCADE"), primary_key=True)
    head: Mapped[int] = mapped_column(primary_key=True)
    state: Mapped[bytes]
