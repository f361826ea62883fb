"""Basins, models, issued forecasts and alarms."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "basins",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("lat", sa.Double(), nullable=True),
        sa.Column("lon", sa.Double(), nullable=True),
        sa.Column("reach_km", sa.Double(), nullable=False),
        sa.Column("definition", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("basins_pkey")),
    )
    op.create_table(
        "issued",
        sa.Column("track_id", sa.Integer(), nullable=False),
        sa.Column("valid_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revision", sa.SmallInteger(), nullable=False),
        sa.Column("issued_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("calibration_id", sa.Integer(), nullable=False),
        sa.Column("expected", sa.SmallInteger(), nullable=False),
        sa.Column("record", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("track_id", "valid_time", "revision", name=op.f("issued_pkey")),
    )
    op.create_table(
        "models",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("archive", sa.LargeBinary(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("models_pkey")),
    )
    op.create_table(
        "offered_basins",
        sa.Column("id", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("offered_basins_pkey")),
    )
    op.create_table(
        "pending",
        sa.Column("track_id", sa.Integer(), nullable=False),
        sa.Column("earliest", sa.DateTime(timezone=True), nullable=True),
        sa.Column("daily", sa.Boolean(), nullable=False),
        sa.Column("due_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
    )
    op.create_index(op.f("pending_due_at_track_id_idx"), "pending", ["due_at", "track_id"], unique=False)
    op.create_index(op.f("pending_track_id_idx"), "pending", ["track_id"], unique=False)
    op.create_table(
        "blind_hazards",
        sa.Column("basin_id", sa.Text(), nullable=False),
        sa.Column("hazard", sa.Text(), nullable=False),
        sa.Column("since", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["basin_id"], ["basins.id"], name=op.f("blind_hazards_basin_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("basin_id", "hazard", name=op.f("blind_hazards_pkey")),
    )
    op.create_table(
        "calibrations",
        sa.Column("id", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("model_digest", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("brief", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=True),
        sa.Column("body", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.ForeignKeyConstraint(["model_digest"], ["models.digest"], name=op.f("calibrations_model_digest_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("calibrations_pkey")),
        sa.UniqueConstraint("digest", name=op.f("calibrations_digest_key")),
    )
    op.create_table(
        "episodes",
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("basin_id", sa.Text(), nullable=False),
        sa.Column("hazard", sa.Text(), nullable=False),
        sa.Column("replayed", sa.Boolean(), nullable=False),
        sa.Column("announced", sa.Boolean(), nullable=False),
        sa.Column("level", sa.Text(), nullable=False),
        sa.Column("peak_level", sa.Text(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("cause_mm", sa.Double(), nullable=True),
        sa.Column("observed", sa.Boolean(), nullable=False),
        sa.Column("drivers", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("raised_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("changed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("cleared_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("closed_by", sa.Text(), nullable=True),
        sa.Column("acknowledged_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("acknowledged_by", sa.Text(), nullable=True),
        sa.Column("note", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["basin_id"], ["basins.id"], name=op.f("episodes_basin_id_fkey"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("episodes_pkey")),
    )
    op.create_index(op.f("episodes_basin_id_raised_at_idx"), "episodes", ["basin_id", "raised_at"], unique=False)
    op.create_index(
        "episodes_open_idx",
        "episodes",
        ["basin_id", "hazard"],
        unique=True,
        postgresql_where=sa.text("cleared_at IS NULL AND NOT replayed"),
    )
    op.create_table(
        "floors",
        sa.Column("basin_id", sa.Text(), nullable=False),
        sa.Column("hazard", sa.Text(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("level", sa.Text(), nullable=False),
        sa.Column("amount_mm", sa.Double(), nullable=False),
        sa.Column("seen_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("quiet_steps", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["basin_id"], ["basins.id"], name=op.f("floors_basin_id_fkey"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("basin_id", "hazard", "cause", name=op.f("floors_pkey")),
    )
    op.create_table(
        "tracks",
        sa.Column("id", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("basin_id", sa.Text(), nullable=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("hazards", sa.ARRAY(sa.Text()), nullable=False),
        sa.Column("deadline_s", sa.Integer(), nullable=False),
        sa.Column("product", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["basin_id"], ["basins.id"], name=op.f("tracks_basin_id_fkey"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("tracks_pkey")),
        sa.UniqueConstraint("basin_id", "step", name=op.f("tracks_basin_id_step_key")),
    )
    op.create_table(
        "checkpoints",
        sa.Column("track_id", sa.Integer(), nullable=False),
        sa.Column("head", sa.Integer(), nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["track_id"], ["tracks.id"], name=op.f("checkpoints_track_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("track_id", "head", name=op.f("checkpoints_pkey")),
    )
    op.create_table(
        "events",
        sa.Column("sequence", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("basin_id", sa.Text(), nullable=False),
        sa.Column("hazard", sa.Text(), nullable=False),
        sa.Column("episode_id", sa.Uuid(), nullable=True),
        sa.Column("level", sa.Text(), nullable=False),
        sa.Column("previous_level", sa.Text(), nullable=False),
        sa.Column("valid_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("stood_from", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("late", sa.Boolean(), nullable=False),
        sa.Column("announced", sa.Boolean(), nullable=False),
        sa.Column("unsent", sa.Boolean(), nullable=False),
        sa.Column("status", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.ForeignKeyConstraint(["basin_id"], ["basins.id"], name=op.f("events_basin_id_fkey"), ondelete="CASCADE"),
        sa.ForeignKeyConstraint(
            ["episode_id"], ["episodes.id"], name=op.f("events_episode_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("sequence", name=op.f("events_pkey")),
        sa.UniqueConstraint("id", name=op.f("events_id_key")),
    )
    op.create_index(op.f("events_basin_id_sequence_idx"), "events", ["basin_id", "sequence"], unique=False)
    op.create_index(op.f("events_episode_id_idx"), "events", ["episode_id"], unique=False)
    op.create_index("events_unsent_idx", "events", ["sequence"], unique=False, postgresql_where=sa.text("unsent"))
    op.create_table(
        "members",
        sa.Column("track_id", sa.Integer(), nullable=False),
        sa.Column("station_pk", sa.Integer(), nullable=False),
        sa.Column("role", sa.SmallInteger(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("east_km", sa.REAL(), nullable=True),
        sa.Column("north_km", sa.REAL(), nullable=True),
        sa.ForeignKeyConstraint(
            ["station_pk"], ["stations.pk"], name=op.f("members_station_pk_fkey"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["track_id"], ["tracks.id"], name=op.f("members_track_id_fkey"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("track_id", "station_pk", name=op.f("members_pkey")),
    )
    op.create_index(op.f("members_station_pk_idx"), "members", ["station_pk"], unique=False)
    op.create_table(
        "track_states",
        sa.Column("track_id", sa.Integer(), nullable=False),
        sa.Column("calibration_id", sa.Integer(), nullable=True),
        sa.Column("stepped_with", sa.Integer(), nullable=True),
        sa.Column("head", sa.Integer(), nullable=True),
        sa.Column("valid_time", sa.DateTime(timezone=True), nullable=True),
        sa.Column("issued_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("state", sa.LargeBinary(), nullable=True),
        sa.Column("record", sa.LargeBinary(), nullable=True),
        sa.Column("expected", sa.SmallInteger(), nullable=True),
        sa.Column("fresh_until", sa.ARRAY(sa.DateTime(timezone=True)), nullable=True),
        sa.Column("live_from", sa.Integer(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["calibration_id"], ["calibrations.id"], name=op.f("track_states_calibration_id_fkey")),
        sa.ForeignKeyConstraint(
            ["track_id"], ["tracks.id"], name=op.f("track_states_track_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("track_id", name=op.f("track_states_pkey")),
    )
    # By hand.
    op.execute("ALTER TABLE track_states SET (fillfactor = 45, toast_tuple_target = 8160)")
    op.execute(
        """
        CREATE FUNCTION forget_track() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            DELETE FROM issued WHERE track_id = OLD.id;
            DELETE FROM pending WHERE track_id = OLD.id;
            RETURN NULL;
        END $$
        """
    )
    op.execute("CREATE TRIGGER forget_track AFTER DELETE ON tracks FOR EACH ROW EXECUTE FUNCTION forget_track()")
