import pytest

from hyeto.console.app import mount
from tests.console.desk import Desk


@pytest.fixture
def console(serve, database):
    """Starts an api with the console, and gives a desk at it."""
    return lambda: Desk(serve(mount), database)


@pytest.fixture
def desk(console):
    return console()
