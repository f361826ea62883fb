from dataclasses import dataclass

from hyeto.db.connection import query, query_as


@dataclass
class Gauge:
    id: str
    rain_mm: float


def test_rows_are_read_by_name_whatever_the_order_of_the_columns(database):
    statement = "SELECT 2.5::float8 AS rain_mm, %s::text AS id"
    with database.begin() as connection:
        [row] = query(connection, statement, ["a"])
        assert (row.id, row.rain_mm) == ("a", 2.5)
        assert query_as(Gauge, connection, statement, ["a"]).fetchall() == [Gauge("a", 2.5)]
