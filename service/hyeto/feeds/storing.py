"""Storing what providers' files hold besides readings."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

import sqlalchemy as sa

from hyeto import clock
from hyeto.db.connection import driver, query
from hyeto.feeds import guidance, indices, run_table
from hyeto.feeds.parsed import (
    CountyWarning,
    CountyWarnings,
    DayTotals,
    Extra,
    IndexSeries,
    RainForecast,
    Remark,
    RunTable,
    StationFacts,
    WindowTotals,
)
from hyeto.observations import window_totals
from hyeto.observations.readings import Readings
from hyeto.observations.store import store


def keep(connection: sa.Connection, extras: Iterable[Extra]) -> list[str]:
    """Store each, after the readings that came with it, and say what was done."""
    said, forecasts, totals, runs = [], [], [], []
    for extra in extras:
        match extra:
            case Remark():
                said.append(extra.text)
            case StationFacts():
                _keep_facts(connection, extra)
            case DayTotals():
                totals.append(extra)
            case WindowTotals():
                window_totals.write(connection, extra.hours, extra.totals_mm)
            case IndexSeries():
                said.append(indices.keep(connection, extra))
            case RainForecast():
                forecasts.append(extra)
            case RunTable():
                runs.append(extra)
            case CountyWarnings():
                keep_warnings(connection, extra.warnings)
                said.append(f"Official warnings: {len(extra.warnings)} stored.")
    if totals:
        store(connection, list(_last_hours(connection, totals)))
    if forecasts:
        said.append(guidance.keep_imported(connection, forecasts))
    if runs:
        said += run_table.keep(connection, runs)
    return list(dict.fromkeys(said))


def keep_warnings(connection: sa.Connection, warnings: Sequence[CountyWarning], *, complete: bool = False) -> None:
    """Store warnings. A `complete` list is all that stands now, so any other has been lifted."""
    raw = driver(connection)
    if complete:
        raw.execute("UPDATE official_warnings SET withdrawn_at = %s WHERE withdrawn_at IS NULL", (clock.now(),))
    raw.cursor().executemany(
        """INSERT INTO official_warnings (county, phenomenon, starts_at, significance, ends_at, areas)
           VALUES (%(county)s, %(phenomenon)s, %(starts_at)s, %(significance)s, %(ends_at)s, %(areas)s)
           ON CONFLICT (county, phenomenon, starts_at) DO UPDATE SET significance = excluded.significance,
               ends_at = excluded.ends_at, areas = excluded.areas, withdrawn_at = NULL""",
        [vars(each) | {"areas": list(each.areas)} for each in warnings],
    )


def _keep_facts(connection: sa.Connection, given: StationFacts) -> None:
    facts = sorted({fact.station: fact for fact in given.facts}.values(), key=lambda fact: fact.station)
    driver(connection).execute(
        """INSERT INTO station_facts AS old (station_id, county, reading_time)
           SELECT * FROM unnest(%s::text[], %s::text[], %s::text[]) ON CONFLICT (station_id) DO UPDATE
           SET county = coalesce(excluded.county, old.county),
               reading_time = coalesce(excluded.reading_time, old.reading_time)
           WHERE (old.county, old.reading_time) IS DISTINCT FROM (excluded.county, excluded.reading_time)""",
        ([fact.station for fact in facts], [fact.county for fact in facts], [fact.reading_time for fact in facts]),
    )


def _last_hours(connection: sa.Connection, totals: Sequence[DayTotals]) -> Iterator[Readings]:
    """A day's last hour is its total less the 23 hours before, where another file has brought those."""
    from hyeto.feeds.values import frame_of

    for each in totals:
        rows = []
        for (station, midnight), total_mm in each.totals_mm.items():
            [so_far] = query(
                connection,
                """SELECT count(precip_mm) AS hours, sum(precip_mm) AS mm
                   FROM readings r JOIN stations s ON s.pk = r.station_pk
                   WHERE s.id = %s AND NOT daily AND time > %s AND time < %s AND source = %s""",
                (station, midnight - timedelta(days=1), midnight, each.source),
            )
            if so_far.hours == 23:
                rows.append((station, midnight, {"precip_mm": round(max(total_mm - so_far.mm, 0.0), 5)}))
        yield Readings("hourly", frame_of(rows), [], each.source, each.final)
