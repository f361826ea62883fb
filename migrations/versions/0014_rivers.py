"""Each track's river gauge."""

from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE tracks
            ADD river_station text,  -- as the basin's definition has it, like the three below
            ADD river_area_km2 float8,
            ADD rating jsonb,
            ADD river_deadline_s integer,
            ADD river_pk integer REFERENCES stations ON DELETE SET NULL;  -- once that station exists
        CREATE INDEX tracks_river_pk_idx ON tracks (river_pk) WHERE river_pk IS NOT NULL;
    """)
