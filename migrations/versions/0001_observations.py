"""Stations and readings."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "arrivals",
        sa.Column("station_pk", sa.Integer(), nullable=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("earliest", sa.DateTime(timezone=True), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
    )
    op.create_table(
        "companions",
        sa.Column("group_id", sa.Text(), nullable=False),
        sa.Column("station_id", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("group_id", "station_id", name=op.f("companions_pkey")),
    )
    op.create_index(op.f("companions_station_id_idx"), "companions", ["station_id"], unique=False)
    op.create_table(
        "patches",
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("patches_pkey")),
    )
    op.create_table(
        "readings",
        sa.Column("station_pk", sa.Integer(), nullable=False),
        sa.Column("daily", sa.Boolean(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("precip_mm", sa.Double(), nullable=True),
        sa.Column("arrived_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("quality", sa.SmallInteger(), server_default="0", nullable=False),
        sa.Column("flag", sa.Text(), nullable=True),
        sa.Column("final", sa.Boolean(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("temp_c", sa.REAL(), nullable=True),
        sa.Column("tmax_c", sa.REAL(), nullable=True),
        sa.Column("tmin_c", sa.REAL(), nullable=True),
        sa.Column("rh_pct", sa.REAL(), nullable=True),
        sa.Column("dewpoint_c", sa.REAL(), nullable=True),
        sa.Column("specific_humidity", sa.REAL(), nullable=True),
        sa.Column("pressure_hpa", sa.REAL(), nullable=True),
        sa.Column("wind_ms", sa.REAL(), nullable=True),
        sa.Column("wind_dir_deg", sa.REAL(), nullable=True),
        sa.Column("soil_moisture", sa.REAL(), nullable=True),
        sa.Column("vorticity_850", sa.REAL(), nullable=True),
        sa.Column("mark", sa.Text(), nullable=True),
        sa.Column("overruled", sa.Boolean(), nullable=True),
        sa.PrimaryKeyConstraint("station_pk", "daily", "time", name=op.f("readings_pkey")),
    )
    op.create_index(
        "readings_flagged_idx",
        "readings",
        ["station_pk", "daily", "time"],
        unique=False,
        postgresql_where=sa.text("quality > 0"),
    )
    op.create_table(
        "stations",
        sa.Column("pk", sa.Integer(), sa.Identity(always=False), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("lat", sa.Double(), nullable=True),
        sa.Column("lon", sa.Double(), nullable=True),
        sa.Column("elevation_m", sa.Double(), nullable=True),
        sa.Column("product", sa.Text(), server_default="gauge", nullable=False),
        sa.Column("alias", sa.Text(), nullable=True),
        sa.Column("linked", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.PrimaryKeyConstraint("pk", name=op.f("stations_pkey")),
        sa.UniqueConstraint("id", name=op.f("stations_id_key")),
    )
    op.create_index("stations_place_idx", "stations", ["lat", "lon"], unique=False)
    op.create_index("stations_unlinked_idx", "stations", ["pk"], unique=False, postgresql_where=sa.text("NOT linked"))
    op.create_table(
        "series",
        sa.Column("station_pk", sa.Integer(), nullable=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("first_rain_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("last_rain_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["station_pk"], ["stations.pk"], name=op.f("series_station_pk_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("station_pk", "step", name=op.f("series_pkey")),
    )
