"""Paused basins, shipped basins that their owner has neither kept nor dropped, and Chinese names at hand."""

from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE basins
            ADD paused_at timestamptz, ADD resumed_at timestamptz, ADD unclaimed boolean NOT NULL DEFAULT false,
            ADD name_zh text GENERATED ALWAYS AS (definition ->> 'name_zh') STORED;
        UPDATE basins b SET unclaimed = true WHERE id IN (SELECT id FROM offered_basins) AND NOT EXISTS (
            SELECT FROM audit_log WHERE action IN ('basin.added', 'basin.replaced')
                AND (subject = b.id OR details -> 'ids' ? b.id))
    """)
