from datetime import datetime

import pytest

from hyeto import clock
from tests.providers.provider import providing
from tests.scheduler.bench import Bench


@pytest.fixture
def provider(monkeypatch):
    with providing(monkeypatch) as provider:
        yield provider


@pytest.fixture
def bench(database, provider):
    return Bench(database)


@pytest.fixture
def set_clock(monkeypatch):
    """Stops the clock at a time, such as that of a recorded reply."""

    def stop_at(moment):
        moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
        monkeypatch.setattr(clock, "now", lambda: moment.astimezone(clock.EPOCH.tzinfo))

    return stop_at


@pytest.fixture
def samples(shared):
    return shared / "feeds/samples"
