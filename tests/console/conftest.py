import pytest

from hyeto.console.app import mount
from tests.console.client import ConsoleClient


@pytest.fixture
def console(serve, database):
    """Starts an api with the console, and gives a client of it."""
    return lambda: ConsoleClient(serve(mount), database)


@pytest.fixture
def user(console):
    return console()
