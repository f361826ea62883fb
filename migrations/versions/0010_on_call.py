"""Escalation, own headers, silences, rules on what was observed, and notices of lost data that wait to be joined."""

from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE webhooks
            ADD headers jsonb NOT NULL DEFAULT '{}',
            ADD escalate_after_minutes float8;

        ALTER TABLE rule_states
            ALTER step DROP NOT NULL,
            ADD started_at timestamptz NOT NULL DEFAULT now(),
            ADD gauges jsonb NOT NULL DEFAULT '{}',
            ADD newest_readings numeric,
            ADD checked_at timestamptz;

        CREATE TABLE silences (
            id uuid PRIMARY KEY,
            basin_id text REFERENCES basins ON DELETE CASCADE,
            station_pk integer REFERENCES stations ON DELETE CASCADE,
            owner text NOT NULL,
            reason text NOT NULL,
            created_by text NOT NULL,
            starts_at timestamptz NOT NULL,
            ends_at timestamptz NOT NULL,
            released boolean NOT NULL DEFAULT false,
            CHECK ((basin_id IS NULL) <> (station_pk IS NULL))
        );
        CREATE INDEX silences_basin_id_idx ON silences (basin_id);
        CREATE INDEX silences_station_pk_idx ON silences (station_pk);
        CREATE INDEX silences_unreleased_idx ON silences (ends_at) WHERE NOT released;

        CREATE TABLE data_notices (
            sequence bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            webhook_id uuid NOT NULL REFERENCES webhooks ON DELETE CASCADE,
            payload text NOT NULL,
            created_at timestamptz NOT NULL DEFAULT now()
        );
        CREATE INDEX data_notices_webhook_id_idx ON data_notices (webhook_id);
    """)
