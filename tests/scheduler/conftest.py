from datetime import datetime

import pytest
from typer.testing import CliRunner

from hyeto import clock
from hyeto.basins import registry
from hyeto.cli.main import build_app
from tests.providers.provider import providing
from tests.scheduler.feed_runner import FeedRunner


@pytest.fixture
def provider(monkeypatch):
    with providing(monkeypatch) as provider:
        yield provider


@pytest.fixture
def runner(database, provider):
    return FeedRunner(database)


@pytest.fixture
def set_clock(monkeypatch, wall_clock):
    """Stops the clock at a time, such as that of a recorded reply."""

    def stop_at(moment):
        moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
        wall_clock.set(moment)
        monkeypatch.setattr(clock, "now", lambda: moment.astimezone(clock.EPOCH.tzinfo))

    return stop_at


@pytest.fixture
def samples(shared):
    return shared / "feeds/samples"


@pytest.fixture
def command(runner, monkeypatch):
    """Runs a command in this process and without the shipped basins. Gives what it printed, and how it failed."""
    monkeypatch.setattr(registry, "open_basins", lambda: runner.database)

    def run(*arguments):
        result = CliRunner().invoke(build_app(), arguments)
        return result.output, str(result.exception or "")

    return run
