"""What the provider offers, where it applies, and its settings."""

import re
from datetime import timedelta

from pydantic import Field, SecretStr

from hyeto.feeds.settings import ProviderSettings, Url
from hyeto.feeds.spec import GAUGE, Feed, FileFormat, Provider, WarningService
from hyeto.providers.countries import TAIWAN


class CwaSettings(ProviderSettings):
    cwa_key: SecretStr | None = Field(None, description="A CWA open data key, for its REST service and past snapshots.")
    cwa_url: Url = Field("https://opendata.cwa.gov.tw", description="CWA's open data service, used with a key.")
    cwa_mirror_url: Url = Field(
        "https://cwaopendata.s3.ap-northeast-1.amazonaws.com", description="CWA's mirror, which needs no key."
    )
    codis_url: Url = Field("https://codis.cwa.gov.tw", description="CWA's climate archive.")


_JOB = f"{__package__}.job"
_OPEN_DATA = (
    r'\A\s*\{\s*"cw[ab]opendata"|\A\s*<.*urn:cw[ab]:gov:tw|\A\s*\{.*"resource_id"\s*:\s*"[A-Z]-[A-Z]\d{4}'
    r'|\A\s*\{.*"records"\s*:\s*\{\s*"(Station|location)"'
)
# The names nest within one another, so they are only ever looked up whole.
_ENGLISH = {
    "大雨": "Heavy rain",
    "豪雨": "Extremely heavy rain",
    "大豪雨": "Torrential rain",
    "超大豪雨": "Extremely torrential rain",
    "颱風": "Typhoon",
    "陸上颱風": "Typhoon",
    "海上陸上颱風": "Typhoon",
    "陸上強風": "Strong wind",
    "濃霧": "Dense fog",
    "低溫": "Low temperature",
    "高溫": "High temperature",
}

CWA = Provider(
    CwaSettings,
    feeds=(
        Feed(
            "cwa",
            "Taiwan CWA rain gauges",
            _JOB,
            "*/5 * * * *",  # A snapshot is overwritten after ten minutes. Looking twice as often, none is missed.
            timedelta(minutes=40),
            history=True,
            default_at=TAIWAN,
            covers=TAIWAN,
            stations_near=f"{_JOB}:stations_near",
            station_id=re.compile(r"46\d{4}|C[0-2][A-Z][0-9A-Z]{3}"),
            brings=("ifs",),
            product=GAUGE,
        ),
        Feed(
            "cwa-weather", "Taiwan CWA weather stations", _JOB, "2-59/10 * * * *", timedelta(hours=2.5), part_of="cwa"
        ),
        Feed("cwa-warnings", "Taiwan CWA warnings", _JOB, "1-59/5 * * * *", timedelta(minutes=30), part_of="cwa"),
        Feed(
            "cwa-history",
            "Taiwan CWA past snapshots",
            f"{__package__}.history_job",
            "25 * * * *",
            timedelta(days=1),
            window=timedelta(days=7),
            gap_s=1,
            key="cwa_key",
            history=True,
            part_of="cwa",
        ),
        Feed(
            "codis",
            "Taiwan CODiS archive",
            f"{__package__}.codis_job",
            "40 */6 * * *",
            timedelta(days=3),
            window=timedelta(days=130),  # Drought needs 90 days of rain before it can be judged.
            gap_s=1.2,
            history=True,
            part_of="cwa",
        ),
    ),
    formats=(
        FileFormat("CWA open data", _OPEN_DATA, f"{__package__}.parser:read_file"),
        FileFormat("a CODiS reply", r'\A\s*\{.*"dts"\s*:', f"{__package__}.codis_parser:read_json"),
        FileFormat("a CODiS table", r'\A[^\n]*\n"?ObsTime"?,[^\n]*(?i:precp)', f"{__package__}.codis_parser:read_csv"),
    ),
    warnings=WarningService("Central Weather Administration", "cwa-warnings", _ENGLISH),
)
