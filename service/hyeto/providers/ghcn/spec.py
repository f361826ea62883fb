"""What the provider offers, where it applies, and its settings."""

import re
from datetime import timedelta

from pydantic import Field

from hyeto.feeds.settings import ProviderSettings, Url
from hyeto.feeds.spec import GAUGE, Feed, FileFormat, Provider

# A country, a network, and the network's own number: US1TXKR0012, USC00411429, ASN00066062, USR0000CJUA.
GHCN_ID = re.compile(r"[A-Z]{2}(?:1[A-Za-z0-9]{5}\d{3}|[0CEMNRSW][0-9A-Z]\d{2}[0-9A-Z-]{5})")

_ID = GHCN_ID.pattern
_SIGNATURES = {
    "read_dly": rf"\A{_ID}\d{{6}}[A-Z][A-Z0-9*]{{3}}[ \d-]{{5}}",
    "read_long": rf"\A(ID,[^\n]*\n)?{_ID},\d{{8}},[A-Z][A-Z0-9*]{{3}},",
    "read_wide": rf'\A"?STATION"?,(?=[^\n]*\bDATE\b)(?=[^\n]*\bPRCP\b)[^\n]*\n"?{_ID}"?,[^\n]*\d{{4}}-\d\d-'
    rf'|\A\s*\[\s*\{{(?=[^}}]*"DATE")[^}}]*"STATION"\s*:\s*"{_ID}"',
}


class GhcnSettings(ProviderSettings):
    ghcn_url: Url = Field("https://www.ncei.noaa.gov", description="NOAA NCEI, for GHCN-Daily.")


GHCN = Provider(
    GhcnSettings,
    feeds=(
        Feed(
            "ghcn",
            "NOAA GHCN-Daily",
            f"{__package__}.job",
            "10 */6 * * *",
            timedelta(days=7),
            window=timedelta(days=400),
            gap_s=1,
            history=True,
            station_id=GHCN_ID,
            brings=("ifs",),
            product=GAUGE,
            steps=("daily",),
            bridged=True,
        ),
    ),
    formats=tuple(FileFormat("GHCN-Daily", sign, f"{__package__}.parser:{name}") for name, sign in _SIGNATURES.items()),
)
