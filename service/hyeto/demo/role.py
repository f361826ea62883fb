"""Feeds the basin `demo` through the same door as any gauge."""

import logging
import threading
import time
from datetime import date

import numpy as np
import sqlalchemy as sa

from hyeto import clock
from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.db.connection import Database
from hyeto.db.loop import run_until_stopped
from hyeto.demo import weather
from hyeto.errors import NotFound
from hyeto.inference.layout import day_of_hour
from hyeto.observations.batch import SECONDS, Batch
from hyeto.observations.readings import Station
from hyeto.observations.store import store

log = logging.getLogger(__name__)

_HISTORY_HOURS = 14 * 24
_HELD_BACK_HOURS = 3  # the storm's first hours, which are let in one at a time for people to watch
_SECONDS_AN_HOUR = 7
_INTERVAL_S = 600  # of the rain gauges
_FIRST_DAY = date(1985, 1, 1)  # early enough for the SPI to be fitted on years before the daily model's end

# In the open Pacific, so that no real basin takes in these gauges.
_PLACES = {"N": (22.05, 126.0), "E": (22.0, 126.06), "S": (21.95, 126.01), "W": (22.01, 125.94), "C": (22.0, 126.0)}
STATIONS = [Station(f"DEMO_{key}", f"Simulated gauge {key}", *place) for key, place in _PLACES.items()]
RIVER = Station("DEMO_RIVER", "Simulated river gauge", 21.94, 125.96, area_km2=weather.AREA_KM2)
DEFINITION = {
    "id": "demo",
    "name": "Demo Creek (simulated)",
    "name_zh": "示範溪（模擬）",
    "timezone": "Asia/Taipei",
    "simulated": True,
    "feeds": [],
    "area": {"lat": 22.0, "lon": 126.0, "radius_km": 9},
    "river": {"station": RIVER.id},
    # Long enough for the basin to stay fresh while hours are held back.
    "tracks": {
        "hourly": {"deadline_minutes": 60 * _HELD_BACK_HOURS + 30, "high_flow": {"threshold_m3s": 100}},
        "daily": {},
    },
}
# The hour of the first storm, the newest hour stored, and the newest that the worker has stepped.
_PROGRESS = """
    SELECT b.created_at, (SELECT max(last_rain_at) FROM series JOIN stations ON pk = station_pk WHERE id = :gauge),
           (SELECT valid_time FROM track_states JOIN tracks ON id = track_id WHERE basin_id = b.id AND step = 'hourly')
    FROM basins b WHERE b.id = 'demo' AND b.simulated
"""


class Simulator:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._next_at: float | None = None
        self._reported_s = 0  # the newest report of the hour in progress that this process has stored

    def work(self) -> bool:
        with self._database.begin() as connection:
            progress = connection.execute(sa.text(_PROGRESS), {"gauge": STATIONS[0].id}).one_or_none()
            if progress is not None:
                storm, stored, stepped = (when and clock.index_of("hourly", when) for when in progress)
                if hours := self._due(storm, stored, stepped):
                    days = [_days_before(hours.start)] if stored is None else []
                    store(connection, [*days, _hours(hours, storm), _flows(hours, storm)])
                elif stored >= storm and (newest_s := _newest_report_s()) > self._reported_s:
                    # With the hour before, which a restart may have left without its last readings.
                    store(connection, _hours(range(stored, stored + 2), storm))
                    self._reported_s = newest_s
        return False

    def _due(self, storm: int, stored: int | None, stepped: int | None) -> range:
        calm_until = storm - _HELD_BACK_HOURS
        if stored is None or stored < calm_until:
            return range(calm_until - _HISTORY_HOURS, calm_until + 1)
        if stored >= storm:
            now = clock.index_of("hourly", clock.now())
            return range(stored, now + 1) if now > stored else range(0)
        # The pause starts only once the last hour shows, however slow the machine is.
        if stepped == stored and self._next_at is None:
            self._next_at = time.monotonic() + _SECONDS_AN_HOUR
        if self._next_at is None or time.monotonic() < self._next_at:
            return range(0)
        self._next_at = None
        return range(stored + 1, stored + 2)


def install(connection: sa.Connection) -> None:
    """Add the basin `demo`, unless one has that id."""
    try:
        if not registry.get(connection, "demo").simulated:
            log.warning("There is a real basin named demo, so no weather is simulated.")
    except NotFound:
        registry.add(connection, [validate(DEFINITION, "demo")], actor="demo")


def run(database: Database, stop: threading.Event) -> None:
    with database.begin() as connection:
        install(connection)
    run_until_stopped(database, "simulator", Simulator(database).work, stop)


def _newest_report_s() -> int:
    return int(clock.now().timestamp()) // _INTERVAL_S * _INTERVAL_S


def _hours(hours: range, storm: int) -> Batch:
    """The gauges' 10-minute readings in these hours, as far as the present."""
    rain_mm = weather.ten_minutes_mm(range(hours.start - storm, hours.stop - storm), len(STATIONS))
    row, station = np.indices(rain_mm.shape).reshape(2, -1)
    times_s = (hours.start - 1) * 3600 + (row + 1) * _INTERVAL_S
    values = {"precip_mm": rain_mm.ravel(), "minutes": np.full(rain_mm.size, _INTERVAL_S / 60)}
    return Batch("hourly", "simulator", True, STATIONS, station, times_s, values).take(times_s <= _newest_report_s())


def _flows(hours: range, storm: int) -> Batch:
    """The creek has forgotten what fell before the last two weeks."""
    rain_mm = weather.rain_mm(range(hours.start - _HISTORY_HOURS - storm, hours.stop - storm), len(STATIONS))
    flows = {"flow_m3s": weather.flow_m3s(rain_mm.mean(axis=1))[_HISTORY_HOURS:]}
    return Batch("hourly", "simulator", True, [RIVER], np.zeros(len(hours), int), np.array(hours) * 3600, flows)


def _days_before(hour: int) -> Batch:
    """The first gauge was read once a day until the hourly ones were put in, which gives drought its climate."""
    days = range(clock.index_of("daily", _FIRST_DAY), day_of_hour(hour, str(DEFINITION["timezone"])) + 1)
    rain = {"precip_mm": weather.daily_mm(len(days))}
    return Batch(
        "daily", "simulator", True, STATIONS, np.zeros(len(days), int), np.array(days) * SECONDS["daily"], rain
    )
