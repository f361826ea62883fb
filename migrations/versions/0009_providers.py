"""The areas of official warnings, saved steps of IFS, bridged days, and the stations that feeds found."""

from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.execute(
        """
        ALTER TABLE official_warnings ADD areas text[] NOT NULL DEFAULT '{}';

        CREATE TABLE ifs_saved_steps (
            request text,
            run_time timestamptz,
            hours smallint,
            names text[] NOT NULL,
            fields real[] NOT NULL,
            saved_at timestamptz NOT NULL,
            PRIMARY KEY (request, run_time, hours)
        );

        CREATE TABLE bridged_days (
            basin_id text REFERENCES basins ON DELETE CASCADE,
            day date,
            precip_mm float8 NOT NULL,
            run_time timestamptz NOT NULL,
            PRIMARY KEY (basin_id, day)
        );

        CREATE TABLE feed_series (
            feed text,
            basin_id text REFERENCES basins ON DELETE CASCADE,
            station_id text,
            variable text,
            code text NOT NULL,
            PRIMARY KEY (feed, basin_id, station_id, variable)
        );
        """
    )
