"""What the provider offers, where it applies, and its settings."""

import re
from datetime import timedelta

from pydantic import Field

from hyeto.feeds.settings import ProviderSettings, Url
from hyeto.feeds.spec import GAUGE, Feed, FileFormat, Provider
from hyeto.providers.countries import GERMANY


class DwdSettings(ProviderSettings):
    dwd_url: Url = Field(
        "https://opendata.dwd.de/climate_environment/CDC/observations_germany/climate",
        description="DWD's open data: its folder of German stations.",
    )


_PARSER = f"{__package__}.parser"

DWD = Provider(
    DwdSettings,
    feeds=(
        Feed(
            "dwd",
            "DWD rain gauges",
            f"{__package__}.job",
            "6-59/10 * * * *",
            timedelta(hours=2),
            window=timedelta(days=3),
            gap_s=0.3,
            history=True,
            default_at=GERMANY,
            patchy=True,
            station_id=re.compile(r"DWD_\d{5}"),
            brings=("ifs",),
            covers=GERMANY,
            stations_near=f"{__package__}.job:stations_near",
            product=GAUGE,
        ),
    ),
    formats=(
        FileFormat(
            "DWD rain",
            r"(?i)\A(?=[^\n]*\bSTATIONS_ID)(?=[^\n]*\bMESS_DATUM\b)[^\n]*\b(RWS_10|R1)\b",
            f"{_PARSER}:read_product",
        ),
        FileFormat("a list of DWD stations", r"\AStations_id +von_datum +bis_datum", f"{_PARSER}:read_list"),
        FileFormat("a DWD station's positions", r"\AStations_id,Stationshoehe,Geogr", f"{_PARSER}:read_positions"),
        FileFormat("DWD's notes", r"\AStations_ID,(Stations_?[nN]ame|Von_Datum),", f"{_PARSER}:read_notes"),
    ),
)
