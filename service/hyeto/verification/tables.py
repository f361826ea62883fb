"""The figures of each track's last backtest."""

from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from hyeto.db.base import Base


class StoredBacktest(Base):
    __tablename__ = "backtests"

    track_id: Mapped[int] = mapped_column(ForeignKey("tracks.id", ondelete="CASCADE"), primary_key=True)
    figures: Mapped[dict[str, Any]]
