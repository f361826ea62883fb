"""Backtest figures."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "backtests",
        sa.Column("track_id", sa.Integer(), nullable=False),
        sa.Column("figures", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.ForeignKeyConstraint(["track_id"], ["tracks.id"], name=op.f("backtests_track_id_fkey"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("track_id", name=op.f("backtests_pkey")),
    )
