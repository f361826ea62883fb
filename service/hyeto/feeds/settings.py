"""Where each feed is fetched from, and the keys."""

import os
from pathlib import Path
from typing import Annotated
from urllib.parse import quote_plus

from pydantic import AfterValidator, Field, SecretStr

from hyeto.settings import Section


def _web_address(url: str) -> str:
    if not url.startswith(("http://", "https://")):
        raise ValueError("it must start with http:// or https://")
    return url.rstrip("/")


def _cdsapi_key() -> SecretStr | None:
    """The token that Copernicus's own client would use."""
    key, file = os.environ.get("CDSAPI_KEY"), Path(os.environ.get("CDSAPI_RC", "~/.cdsapirc")).expanduser()
    if not key and os.access(file, os.R_OK) and file.is_file():
        lines = (line.partition(":") for line in file.read_text(errors="replace").splitlines())
        key = next((value.strip() for name, _, value in lines if name.strip() == "key"), None)
    return SecretStr(key) if key else None


Url = Annotated[str, AfterValidator(_web_address)]


class FeedSettings(Section):
    feed_timeout_s: float = Field(30, gt=0, le=600, description="How long a provider may stay silent.")
    feed_pace: float = Field(
        1,
        ge=0,
        le=100,
        description="Multiplies the pause between requests to a provider. Use 0 only on your own mirror.",
    )
    cwa_key: SecretStr | None = Field(None, description="A CWA open data key, for its REST service and past snapshots.")
    cwa_url: Url = Field("https://opendata.cwa.gov.tw", description="CWA's open data service, used with a key.")
    cwa_mirror_url: Url = Field(
        "https://cwaopendata.s3.ap-northeast-1.amazonaws.com", description="CWA's mirror, which needs no key."
    )
    codis_url: Url = Field("https://codis.cwa.gov.tw", description="CWA's climate archive.")
    ghcn_url: Url = Field("https://www.ncei.noaa.gov", description="NOAA NCEI, for GHCN-Daily.")
    chirps_url: Url = Field("https://data.chc.ucsb.edu/products", description="The Climate Hazards Center's products.")
    cds_key: SecretStr | None = Field(
        default_factory=_cdsapi_key,
        description="A Copernicus personal access token, for ERA5 and ERA5-Land. Unset, CDSAPI_KEY or ~/.cdsapirc.",
    )
    cds_url: Url = Field("https://cds.climate.copernicus.eu/api", description="The Copernicus Climate Data Store.")
    ifs_url: Url = Field("https://data.ecmwf.int/forecasts", description="ECMWF open data: the last two days' runs.")
    ifs_archive_url: Url = Field(
        "https://ecmwf-forecasts.s3.eu-central-1.amazonaws.com", description="A copy of it that keeps older runs."
    )
    open_meteo_key: SecretStr | None = Field(None, description="A paid Open-Meteo key. Set both of its URLs with it.")
    open_meteo_url: Url = Field("https://api.open-meteo.com", description="Open-Meteo's forecast service.")
    open_meteo_archive_url: Url = Field("https://archive-api.open-meteo.com", description="Open-Meteo's reanalysis.")
    cpc_url: Url = Field("https://www.cpc.ncep.noaa.gov", description="NOAA CPC, for DMI and Nino-3.4.")
    bom_url: Url = Field("https://www.bom.gov.au", description="Australia's Bureau of Meteorology, for RMM.")

    def without_keys(self, text: str) -> str:
        """`text`, fit for a log or a reply."""
        for key in (self.cwa_key, self.cds_key, self.open_meteo_key):
            if key and (secret := key.get_secret_value().strip()):
                for spelling in (secret, repr(secret)[1:-1], quote_plus(secret)):
                    text = text.replace(spelling, "[key]")
        return text
