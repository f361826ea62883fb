"""GHCN-Daily at NOAA NCEI. Its copy on AWS is not used: half of that has been frozen since February 2025."""

from typing import Literal

from hyeto.feeds.http import Client, unpacked
from hyeto.providers.ghcn.spec import GhcnSettings

Form = Literal["long", "wide", "dly"]

# Best first. Each has had spells of refusing, or of not being updated, while the others went on.
PATHS: dict[Form, str] = {
    "long": "pub/data/ghcn/daily/by_station/{}.csv.gz",
    "wide": "data/global-historical-climatology-network-daily/access/{}.csv",
    "dly": "pub/data/ghcn/daily/all/{}.dly",
}


def record(client: Client, station: str, form: Form) -> str:
    url = f"{GhcnSettings.load().ghcn_url}/{PATHS[form].format(station)}"
    return unpacked(client.get(url), url).decode(errors="replace")


def station_list(client: Client) -> str:
    return client.get(f"{GhcnSettings.load().ghcn_url}/pub/data/ghcn/daily/ghcnd-stations.txt").decode(errors="replace")
