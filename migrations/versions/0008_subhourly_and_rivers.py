"""Readings at their own interval, river readings, corrections, and readings that are set aside."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE companions RENAME TO gauge_groups;
        ALTER TABLE patches RENAME TO area_locks;

        ALTER TABLE stations
            ADD area_km2 float8,  -- of the catchment above a river gauge
            ADD wraps_at_mm float8,  -- where its counter starts again from zero
            ADD retired_at timestamptz;  -- since when no basin waits for it

        ALTER TABLE series
            ADD first_flow_at timestamptz, ADD last_flow_at timestamptz,
            ADD first_level_at timestamptz, ADD last_level_at timestamptz;

        ALTER TABLE readings
            ADD at_least_mm float8,  -- the sum of an hour that lacks a part; precip_mm is then null
            ADD interval_minutes smallint,  -- of an hour that was made from parts: the longest of them
            -- Of a reading that did not say its interval, and was taken for an hour: the minute of its stamp in UTC.
            ADD assumed_at_minute smallint,
            ADD flow_m3s float8, ADD flow_quality smallint, ADD flow_flag text,  -- a null quality is good
            ADD level_m float8, ADD level_quality smallint, ADD level_flag text;

        CREATE TABLE subhourly_readings (
            station_pk integer NOT NULL,
            minutes smallint,  -- over which precip_mm fell
            quality smallint NOT NULL DEFAULT 0,  -- of the rain: 0 good, 2 rejected
            time timestamptz NOT NULL,
            arrived_at timestamptz NOT NULL DEFAULT now(),
            precip_mm float8,  -- as it came, or the rise of counter_mm
            counter_mm float8,
            flow_m3s float8,
            level_m float8,
            told_minutes smallint,  -- null where the interval was learnt from the stamps
            final boolean NOT NULL,
            trace boolean,
            disowned boolean,  -- its provider marked the rain as wrong
            source text NOT NULL,
            temp_c real, tmax_c real, tmin_c real, rh_pct real, dewpoint_c real, specific_humidity real,
            pressure_hpa real, wind_ms real, wind_dir_deg real, soil_moisture real, vorticity_850 real,
            PRIMARY KEY (station_pk, time)
        );

        CREATE TABLE subhourly_series (
            station_pk integer PRIMARY KEY REFERENCES stations ON DELETE CASCADE,
            minutes smallint,  -- the present interval of its rain; null if it has given none
            first_at timestamptz NOT NULL,
            last_at timestamptz NOT NULL,
            hour_due_at timestamptz  -- when its hour in progress is made, if no later part has come by then
        );
        CREATE INDEX subhourly_series_due_idx ON subhourly_series (hour_due_at) WHERE hour_due_at IS NOT NULL;

        -- The oldest stamp among the changed parts of the track's gauges.
        ALTER TABLE pending ADD subhourly_from timestamptz;

        CREATE TABLE corrections (
            station_pk integer NOT NULL REFERENCES stations ON DELETE CASCADE,
            step text NOT NULL,  -- hourly, daily or subhourly
            time timestamptz NOT NULL,
            variable text NOT NULL,  -- the column, such as precip_mm
            old_value float8 NOT NULL,
            new_value float8,
            old_source text NOT NULL,
            replaced_at timestamptz NOT NULL DEFAULT now()
        );
        CREATE INDEX corrections_station_pk_time_idx ON corrections (station_pk, time);

        -- Lone readings from years before the rest of their station's record.
        CREATE TABLE stray_readings (
            station_pk integer NOT NULL REFERENCES stations ON DELETE CASCADE,
            step text NOT NULL,
            time timestamptz NOT NULL,
            reading jsonb NOT NULL,  -- its values, by column
            mark text,
            final boolean NOT NULL,
            source text NOT NULL,
            arrived_at timestamptz NOT NULL DEFAULT now(),
            PRIMARY KEY (station_pk, step, time)
        );
    """)
