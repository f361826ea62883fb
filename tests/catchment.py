"""A small made-up basin that tests can rain on."""

import numpy as np
import pandas as pd
import sqlalchemy as sa

from hyeto import clock
from hyeto.alarms import lookup
from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.inference import inputs, issued, tracks
from hyeto.inference.assignment import current
from hyeto.observations.readings import Readings, Station
from hyeto.observations.store import store
from hyeto.worker.rounds import Worker
from rmrnn.engine import advance

STORM = [3, 14, 30, 38]  # passes 50 mm in 3 h at its last hour
DRIZZLE = [0.0] * 44 + [0.5, 1.0, 0.5, 0.0]


def this_hour():
    return clock.index_of("hourly", clock.now())


class Catchment:
    def __init__(self, database, basin="creek", *, gauges=3, step="hourly", lat=-30.0, **settings):
        self.database, self.id, self.step = database, basin, step
        self.stations = [Station(f"{basin}-{n}", lat=lat + n / 100, lon=-140.0) for n in range(gauges)]
        self.definition = {
            "id": basin,
            "feeds": [],
            "timezone": settings.pop("timezone", "UTC"),
            "area": {"lat": lat, "lon": -140.0, "radius_km": 10},
            "tracks": {step: settings},
        }
        with database.begin() as connection:
            registry.add(connection, [validate(self.definition, basin)], actor="test")

    def rain(self, mm, *, ending, gauges=None, step=None, run=True):
        """The same `mm` at each gauge, the last of them at the step `ending`; then the worker catches up."""
        step = step or self.step
        chosen = [self.stations[n] for n in gauges] if gauges else self.stations
        times = [clock.stamp(step, index) for index in range(ending + 1 - len(mm), ending + 1)]
        # A little unevenness, or long runs of one value would be a stuck gauge.
        rows = [
            (s.id, time, value * (1 + 0.01 * (n - 1)))
            for n, s in enumerate(chosen)
            for time, value in zip(times, mm, strict=True)
        ]
        frame = pd.DataFrame(rows, columns=["station", "time", "precip_mm"])
        with self.database.begin() as connection:
            store(connection, Readings(step, frame, chosen, "test"))
        if run:
            self.work()

    def work(self):
        """A new worker each time, as after a restart."""
        Worker(self.database).catch_up()
        assert self.sql("SELECT error FROM track_states s JOIN tracks t ON id = track_id WHERE basin_id = :basin") in (
            [(None,)],
            [],
        )

    def status(self, hazard="flood", at=None):
        with self.database.begin() as connection:
            found = lookup.now(connection, self.id) if at is None else lookup.at(connection, self.id, at)
        return found.hazards[hazard] if hazard else found

    def sql(self, query, **values):
        with self.database.begin() as connection:
            result = connection.execute(sa.text(query), {"basin": self.id, **values})
            return [tuple(row) for row in result] if result.returns_rows else None

    def announced(self, hazard="flood", columns="type, level"):
        query = (
            f"SELECT {columns} FROM events WHERE basin_id = :basin AND hazard = :hazard AND unsent ORDER BY sequence"
        )
        return self.sql(query, hazard=hazard)

    def latest(self):
        with self.database.begin() as connection:
            return issued.latest(connection, tracks.find(connection, self.id, self.step))

    def in_one_pass(self):
        """The records of the whole series, computed at once and not by the worker."""
        with self.database.begin() as connection:
            track = tracks.find(connection, self.id, self.step)
            model, in_use = current(connection, track)
            return advance(model, [in_use.calibration], [None], inputs.record(connection, track))[1][0]


def assert_same_records(found, expected):
    for name in expected.dtype.names:
        np.testing.assert_allclose(
            found[name].astype(float), expected[name].astype(float), rtol=2e-3, atol=1e-6, err_msg=name
        )
