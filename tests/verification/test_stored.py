import pytest

from hyeto.basins import registry
from hyeto.basins.definition import Area
from hyeto.inference import assignment, calibrations, tracks
from hyeto.verification import stored


@pytest.fixture
def connection(database):
    with database.begin() as opened:
        registry.install_shipped(opened)
        yield opened


def test_shipped_figures_were_measured_on_the_shipped_calibrations_out_of_sample(connection):
    checked = 0
    for basin, definition in registry.shipped().items():
        for track in tracks.of_basin(connection, basin):
            if stored.shipped_path(basin, track.step).exists():
                chosen = assignment.Assigner(connection).choose(track, definition, None, range(0))
                assert calibrations.load(connection, [chosen])[chosen].origin == "shipped"
                calibrations.use(connection, track.id, chosen)
                figures = stored.of_track(connection, track)
                assert figures and not figures.outdated, f"{basin}: run python -m benchmarks.verify.shipped"
                assert (figures.shipped, figures.in_sample) == (True, False)
                checked += 1
    assert checked


def test_shipped_figures_are_for_watched_hazards_and_go_with_the_area(connection):
    gode = registry.shipped()["ethiopia-gode"]
    assert list(stored.measured(connection, gode.id)) == ["drought"]
    moved = gode.model_copy(update={"area": Area(lat=7, lon=43, radius_km=14)})
    registry.add(connection, [moved], actor="test", replace=True)
    assert stored.measured(connection, gode.id) == {}
