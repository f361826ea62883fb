"""What the provider offers, where it applies, and its settings."""

import re
from datetime import timedelta

from pydantic import Field, SecretStr

from hyeto.feeds.settings import ProviderSettings, Url
from hyeto.feeds.spec import GAUGE, Feed, FileFormat, Provider
from hyeto.providers.countries import USA


class UsgsSettings(ProviderSettings):
    usgs_url: Url = Field("https://api.waterdata.usgs.gov/ogcapi/v1", description="USGS Water Data's OGC API.")
    usgs_key: SecretStr | None = Field(None, description="A free USGS key, which raises its limit on requests.")


_GEOJSON = r'\A\s*\{(?=.*"properties").*"(monitoring_location_id|monitoring_location_number|agency_code)"\s*:'

USGS = Provider(
    UsgsSettings,
    feeds=(
        Feed(
            "usgs",
            "USGS rain and river gauges",
            f"{__package__}.job",
            "4-59/10 * * * *",
            timedelta(hours=3),  # Most stations transmit once an hour.
            window=timedelta(hours=6),
            gap_s=1,
            history=True,
            default_at=USA,
            patchy=True,
            station_id=re.compile(r"USGS-\d{8,15}"),
            brings=("ifs",),
            covers=USA,
            stations_near=f"{__package__}.job:stations_near",
            product=GAUGE,
        ),
    ),
    formats=(FileFormat("USGS water data", _GEOJSON, f"{__package__}.parser:read_file"),),
)
