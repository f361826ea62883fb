"""What the provider offers, where it applies, and its settings."""

from datetime import timedelta

from pydantic import Field

from hyeto.feeds.grids import Grid
from hyeto.feeds.parsed import RUN_TABLE_HEADING
from hyeto.feeds.settings import ProviderSettings, Url
from hyeto.feeds.spec import Feed, FileFormat, Provider, StandIn


class IfsSettings(ProviderSettings):
    ifs_url: Url = Field("https://data.ecmwf.int/forecasts", description="ECMWF open data: the last two days' runs.")
    ifs_archive_url: Url = Field(
        "https://ecmwf-forecasts.s3.eu-central-1.amazonaws.com", description="A copy of it that keeps older runs."
    )
    ifs_google_url: Url = Field("https://storage.googleapis.com/ecmwf-open-data", description="Google's copy of it.")


GRID = Grid("ifs", 0.25, most_cells=36)
_CAVEAT = (
    "The rain of the last five days or so is the IFS weather model's, not measured, and can miss a local storm. "
    "It is corrected towards the reanalysis only once the two have overlapped for long enough."
)

IFS = Provider(
    IfsSettings,
    feeds=(
        Feed(
            "ifs",
            "ECMWF IFS open data",
            f"{__package__}.job",
            "1,31 * * * *",
            timedelta(days=1),
            window=timedelta(days=6),
            gap_s=0.1,
            history=True,
        ),
    ),
    formats=(
        FileFormat("an ECMWF forecast", rb"(?s)GRIB...[\x01\x02]", f"{__package__}.parser:read_grib"),
        FileFormat("an ECMWF index", r'\A\{[^\n]*"_offset"[^\n]*"_length"', f"{__package__}.parser:read_index"),
        FileFormat("a table of runs", RUN_TABLE_HEADING, "hyeto.feeds.run_table:read"),
    ),
    grids=(GRID,),
    stand_in=StandIn("ifs", _CAVEAT, f"{__package__}.fill:overlap"),
)
