import pandas as pd
import pytest

from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.inference import tracks
from hyeto.observations.readings import Readings, Station
from hyeto.observations.store import store
from hyeto.verification import backtest
from tests.rmrnn.weather import showers


class OneGauge:
    """A basin on the shipped model, whose record a test can feed in parts."""

    def __init__(self, database, frame, step, name=None):
        self.database, self.step = database, step
        self.frame = frame.assign(time=pd.to_datetime(frame["time"], utc=True), station="gauge").set_index("time")
        definition = {"id": "real", "name": name, "feeds": [], "area": {"gauges": ["gauge"]}, "tracks": {step: {}}}
        with database.begin() as connection:
            registry.add(connection, [validate(definition, "real")], actor="test")

    def load(self, first, last, times=1):
        part = self.frame.loc[first:last].reset_index()
        part["precip_mm"] *= times
        with self.database.begin() as connection:
            store(connection, Readings(self.step, part, [Station("gauge")], "test"))
        registry.open_basins().close()

    def backtest(self, period, **options):
        with self.database.begin() as connection:
            subject = backtest.load(connection, tracks.find(connection, "real"))
        return backtest.run(subject, period, **options)


@pytest.fixture
def real_basin(database, shared):
    def make(path, step, **more):
        file = shared / "records" / f"{path}.csv.gz"
        return OneGauge(
            database, pd.read_csv(file, usecols=[0, 1], header=0, names=["time", "precip_mm"]), step, **more
        )

    return make


@pytest.fixture
def simulated_basin(database):
    """Days from 1996 to 2009 with a drought in 2008, or hours of 2024 with a typhoon on 24 July."""

    def make(step):
        if step == "daily":
            times = pd.date_range("1996-01-01", "2009-12-31", freq="D")
            rain_mm = pd.Series(showers("daily", len(times), seed=3)[:, 0], times)
            rain_mm["2008-03-01":"2008-08-31"] *= 0.2
            rain_mm["2007-05-10":"2007-05-12"] = [45, 130, 60]
        else:
            times = pd.date_range("2024-04-01", "2024-08-31 23:00", freq="h")
            rain_mm = pd.Series(showers("hourly", len(times) // 24, seed=3)[:, 0], times)
            rain_mm["2024-07-23 22:00":"2024-07-24 13:00"] = [2, 4, 7, 12, 9, 15, 24, 38, 31, 42, 27, 19, 22, 11, 6, 3]
        return OneGauge(database, pd.DataFrame({"time": times, "precip_mm": rain_mm.to_numpy().round(1)}), step)

    return make
