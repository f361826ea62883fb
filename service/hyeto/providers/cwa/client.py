"""CWA's open data, and CODiS."""

import re
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from hyeto.feeds.failures import Barred
from hyeto.feeds.http import Client
from hyeto.feeds.settings import revealed
from hyeto.providers.cwa.spec import CwaSettings
from rmrnn.steps import StepName

RAIN, WEATHER, WARNINGS = "O-A0002-001", "O-A0001-001", "W-C0033-001"

# CODiS holds the administration's own stations and the agricultural ones. The kind shows in the id.
_CODIS_KINDS = {"46": "cwb", "C0": "auto_C0", "C1": "auto_C1"}
_AGRICULTURAL = re.compile(r"[0-9A-Z]2|CA|A0")


def from_mirror(client: Client, dataset: str) -> bytes:
    folder = "Warning" if dataset.startswith("W") else "Observation"
    return client.get(f"{CwaSettings.load().cwa_mirror_url}/{folder}/{dataset}.json")


def from_rest(client: Client, dataset: str) -> bytes:
    return _with_key(client, f"api/v1/rest/datastore/{dataset}")


def past_snapshot(client: Client, moment: datetime) -> bytes:
    local = moment.astimezone(ZoneInfo("Asia/Taipei"))
    return _with_key(client, f"historyapi/v1/getData/{RAIN}/{local:%Y/%m/%d/%H/%M}/00")


def in_codis(station: str) -> bool:
    """Whether the id is of a kind of station that CODiS, CWA's archive, holds."""
    return len(station) == 6 and (station[:2] in _CODIS_KINDS or bool(_AGRICULTURAL.match(station)))


def from_codis(client: Client, station: str, step: StepName, first: date, last: date) -> bytes:
    form = {
        "type": "report_date" if step == "hourly" else "report_month",
        "stn_ID": station,
        "stn_type": _CODIS_KINDS.get(station[:2], "agr"),
        "date": f"{first}T00:00:00",
        "start": f"{first}T00:00:00",
        "end": f"{last}T23:59:59",
    }
    url = CwaSettings.load().codis_url
    return client.post(f"{url}/api/station", form, {"Referer": f"{url}/StationData"})


def _with_key(client: Client, path: str) -> bytes:
    key = revealed(CwaSettings.load().cwa_key)
    try:
        return client.get(f"{CwaSettings.load().cwa_url}/{path}", {"Authorization": key, "format": "JSON"})
    except Barred as error:
        if "401" in str(error).rpartition("HTTP")[2]:
            raise Barred("CWA did not accept the key (HTTP 401): check HYETO_CWA_KEY.", timedelta(hours=1)) from None
        raise
