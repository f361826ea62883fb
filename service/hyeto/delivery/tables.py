"""Subscriptions, what each has been told, its deliveries, and the CAP messages."""

from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ARRAY, BigInteger, ForeignKey, Identity, Index, Text, func, text
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import Mapped, mapped_column

from hyeto.db.base import Base

# What people were told must outlive a removed basin, so nothing here has a foreign key to basins or episodes.


def _webhook_key(*, primary_key: bool = True) -> Mapped[UUID]:
    return mapped_column(ForeignKey("webhooks.id", ondelete="CASCADE"), primary_key=primary_key)


class Webhook(Base):
    """From `url` to `paused`, the fields of `subscription.Subscription`."""

    __tablename__ = "webhooks"

    id: Mapped[UUID] = mapped_column(primary_key=True)
    # Names the advisory lock of the dispatcher that is sending to it.
    number: Mapped[int] = mapped_column(Identity())
    owner: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(server_default=func.now())
    url: Mapped[str]
    description: Mapped[str]
    basins: Mapped[list[str]] = mapped_column(ARRAY(Text))
    hazards: Mapped[list[str]] = mapped_column(ARRAY(Text))
    min_level: Mapped[str]
    format: Mapped[str]
    language: Mapped[str]
    heartbeat_seconds: Mapped[int | None]
    reminder_seconds: Mapped[int | None]
    rule: Mapped[dict[str, Any] | None]
    paused: Mapped[bool]
    secret: Mapped[str]
    old_secret: Mapped[str | None]
    old_secret_until: Mapped[datetime | None]
    # Why the dispatcher stopped sending. Its queue is kept.
    disabled: Mapped[str | None]
    # Failed attempts since the last success.
    failures: Mapped[int] = mapped_column(server_default="0")
    failing_since: Mapped[datetime | None]
    hold_until: Mapped[datetime | None]
    heartbeat_at: Mapped[datetime | None]
    # Those of `basins` whose removal it has been told of.
    removed_basins: Mapped[list[str]] = mapped_column(ARRAY(Text), server_default="{}")


class ToldAlarm(Base):
    """A standing episode that a subscriber knows of, and is therefore owed the end of."""

    __tablename__ = "told_alarms"
    __table_args__ = (Index(None, "basin_id"),)

    webhook_id: Mapped[UUID] = _webhook_key()
    episode_id: Mapped[UUID] = mapped_column(primary_key=True)
    basin_id: Mapped[str]
    hazard: Mapped[str]
    level: Mapped[str]
    simulated: Mapped[bool]
    told_at: Mapped[datetime] = mapped_column(server_default=func.now())


class ToldBlind(Base):
    """A hazard that a subscriber knows to be without data."""

    __tablename__ = "told_blind"
    __table_args__ = (Index(None, "basin_id"),)

    webhook_id: Mapped[UUID] = _webhook_key()
    basin_id: Mapped[str] = mapped_column(primary_key=True)
    hazard: Mapped[str] = mapped_column(primary_key=True)


class RuleState(Base):
    """A subscriber's rule in one basin."""

    __tablename__ = "rule_states"

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    webhook_id: Mapped[UUID] = _webhook_key(primary_key=False)
    basin_id: Mapped[str]
    step: Mapped[str]
    rule: Mapped[dict[str, Any]]
    # No longer asked for, and kept only until it clears.
    retired: Mapped[bool] = mapped_column(server_default="false")
    triggered: Mapped[bool] = mapped_column(server_default="false")
    quiet_steps: Mapped[int] = mapped_column(server_default="0")
    # The newest step looked at, and when that version of it was issued.
    valid_time: Mapped[datetime | None]
    issued_at: Mapped[datetime | None]


class Delivery(Base):
    """One message for one endpoint. Those of one `lane`, usually a basin, are sent in order, one at a time."""

    __tablename__ = "deliveries"
    __table_args__ = (
        Index("deliveries_due_idx", "webhook_id", "due_at", postgresql_where=text("due_at IS NOT NULL")),
        Index("deliveries_lane_idx", "webhook_id", "lane", "sequence", postgresql_where=text("state = 'pending'")),
        Index(None, "webhook_id", "created_at"),
    )

    id: Mapped[UUID] = mapped_column(primary_key=True)
    sequence: Mapped[int] = mapped_column(BigInteger, Identity())
    webhook_id: Mapped[UUID] = _webhook_key(primary_key=False)
    lane: Mapped[str]
    type: Mapped[str]
    # The JSON of the standard format.
    payload: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(server_default=func.now())
    # pending, delivered or failed. `due_at` is set only while it is pending.
    state: Mapped[str] = mapped_column(server_default="pending")
    due_at: Mapped[datetime | None] = mapped_column(server_default=func.now())
    attempts: Mapped[int] = mapped_column(server_default="0")
    # The newest attempts, newest first.
    history: Mapped[list[Any]] = mapped_column(JSONB, server_default="[]")


class OutcomeCount(Base):
    """Attempts by all dispatchers. Kept apart from the log, so that deleting a webhook lowers no counter."""

    __tablename__ = "delivery_outcomes"

    outcome: Mapped[str] = mapped_column(primary_key=True)
    count: Mapped[int] = mapped_column(BigInteger)


class CapMessage(Base):
    __tablename__ = "cap_messages"
    __table_args__ = (
        Index(None, "episode_id"),
        Index(None, "expires_at"),
        Index("cap_messages_standing_idx", "renew_at", postgresql_where=text("renew_at IS NOT NULL")),
    )

    id: Mapped[UUID] = mapped_column(primary_key=True)
    sequence: Mapped[int] = mapped_column(BigInteger, Identity())
    episode_id: Mapped[UUID]
    basin_id: Mapped[str]
    hazard: Mapped[str]
    # The type of the event behind it, or `alarm.reminder` where it only renews the last message.
    type: Mapped[str]
    sender: Mapped[str]
    sent_at: Mapped[datetime]
    expires_at: Mapped[datetime]
    # Set on the newest message of a standing episode.
    renew_at: Mapped[datetime | None]
    late: Mapped[bool]
    place: Mapped[dict[str, Any]]
    status: Mapped[dict[str, Any]]
