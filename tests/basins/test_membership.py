import json

import numpy as np
import pandas as pd
import pytest
import shapely.geometry

from hyeto.basins import membership, registry
from hyeto.basins.definition import validate
from hyeto.errors import Conflict, InvalidInput, NotFound
from hyeto.inference import inputs, tracks
from hyeto.observations.readings import Readings, Station
from hyeto.observations.store import store

KM = 1 / 111.195  # of latitude


def appear(connection, *stations, time="2024-06-01", step="hourly", mm=1.0):
    frame = pd.DataFrame({"station": [s.id for s in stations], "time": pd.Timestamp(time, tz="UTC"), "precip_mm": mm})
    store(connection, Readings(step, frame, stations, "test"))
    membership.refresh(connection)


def add(connection, step="hourly", **area):
    registry.add(
        connection, [validate({"id": "b", "feeds": [], "area": area, "tracks": {step: {}}}, "b")], actor="test"
    )


def roles(connection, basin="b", step="hourly"):
    return {member.id: member.role for member in registry.members(connection, basin) if member.step == step}


@pytest.fixture
def connection(database):
    with database.begin() as opened:
        yield opened


def test_a_circle_takes_in_gauges_as_they_appear_but_never_a_derived_mean(connection):
    add(connection, lat=10, lon=179.99, radius_km=10)
    appear(connection, Station("in", lat=10 + 9.9 * KM, lon=179.99), Station("by", lat=10 + 10.1 * KM, lon=179.99))
    appear(connection, Station("across", lat=10, lon=-179.99), Station("far", lat=10 + 51 * KM, lon=179.99))
    appear(connection, Station("mean", lat=10, lon=179.99, product="derived"))
    assert roles(connection) == {"in": "inside", "across": "inside", "by": "ring"}


def test_an_outline_may_lie_across_the_antimeridian(connection):
    halves = [[[(edge, -17), (lon, -17), (lon, -16.8), (edge, -16.8)]] for edge, lon in ((180, 179.9), (-180, -179.8))]
    add(connection, outline=halves)
    appear(connection, Station("west", lat=-16.9, lon=179.95), Station("east", lat=-16.9, lon=-179.9))
    appear(connection, Station("by", lat=-16.9, lon=179.8))
    assert roles(connection) == {"west": "inside", "east": "inside", "by": "ring"}


def test_a_listed_gauge_needs_no_position_and_a_daily_track_has_no_ring(connection):
    add(connection, "daily", gauges=["a", "b"])
    appear(connection, Station("a"), Station("b", lat=1, lon=1), Station("c", lat=1.01, lon=1), step="daily")
    assert roles(connection, step="daily") == {"a": "inside", "b": "inside"}


def test_one_instrument_under_two_ids_is_one_column(connection):
    add(connection, lat=10, lon=10, radius_km=5)
    appear(connection, Station("OLD", "Xiayun [21C140]", 10, 10), time="2024-06-01T01:00", mm=2.0)
    appear(connection, Station("21C140", lat=10.001, lon=10), time="2024-06-01T02:00", mm=3.0)
    record = inputs.record(connection, tracks.find(connection, "b"))
    assert (list(record.site), record.rain_mm.tolist()) == (["21C140"], [[2.0], [3.0]])


def test_gauges_beat_a_grid_until_they_have_stopped(connection):
    add(connection, "daily", lat=5, lon=40, radius_km=1)
    cell = Station("cell", lat=5.025, lon=40.025, product="chirps-v3")
    appear(connection, Station("gauge", lat=5, lon=40), cell, step="daily")
    assert (roles(connection, step="daily"), tracks.find(connection, "b").hazards) == (
        {"gauge": "inside"},
        ["drought", "flood"],
    )
    appear(connection, cell, step="daily", time="2024-09-01")
    assert (roles(connection, step="daily"), tracks.find(connection, "b").hazards) == (
        {"cell": "inside"},
        ["drought", None],
    )


def test_min_gauges_takes_the_nearest(connection):
    appear(connection, *(Station(f"g{km}", lat=km * KM, lon=0) for km in (1, 20, 30, 70)))
    add(connection, lat=0, lon=0, radius_km=5, min_gauges=2)
    assert roles(connection) == {"g1": "inside", "g20": "inside", "g30": "ring"}


def test_listing_a_gauge_with_a_derived_mean_is_refused(connection):
    appear(connection, Station("g"), Station("mean", product="derived"))
    with pytest.raises(InvalidInput, match="cannot average"):
        add(connection, gauges=["g", "mean"])


def test_shipped_basins_are_offered_once_and_near_names_are_suggested(connection):
    registry.install_shipped(connection)
    with pytest.raises(NotFound, match="did you mean tamsui"):
        registry.get(connection, "Tamshui")
    with pytest.raises(Conflict, match="exists already"):
        registry.add(connection, [registry.shipped()["feitsui"]], actor="test")
    registry.remove(connection, "feitsui", actor="test")
    registry.install_shipped(connection)
    ids = {definition.id for definition in registry.definitions(connection)}
    assert ("feitsui" in ids, {"tamsui", "shihmen", "zhuoshui"} <= ids) == (False, True)


def test_shipped_hulls_hold_the_gauges_of_the_real_watersheds(connection, shared):
    registry.install_shipped(connection)
    listed = pd.read_csv(shared / "records/taiwan-hourly/stations.csv")
    appear(connection, *(Station(row.id, lat=row.lat, lon=row.lon) for row in listed.itertuples()))
    for feature in json.loads((shared / "records/taiwan-basins.geojson").read_text())["features"]:
        distance_km = 105 * shapely.distance(
            shapely.geometry.shape(feature["geometry"]), shapely.points(listed.lon, listed.lat)
        )
        found = roles(connection, feature["properties"]["id"])
        inside = np.array([found.get(station) == "inside" for station in listed.id])
        assert inside[distance_km == 0].all()
        assert distance_km[inside].max() < 12
