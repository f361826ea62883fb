"""Whether cost grows faster than the work: more basins, a denser network, and ten years of history."""

from collections.abc import Iterator

from benchmarks.service import reading, rig, stepping
from benchmarks.service.rig import Fleet, Row

_HOURS_A_YEAR = 8766
# Copies of each track's newest step and of each station's newest reading, as ten years of running would leave them.
_AGE = """
    INSERT INTO issued (track_id, valid_time, revision, calibration_id, expected, record)
    SELECT track_id, valid_time - make_interval(hours => n), 0, stepped_with, expected, record
    FROM generate_series({hours}, 100, -1) n, track_states WHERE record IS NOT NULL;
    INSERT INTO readings (station_pk, daily, time, precip_mm, final, source)
    SELECT station_pk, false, last_rain_at - make_interval(hours => n), 0.5 * (n %% 7 = 0)::int, true, 'benchmark'
    FROM generate_series({hours}, 100, -1) n, series;
    INSERT INTO episodes (id, basin_id, hazard, replayed, announced, level, peak_level, cause, observed, drivers,
                          raised_at, changed_at, cleared_at)
    SELECT gen_random_uuid(), id, 'flood', false, true, 'normal', 'watch', 'forecast', false, '{{}}', t, t, t
    FROM basins, generate_series({hours}, 100, -200) n, LATERAL (SELECT now() - make_interval(hours => n)) s(t)
"""


def by_basins(count: int) -> Iterator[Row]:
    with rig.install() as database:
        # Loading a day of history for the largest fleet would take longer than all the rest.
        fleet = Fleet(database, count, history_hours=26 if count < 50_000 else 1)
        with stepping.workers(1) as one:
            took_s = stepping.median_step_s(fleet, one, repeats=3 if count < 50_000 else 1)
        yield stepping.against_floor(f"One hourly step of {count:,} basins", took_s, stepping.floor_s(fleet))
        if count > 50_000:
            yield from reading.measure(fleet)


def harder_steps(count: int = 1000) -> Iterator[Row]:
    with rig.install() as database:
        fleet = Fleet(database, count, ring_km=50)
        with stepping.workers(1) as one:
            took_s, floor = stepping.median_step_s(fleet, one), stepping.floor_s(fleet)
        yield stepping.against_floor(f"One step of {count:,} basins, each with a full outer ring", took_s, floor)
        yield stepping.worst_night(fleet)


def by_age(count: int = 20) -> Iterator[Row]:
    with rig.install() as database, stepping.workers(1) as one:
        fleet, port = Fleet(database, count), rig.free_port()
        rig.wait_until(fleet.stepped)
        with rig.running(*rig.HYETO, "api", "--port", port):
            rig.wait_ready(port)
            young = stepping.median_step_s(fleet, one, 7), reading.alarms_a_second(port, fleet.ids)
            with database.begin() as connection:
                connection.exec_driver_sql(_AGE.format(hours=10 * _HOURS_A_YEAR))
            old = stepping.median_step_s(fleet, one, 7), reading.alarms_a_second(port, fleet.ids)
        with database.begin() as connection:
            sizes = "SELECT pg_total_relation_size('issued'), pg_total_relation_size('readings')"
            issued, readings = connection.exec_driver_sql(sizes).one()
    yield Row(
        f"One step of {count} basins after ten years (floor: after a day)",
        f"{old[0] * 1e3:.0f} ms",
        f"{young[0] * 1e3:.0f} ms",
        f"{old[0] / young[0]:.1f} times",
    )
    yield Row(
        "Their alarms after ten years (floor: after a day)",
        f"{old[1]:,.0f} a second",
        f"{young[1]:,.0f} a second",
        f"{old[1] / young[1]:.0%}",
    )
    yield Row("Stored for an hourly basin-year, with indexes", f"{issued / count / 10 / 1e6:.1f} MB")
    yield Row("Stored for an hourly gauge-year, with indexes", f"{readings / count / rig.GAUGES / 10 / 1e6:.1f} MB")
