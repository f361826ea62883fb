from pathlib import Path

import pytest

from rmrnn.alarm.calibration import calibrate
from rmrnn.model import Model
from tests.rmrnn.weather import gauges, showers

TRAINED = Path(__file__).parents[2] / "models" / "trained"


@pytest.fixture(scope="session")
def hourly():
    return Model.load(TRAINED / "hourly")


@pytest.fixture(scope="session")
def daily():
    return Model.load(TRAINED / "daily")


@pytest.fixture(scope="session")
def long_daily():
    return gauges(showers("daily", 24 * 365), "daily", start="1981-01-01")


@pytest.fixture(scope="session")
def daily_calibration(daily, long_daily):
    return calibrate(daily, long_daily)
