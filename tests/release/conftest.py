import pytest

from tests.delivery.receiving import Receiver


@pytest.fixture
def receiver(monkeypatch):
    """A subscriber on loopback. Ask for it before `api`, which reads the setting as it starts."""
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "127.0.0.1/32")
    started = Receiver()
    yield started
    started.close()
