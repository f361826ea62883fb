"""The flood as it was judged at each report between hours, and an index that finds the gauges in rain."""

from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE issued_reports (
            valid_time timestamptz NOT NULL,
            issued_at timestamptz NOT NULL DEFAULT now(),
            track_id integer NOT NULL REFERENCES tracks ON DELETE CASCADE,
            statistic real NOT NULL,
            onset_probability real NOT NULL,
            total_mm real NOT NULL,
            revision smallint NOT NULL,
            level smallint NOT NULL,
            observed boolean NOT NULL,
            PRIMARY KEY (track_id, valid_time, revision)
        );

        CREATE INDEX subhourly_readings_wet_idx ON subhourly_readings (station_pk, time) WHERE precip_mm > 0
    """)
