"""What the provider offers, where it applies, and its settings."""

from datetime import timedelta

from pydantic import Field, SecretStr

from hyeto.feeds.grids import Grid
from hyeto.feeds.settings import ProviderSettings, Url
from hyeto.feeds.spec import Feed, FileFormat, Provider


class OpenMeteoSettings(ProviderSettings):
    open_meteo_key: SecretStr | None = Field(None, description="A paid Open-Meteo key. Set both of its URLs with it.")
    open_meteo_url: Url = Field("https://api.open-meteo.com", description="Open-Meteo's forecast service.")
    open_meteo_archive_url: Url = Field("https://archive-api.open-meteo.com", description="Open-Meteo's reanalysis.")


GRID = Grid("open-meteo", 0.25, most_cells=4, reanalysis=True)
_JSON = r'\A\s*[\[{].*"(utc_offset_seconds|generationtime_ms)"'
_CSV = r"\A(location_id,)?latitude,longitude,elevation,utc_offset_seconds"

OPEN_METEO = Provider(
    OpenMeteoSettings,
    feeds=(
        # No basin gets it by default, since its free service is for non-commercial use only.
        Feed(
            "open-meteo",
            "Open-Meteo",
            f"{__package__}.job",
            "3 * * * *",
            timedelta(hours=3),
            window=timedelta(days=130),
            gap_s=3,
            history=True,
            product=GRID.name,
        ),
    ),
    formats=(
        FileFormat("an Open-Meteo reply", _JSON, f"{__package__}.parser:read_json"),
        FileFormat("an Open-Meteo table", _CSV, f"{__package__}.parser:read_csv"),
    ),
    grids=(GRID,),
)
