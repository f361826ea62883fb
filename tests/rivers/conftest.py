"""A made-up basin with a river gauge."""

import numpy as np
import pandas as pd
import pytest

from hyeto import clock
from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.observations.readings import Readings, Station
from hyeto.observations.store import store
from tests.catchment import Catchment, this_hour
from tests.rmrnn.river.creek import flow_of

CALM = [0.0] * 20 + [0.5, 1.5, 0.5] + [0.0] * 25
STORM = [6.0, 16.0, 22.0, 9.0]  # under the flood's 50 mm in 3 h; the creek passes 50 m3/s some hours after it


class River(Catchment):
    def __init__(self, database, *, threshold_m3s=50, river=None, **settings):
        super().__init__(database, **settings)
        self.gauge = Station("WEIR", area_km2=100)
        self.definition["river"] = {"station": "WEIR", **(river or {})}
        self.definition["tracks"][self.step]["high_flow"] = {"threshold_m3s": threshold_m3s}
        self.redefine()

    def redefine(self):
        with self.database.begin() as connection:
            registry.add(connection, [validate(self.definition, self.id)], actor="test", replace=True)

    def read(self, values, *, ending, column="flow_m3s", step=None, run=True):
        step = step or self.step
        times = [clock.stamp(step, index) for index in range(ending + 1 - len(values), ending + 1)]
        frame = pd.DataFrame({"station": self.gauge.id, "time": times, column: values})
        with self.database.begin() as connection:
            store(connection, Readings(step, frame, [self.gauge], "test"))
        if run:
            self.work()

    def weather(self, rain_mm, *, ending, last=None):
        """The rain and the flow that it gives, or only the `last` steps of both."""
        flow_m3s = flow_of(np.array(rain_mm), self.step) * (1 + 0.003 * np.sin(np.arange(len(rain_mm))))
        self.read(flow_m3s[-(last or 0) :], ending=ending, run=False)
        self.rain(rain_mm[-(last or 0) :], ending=ending)
        return flow_m3s


@pytest.fixture
def creek(database):
    """Two calm days, up to the present hour."""
    river = River(database)
    river.flow_m3s = river.weather(CALM, ending=this_hour())
    return river
