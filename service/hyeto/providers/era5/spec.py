"""What the provider offers, where it applies, and its settings."""

import os
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from pydantic import Field, SecretStr

from hyeto.feeds.grids import Grid
from hyeto.feeds.settings import ProviderSettings, Url
from hyeto.feeds.spec import NETCDF, Feed, FileFormat, Provider


def _cdsapi_key() -> SecretStr | None:
    """The token that Copernicus's own client would use."""
    key, file = os.environ.get("CDSAPI_KEY"), Path(os.environ.get("CDSAPI_RC", "~/.cdsapirc")).expanduser()
    if not key and os.access(file, os.R_OK) and file.is_file():
        lines = (line.partition(":") for line in file.read_text(errors="replace").splitlines())
        key = next((value.strip() for name, _, value in lines if name.strip() == "key"), None)
    return SecretStr(key) if key else None


class CdsSettings(ProviderSettings):
    cds_key: SecretStr | None = Field(
        default_factory=_cdsapi_key,
        description="A Copernicus personal access token, for ERA5 and ERA5-Land. Unset, CDSAPI_KEY or ~/.cdsapirc.",
    )
    cds_url: Url = Field("https://cds.climate.copernicus.eu/api", description="The Copernicus Climate Data Store.")


GRIDS = {
    "era5": Grid("era5", 0.25, most_cells=9, reanalysis=True, days_late=True),
    "era5-land": Grid("era5-land", 0.1, most_cells=12, land_only=True, reanalysis=True, days_late=True),
}
_LAND = Feed(
    "era5-land",
    "ERA5-Land",
    f"{__package__}.job",
    "*/10 * * * *",
    timedelta(days=8),
    window=timedelta(days=130),
    gap_s=1,
    server="cds",
    key="cds_key",
    history=True,
    probe_note="The key is accepted. The dataset's licence must be accepted too, once.",
    default_at=lambda place: True,
    brings=("ifs",),
    product="era5-land",
)
_SERIES_CSV = r"\Avalid_time,(?=[^\n]*\blatitude\b)(?=[^\n]*\b(tp|t2m|d2m|sp|u10|swvl1)\b)"

ERA5 = Provider(
    CdsSettings,
    feeds=(
        _LAND,
        replace(_LAND, name="era5", title="ERA5", schedule="5-59/10 * * * *", default_at=None, product="era5"),
    ),
    formats=(
        FileFormat("a NetCDF file of ERA5 or ERA5-Land", NETCDF, f"{__package__}.parser:read_netcdf"),
        FileFormat("ERA5", _SERIES_CSV, f"{__package__}.parser:read_csv"),
    ),
    grids=tuple(GRIDS.values()),
)
