"""What the provider offers, where it applies, and its settings."""

import re
from dataclasses import replace
from datetime import timedelta

from pydantic import Field

from hyeto.feeds.settings import ProviderSettings, Url
from hyeto.feeds.spec import Feed, FileFormat, Provider
from hyeto.providers.countries import TAIWAN


class WraSettings(ProviderSettings):
    wra_url: Url = Field("https://opendata.wra.gov.tw/api/v2", description="The open data of Taiwan's WRA.")


_RESERVOIRS = Feed(
    "wra",
    "Taiwan WRA reservoir inflow",
    f"{__package__}.job",
    "8-59/15 * * * *",
    timedelta(hours=4),
    gap_s=1,
    server="wra",
    default_at=TAIWAN,
    patchy=True,
    station_id=re.compile(r"WRA_\d{5}"),
    covers=TAIWAN,
    stations_near=f"{__package__}.job:reservoirs_near",
)
_STAGE = replace(
    _RESERVOIRS,
    name="wra-stage",
    title="Taiwan WRA river stage",
    job=f"{__package__}.stage_job",
    schedule="3-59/5 * * * *",  # Only the latest value is served, for ten minutes.
    stale_after=timedelta(hours=1),
    default_at=None,
    station_id=re.compile(r"WRA_\d{4}[A-Z]\d{3}"),
    stations_near=f"{__package__}.stage_job:stations_near",
)
_JSON = r'(?i)\A\s*\[\s*\{[^}]*"(reservoiridentifier|checkresult|locationbytwd97_xy)"'

WRA = Provider(
    WraSettings,
    feeds=(_RESERVOIRS, _STAGE),
    formats=(FileFormat("WRA open data", _JSON, f"{__package__}.parser:read_file"),),
)
