import pandas as pd
import pytest

from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.inference import tracks
from hyeto.observations.readings import Readings, Station
from hyeto.observations.store import store
from hyeto.verification import backtest


class RealBasin:
    """One real gauge as a basin on the shipped model, whose record a test can feed in parts."""

    def __init__(self, database, path, step, name=None):
        self.database, self.step = database, step
        frame = pd.read_csv(path, usecols=[0, 1], header=0, names=["time", "precip_mm"])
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
    return lambda path, step, **more: RealBasin(database, shared / "records" / f"{path}.csv.gz", step, **more)
