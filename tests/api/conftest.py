import pytest

from tests.catchment import DRIZZLE, STORM, Catchment, this_hour


@pytest.fixture
def creek(database):
    """A basin with two quiet days of readings up to now."""
    catchment = Catchment(database)
    catchment.rain(DRIZZLE, ending=this_hour())
    return catchment


@pytest.fixture
def flooded(database):
    """A basin in which a flood has just been observed."""
    catchment = Catchment(database, "torrent", lat=-35.0)
    catchment.rain(DRIZZLE, ending=this_hour() - len(STORM))
    catchment.rain(STORM, ending=this_hour())
    return catchment
