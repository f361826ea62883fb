import pandas as pd

from benchmarks.service import faults
from hyeto.demo.weather import rain_mm
from hyeto.observations.readings import Station

# Three gauges above each of the reservoirs Feitsui and Shihmen.
PLACES = [(24.93, 121.70), (24.91, 121.65), (24.95, 121.74), (24.70, 121.35), (24.65, 121.30), (24.75, 121.36)]


def simulated_storm():
    stations = [Station(f"gauge-{number}", lat=lat, lon=lon) for number, (lat, lon) in enumerate(PLACES)]
    hours = range(-200, 36)
    times = [f"{pd.Timestamp('2024-07-24') + pd.Timedelta(hours=hour):%Y-%m-%dT%H:%MZ}" for hour in hours]
    table = pd.DataFrame(rain_mm(hours, len(stations)), pd.Index(times, name="time"), [each.id for each in stations])
    rain = table.reset_index().melt("time", var_name="station", value_name="precip_mm")
    return faults.Storm(stations, rain, "2024-07-23T12", "2024-07-25T06")


def test_a_storm_comes_out_the_same_while_processes_and_postgres_are_killed():
    storm = simulated_storm()
    calm, disturbed = faults.weather(storm, 0), faults.weather(storm, len(faults.FAULTS), seed=1)
    assert set(disturbed.faults) == set(faults.FAULTS)
    kinds = [kind for kind, *_ in calm.told["shihmen", "flood"]]
    assert (kinds[0], kinds[-1]) == ("alarm.raised", "alarm.cleared")
    assert faults.differences(disturbed, calm) == []
