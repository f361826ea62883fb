"""Open-Meteo. Always by the hour and in GMT, since its days and its offsets ignore clock changes."""

from collections.abc import Iterable
from datetime import date

from hyeto.feeds.http import Client
from hyeto.feeds.parsed import Place
from hyeto.feeds.settings import revealed
from hyeto.providers.open_meteo.spec import OpenMeteoSettings

FIRST_DAY = date(1940, 1, 1)


def reanalysis(client: Client, place: Place, variables: Iterable[str], first: date, last: date) -> bytes:
    """The model is named, since the default changes to IFS in 2017, and `era5_land` has no rain."""
    span = {"models": "era5", "start_date": str(first), "end_date": str(last)}
    return client.get(f"{OpenMeteoSettings.load().open_meteo_archive_url}/v1/archive", _query(place, variables) | span)


def recent(client: Client, place: Place, variables: Iterable[str]) -> bytes:
    """The days that the reanalysis has not reached."""
    span = {"models": "ecmwf_ifs025", "past_days": "8", "forecast_days": "1"}
    return client.get(f"{OpenMeteoSettings.load().open_meteo_url}/v1/forecast", _query(place, variables) | span)


def _query(place: Place, variables: Iterable[str]) -> dict[str, str]:
    key = OpenMeteoSettings.load().open_meteo_key
    return {
        "latitude": str(place.lat),
        "longitude": str(place.lon),
        "hourly": ",".join(variables),
        "timezone": "GMT",
        "cell_selection": "nearest",  # By default it may answer for a neighbouring cell of like height.
        "wind_speed_unit": "ms",
        **({"apikey": revealed(key)} if key else {}),
    }
