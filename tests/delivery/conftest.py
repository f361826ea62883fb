import pytest

from tests.delivery.receiving import Receiver
from tests.delivery.subscribing import Hook, live


@pytest.fixture
def receive(monkeypatch):
    """Starts receivers on loopback, which webhooks are then allowed to reach."""
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "127.0.0.1/32")
    started = []
    yield lambda: started.append(Receiver()) or started[-1]
    for receiver in started:
        receiver.close()


@pytest.fixture
def receiver(receive):
    return receive()


@pytest.fixture
def subscribe(database, receiver):
    return lambda url=receiver.url, **asked: Hook(database, url, **asked)


@pytest.fixture
def creek(database):
    return live(database)
