"""Keys, the audit log, and what each api process has served."""

from datetime import datetime
from typing import Any

from sqlalchemy import ARRAY, BigInteger, Identity, Index, func
from sqlalchemy.orm import Mapped, mapped_column

from hyeto.db.base import Base


class Key(Base):
    """Never deleted, so that a name in the audit log always means one key."""

    __tablename__ = "keys"

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    role: Mapped[str]
    # SHA-256 of the key. A key is 256 random bits, so a slow hash would add nothing.
    digest: Mapped[bytes] = mapped_column(unique=True)
    created_at: Mapped[datetime] = mapped_column(server_default=func.now())
    last_used_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]


class AuditEntry(Base):
    __tablename__ = "audit_log"
    __table_args__ = (Index(None, "subject"),)

    id: Mapped[int] = mapped_column(BigInteger, Identity(), primary_key=True)
    at: Mapped[datetime] = mapped_column(server_default=func.now())
    actor: Mapped[str]
    action: Mapped[str]
    subject: Mapped[str]
    details: Mapped[dict[str, Any]]


class RequestCount(Base):
    """Requests served by all api processes together, so that a scrape of any one of them is whole."""

    __tablename__ = "request_counts"

    route: Mapped[str] = mapped_column(primary_key=True)
    method: Mapped[str] = mapped_column(primary_key=True)
    status: Mapped[int] = mapped_column(primary_key=True)
    # How many fell in each bucket of duration, and their total time.
    buckets: Mapped[list[int]] = mapped_column(ARRAY(BigInteger))
    seconds: Mapped[float]
