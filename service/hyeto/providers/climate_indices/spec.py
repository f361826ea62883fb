"""What the provider offers, where it applies, and its settings."""

from datetime import timedelta

from pydantic import Field

from hyeto.feeds.settings import ProviderSettings, Url
from hyeto.feeds.spec import Feed, FileFormat, Provider
from hyeto.providers.climate_indices import parser


class IndexSettings(ProviderSettings):
    cpc_url: Url = Field("https://www.cpc.ncep.noaa.gov", description="NOAA CPC, for DMI and Nino-3.4.")
    bom_url: Url = Field("https://www.bom.gov.au", description="Australia's Bureau of Meteorology, for RMM.")


_JOB = f"{__package__}.job"
_CHIRPS = ("chirps", "chirps-v2")

CLIMATE_INDICES = Provider(
    IndexSettings,
    feeds=(
        Feed("dmi", "Dipole Mode Index", _JOB, "15 12 * * *", timedelta(days=120), history=True, also_for=_CHIRPS),
        Feed("nino34", "Nino-3.4", _JOB, "16 12 * * *", timedelta(days=80), history=True, also_for=_CHIRPS),
        # Fetched only for a basin that names it, since the Bureau does not support automated access.
        Feed("rmm", "Madden-Julian Oscillation (RMM)", _JOB, "17 12 * * *", timedelta(days=7), history=True),
    ),
    formats=(FileFormat("a climate index", parser.reader_for, f"{__package__}.parser:read_file"),),
)
