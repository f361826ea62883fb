from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from psycopg.types.json import Jsonb

from hyeto import clock
from hyeto.basins import registry
from hyeto.cli import adapt
from hyeto.cli.arguments import Step
from hyeto.db.connection import driver
from hyeto.inference import adapting, fitting
from hyeto.observations.readings import Readings, Station
from hyeto.observations.store import store
from rmrnn.extensions import online
from tests.catchment import Catchment
from tests.rmrnn.extensions.made_up import TINY, showers

END, STEPS = 480_000, 3200
MODEL = "SELECT definition #>> '{tracks,hourly,model}' FROM basins WHERE id = :basin"


def trained(database, later_mm):
    """A basin whose model has seen only the 400 hours before `later_mm`."""
    creek = Catchment(database, gauges=1)
    creek.rain([*showers(400), *later_mm], ending=END, run=False)
    fitting.train(registry.open_basins(), [creek.id], "hourly", END - len(later_mm) + 1, name="first", options=TINY)
    return creek


def test_a_better_candidate_is_calibrated_promoted_and_run_and_a_worse_one_is_not(database, capsys, monkeypatch):
    creek = trained(database, 0.3 * showers(STEPS - 400, seed=1))

    def spoilt(model, record):
        return replace(model, weights={name: -each for name, each in model.weights.items()})

    with monkeypatch.context() as patch:
        patch.setattr(online, "slide", spoilt)
        assert "its forecasts were worse" in adapting.train_online(database, creek.id, "hourly").objections
    assert creek.sql(MODEL) == [("first",)]
    adapt.adapt(creek.id, Step.hourly)
    assert "creek now runs on creek-hourly-adapted." in capsys.readouterr().out
    creek.work()
    assert creek.status().model == "creek-hourly-adapted"
    seen = "SELECT (body ->> 'until')::int FROM calibrations c JOIN track_states s ON c.id = s.stepped_with"
    assert creek.sql(seen) == [(END + 1 - 720,)]
    adapt.adapt(creek.id, Step.hourly)
    assert "stays on creek-hourly-adapted: a candidate needs 168 hourly steps" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("later_mm", "objection"),
    [
        ([*showers(200), *[0] * 720], "a trial needs 20 wet steps"),
        (0.3 * showers(920), "too short to calibrate it"),
    ],
)
def test_no_candidate_is_promoted_on_too_little(database, later_mm, objection):
    creek = trained(database, later_mm)
    outcome = adapting.train_online(database, creek.id, "hourly")
    assert any(objection in each for each in outcome.objections)
    assert (outcome.promoted, creek.sql(MODEL)) == (None, [("first",)])


def test_the_projector_is_tuned_on_the_stored_pairs(database, capsys):
    """IFS has the right climate, which quantile mapping cannot fault, but its day runs six hours late."""
    creek, hours = Catchment(database, gauges=0), np.arange(END - STEPS + 1, END + 1)
    cell, times = Station("cell", lat=-30.0, lon=-140.0, product="era5-land"), pd.to_datetime(hours, unit="h", utc=True)
    rain_mm, temp_c = showers(STEPS), 20 + 5 * np.sin(hours * 2 * np.pi / 24)
    frame = pd.DataFrame({"station": cell.id, "time": times, "precip_mm": rain_mm, "temp_c": temp_c})
    with database.begin() as connection:
        store(connection, Readings("hourly", frame, [cell], "era5-land"))
    fitting.train(registry.open_basins(), [creek.id], "hourly", END - STEPS + 400, name="first", options=TINY)
    adapt.adapt(creek.id, Step.hourly, projector=True)
    assert "stays on first: it takes 672 hours of both IFS and ERA5, and the basin has 0." in capsys.readouterr().out
    steps = [
        (
            clock.stamp("hourly", hours[row]),
            Jsonb({"precip_mm": rain_mm[row - 2 : row + 1].sum(), "temp_c": temp_c[row - 6]}),
        )
        for row in range(STEPS - 900, STEPS, 3)
    ]
    with database.begin() as connection:
        driver(connection).cursor().executemany("INSERT INTO ifs_steps VALUES ('cell', %s, now(), %s)", steps)
    adapt.adapt(creek.id, Step.hourly, projector=True)
    assert "gap between IFS and the reanalysis: -" in capsys.readouterr().out
    assert creek.sql(MODEL) == [("creek-hourly-adapted",)]
