"""What the provider offers, where it applies, and its settings."""

import re
from datetime import timedelta

from pydantic import Field

from hyeto.feeds.settings import ProviderSettings, Url
from hyeto.feeds.spec import GAUGE, Feed, FileFormat, Provider
from hyeto.providers.countries import ENGLAND


class EaSettings(ProviderSettings):
    ea_url: Url = Field(
        "https://environment.data.gov.uk", description="The Environment Agency's flood-monitoring and hydrology APIs."
    )


_ADDRESS = r"environment\.data\.gov\.uk\\?/(flood-monitoring|hydrology)"
_JSON = rf'\A\s*\{{\s*"(@context|meta|items)".*{_ADDRESS}'
_CSV = rf"(?i)\A(?=[^\n]*\bmeasure\b)(?=[^\n]*\bvalue\b)[^\n]*\n[^\n]*{_ADDRESS}"

EA = Provider(
    EaSettings,
    feeds=(
        Feed(
            "ea",
            "Environment Agency rain and river gauges",
            f"{__package__}.job",
            "7-59/15 * * * *",
            timedelta(hours=30),
            late_after=timedelta(hours=2),
            late_note="The Environment Agency's rain often comes hours late, at times only once or twice a day.",
            window=timedelta(days=2),
            gap_s=0.5,
            history=True,
            default_at=ENGLAND,
            patchy=True,
            station_id=re.compile(r"EA_[\w.-]+", re.ASCII),
            brings=("ifs",),
            covers=ENGLAND,
            stations_near=f"{__package__}.job:stations_near",
            product=GAUGE,
        ),
    ),
    formats=(
        FileFormat("Environment Agency data", _JSON, f"{__package__}.parser:read_json"),
        FileFormat("an Environment Agency table", _CSV, f"{__package__}.parser:read_csv"),
    ),
)
