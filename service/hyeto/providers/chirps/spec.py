"""What the provider offers, where it applies, and its settings."""

from dataclasses import replace
from datetime import timedelta

from pydantic import Field

from hyeto.feeds.grids import Grid
from hyeto.feeds.settings import ProviderSettings, Url
from hyeto.feeds.spec import NETCDF, Feed, FileFormat, Provider


class ChirpsSettings(ProviderSettings):
    chirps_url: Url = Field("https://data.chc.ucsb.edu/products", description="The Climate Hazards Center's products.")


GRIDS = {
    name: Grid(name, 0.05, most_cells=36, edges_on_degrees=True, land_only=True, days_late=True)
    for name in ("chirps-v3", "chirps-v2")
}
_V3 = Feed(
    "chirps",
    "CHIRPS v3",
    f"{__package__}.job",
    "20 */6 * * *",
    timedelta(days=20),
    late_after=timedelta(days=8),
    late_note="CHIRPS can come up to 18 days late with nothing wrong.",
    window=timedelta(days=180),
    gap_s=1.2,
    server="chc",
    history=True,
    unasked_pieces=40,
    default_at=lambda place: abs(place.lat) < 60,
    brings=("ifs",),
    product="chirps-v3",
    steps=("daily",),
    bridged=True,
)
_V2 = replace(_V3, name="chirps-v2", title="CHIRPS v2", schedule="50 */6 * * *", default_at=None, product="chirps-v2")

CHIRPS = Provider(
    ChirpsSettings,
    feeds=(_V3, _V2),
    formats=(
        FileFormat("a NetCDF file of CHIRPS", NETCDF, f"{__package__}.parser:read_netcdf"),
        FileFormat("a CHIRPS GeoTIFF", rb"II[*+]\0|MM\0\*", f"{__package__}.parser:read_geotiff"),
    ),
    grids=tuple(GRIDS.values()),
)
