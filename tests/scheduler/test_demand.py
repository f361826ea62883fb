import pytest

from hyeto.basins import registry
from hyeto.basins.definition import validate
from hyeto.basins.sources import default_feeds
from hyeto.feeds.parsed import Place
from hyeto.providers.catalogue import FEEDS
from hyeto.scheduler.demand import Served, served_by


@pytest.mark.parametrize(
    ("step", "place", "gauges", "feeds"),
    [
        ("hourly", (24.9, 121.6), [], ("cwa", "wra", "ifs")),
        ("hourly", (30.3, -97.7), [], ("usgs", "era5-land", "ifs")),  # Austin
        ("daily", (21.3, -157.8), [], ("usgs", "chirps", "ifs")),  # Honolulu
        ("hourly", (43.7, -79.4), [], ("era5-land", "ifs")),  # Toronto
        ("hourly", (54.9, -2.9), [], ("ea", "era5-land", "ifs")),  # Carlisle
        ("hourly", (51.5, -3.2), [], ("era5-land", "ifs")),  # Cardiff
        ("hourly", (50.5, 7.1), [], ("dwd", "era5-land", "ifs")),  # the Ahr
        ("hourly", (50.1, 14.4), [], ("era5-land", "ifs")),  # Prague
        ("hourly", (None, None), ["DWD_00020", "EA_3680"], ("ea", "dwd", "ifs")),
        ("hourly", (25.3, 119.5), [], ("era5-land", "ifs")),
        ("daily", (6, 43), [], ("chirps", "ifs")),
        ("daily", (65, 20), [], ("era5-land", "ifs")),
        ("daily", (None, None), ["USC00411429", "US1TXKR0012"], ("ghcn", "ifs")),
        ("hourly", (None, None), ["C0A530"], ("cwa", "ifs")),
        ("daily", (None, None), ["chirps-v2:6.525,7.525"], ("chirps-v2", "ifs")),
        ("hourly", (None, None), ["RAINGAUGE01"], ()),
    ],
)
def test_default_feeds(step, place, gauges, feeds):
    assert default_feeds(step, *place, gauges) == feeds


@pytest.mark.parametrize(
    ("basin", "product", "most"), [("chirps-taiwan", "chirps-v3", 36), ("era5-land-taiwan", "era5-land", 12)]
)
def test_a_basin_is_sampled_by_a_few_cells_inside_it(basin, product, most):
    definition = registry.shipped()[basin]
    served = Served(definition, Place(definition.area.lat, definition.area.lon), 50)
    cells = served.cells(product)
    assert most / 3 < len(set(cells)) <= most
    assert not served.outside_km(cells).any()


@pytest.mark.parametrize("steps", [("hourly", "daily"), ("daily", "hourly")])
def test_each_of_two_tracks_gets_the_product_that_suits_it(database, steps):
    area = {"lat": 6, "lon": 43, "radius_km": 15}
    with database.begin() as connection:
        registry.add(connection, [validate({"id": "b", "area": area, "tracks": {s: {} for s in steps}}, "b")], actor="")
        [served] = served_by(connection, FEEDS["era5-land"])
    assert served.definition.feeds == ("chirps", "ifs", "era5-land")
    assert len(served.cells("era5-land")) > 1
