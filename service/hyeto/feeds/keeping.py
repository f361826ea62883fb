"""Storing what providers' files hold besides readings."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

import sqlalchemy as sa

from hyeto.db.connection import driver
from hyeto.feeds import guidance, indices, official
from hyeto.feeds.parsed import CountyWarnings, DayTotals, Extra, IndexSeries, RainForecast, Remark, StationFacts
from hyeto.observations.readings import Readings
from hyeto.observations.store import store


def keep(connection: sa.Connection, extras: Iterable[Extra]) -> list[str]:
    """Store each, after the readings that came with it, and say what was done."""
    said, forecasts, totals = [], [], []
    for extra in extras:
        match extra:
            case Remark():
                said.append(extra.text)
            case StationFacts():
                _keep_facts(connection, extra)
            case DayTotals():
                totals.append(extra)
            case IndexSeries():
                said.append(indices.keep(connection, extra))
            case RainForecast():
                forecasts.append(extra)
            case CountyWarnings():
                official.keep(connection, extra.warnings)
                said.append(f"CWA warnings: {len(extra.warnings)} stored.")
    if totals:
        store(connection, list(_last_hours(connection, totals)))
    if forecasts:
        said.append(guidance.keep_imported(connection, forecasts))
    return list(dict.fromkeys(said))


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
    from hyeto.feeds.parsers.values import frame_of

    for each in totals:
        rows = []
        for (station, midnight), total_mm in each.totals_mm.items():
            [(hours, so_far_mm)] = driver(connection).execute(
                """SELECT count(precip_mm), sum(precip_mm) FROM readings r JOIN stations s ON s.pk = r.station_pk
                   WHERE s.id = %s AND NOT daily AND time > %s AND time < %s AND source = %s""",
                (station, midnight - timedelta(days=1), midnight, each.source),
            )
            if hours == 23:
                rows.append((station, midnight, {"precip_mm": round(max(total_mm - so_far_mm, 0.0), 5)}))
        yield Readings("hourly", frame_of(rows), [], each.source, each.final)
