"""The flood as it was judged at each report between hours."""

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
        )
    """)
