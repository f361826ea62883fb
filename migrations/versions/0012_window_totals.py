"""Totals over several hours, as a provider reports them."""

from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.execute(
        """CREATE TABLE window_totals (
               station_pk integer REFERENCES stations ON DELETE CASCADE,
               time timestamptz,
               hours smallint,
               rain_mm float8 NOT NULL,
               PRIMARY KEY (station_pk, time, hours)
           )"""
    )
