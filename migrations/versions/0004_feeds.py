"""Feed state and guidance."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "feed_pieces",
        sa.Column("feed", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("due_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("feed", "key", name=op.f("feed_pieces_pkey")),
    )
    op.create_table(
        "feed_states",
        sa.Column("feed", sa.Text(), nullable=False),
        sa.Column("newest_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("tried_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("succeeded_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("caught_up_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("due_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("barred_until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("failures", sa.Integer(), server_default="0", nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("error_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("lacks_key", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.Column("served", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("feed", name=op.f("feed_states_pkey")),
    )
    op.create_table(
        "ifs_steps",
        sa.Column("station_id", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("run_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("fields", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.PrimaryKeyConstraint("station_id", "time", name=op.f("ifs_steps_pkey")),
    )
    op.create_table(
        "index_values",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("known_from", sa.Date(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("name", "day", "known_from", name=op.f("index_values_pkey")),
    )
    op.create_table(
        "official_warnings",
        sa.Column("county", sa.Text(), nullable=False),
        sa.Column("phenomenon", sa.Text(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("significance", sa.Text(), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("withdrawn_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("county", "phenomenon", "starts_at", name=op.f("official_warnings_pkey")),
    )
    op.create_table(
        "queued_jobs",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("submitted_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("polled_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("key", name=op.f("queued_jobs_pkey")),
    )
    op.create_table(
        "station_facts",
        sa.Column("station_id", sa.Text(), nullable=False),
        sa.Column("county", sa.Text(), nullable=True),
        sa.Column("reading_time", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("station_id", name=op.f("station_facts_pkey")),
    )
    op.create_table(
        "guidance_runs",
        sa.Column("basin_id", sa.Text(), nullable=False),
        sa.Column("run_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("received_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("hours", sa.ARRAY(sa.SmallInteger()), nullable=False),
        sa.Column("totals_mm", sa.ARRAY(sa.REAL()), nullable=False),
        sa.Column("judged", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["basin_id"], ["basins.id"], name=op.f("guidance_runs_basin_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("basin_id", "run_time", name=op.f("guidance_runs_pkey")),
    )
    op.create_index(
        "guidance_runs_unjudged_idx",
        "guidance_runs",
        ["basin_id"],
        unique=False,
        postgresql_where=sa.text("NOT judged"),
    )
