"""The Copernicus Climate Data Store, through cdsapi: submit a request, and come back for it later."""

import logging
import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import cdsapi

from hyeto.feeds import grids
from hyeto.feeds.failures import Barred, FeedError, NotPublished, Unreachable
from hyeto.feeds.http import Client
from hyeto.feeds.parsed import Place
from hyeto.feeds.settings import revealed
from hyeto.providers.era5.spec import GRIDS, CdsSettings

# Each variable by its name in a request, with its name in the reply.
_SURFACE = {
    "total_precipitation": "tp",
    "2m_temperature": "t2m",
    "2m_dewpoint_temperature": "d2m",
    "surface_pressure": "sp",
    "10m_u_component_of_wind": "u10",
    "10m_v_component_of_wind": "v10",
}
_SOIL, _SOIL_IN_SERIES = "volumetric_soil_water_layer_1", "volumetric_soil_water_level_1"
_IN_REPLY = {**_SURFACE, _SOIL: "swvl1", _SOIL_IN_SERIES: "swvl1", "vorticity": "vo"}
# Only a person can mend a key or accept a licence, and should not then have to wait long.
_UNTIL_MENDED = timedelta(minutes=15)
_SURFACE_DATASETS = {"era5-land": "reanalysis-era5-land", "era5": "reanalysis-era5-single-levels"}

# The client warns of what it then raises anyway.
warnings.filterwarnings("ignore", module=r"ecmwf\.datastores")
logging.getLogger("multiurl").setLevel(logging.ERROR)


class TooCostly(FeedError):
    """The request must be split."""


class JobLost(FeedError):
    """The job failed or has expired, and must be submitted afresh."""


class QueueFull(Barred):
    """The job was turned away because others are waiting."""


class TooRecent(NotPublished):
    """The request reaches into days that are not out yet."""


@dataclass(frozen=True)
class Request:
    dataset: str
    inputs: dict[str, Any]

    def absent_from(self, fields: Collection[str]) -> list[str]:
        """The variables that were asked for and are not among a reply's fields. The store drops them in silence."""
        return [variable for variable in self.inputs["variable"] if _IN_REPLY[variable] not in fields]


def surface(product: str, places: Sequence[Place], first: date, last: date) -> Request:
    """Days of one month. Every hour is asked for: `tp` covers only the hour before its stamp."""
    kind = {"product_type": ["reanalysis"]} if product == "era5" else {}
    inputs = {"variable": [*_SURFACE, _SOIL], **kind, **_gridded(product, places, first, last)}
    return Request(_SURFACE_DATASETS[product], inputs)


def vorticity(product: str, places: Sequence[Place], first: date, last: date) -> Request:
    inputs = {"product_type": ["reanalysis"], "variable": ["vorticity"], "pressure_level": ["850"]}
    return Request("reanalysis-era5-pressure-levels", inputs | _gridded(product, places, first, last))


def series(product: str, place: Place, first: date, last: date) -> Request:
    """Any number of years at one place, in one quick job."""
    inputs = {
        "variable": [*_SURFACE, _SOIL_IN_SERIES] if product == "era5-land" else list(_SURFACE),
        "location": {"latitude": place.lat, "longitude": place.lon},
        "date": [f"{first}/{last}"],
        "data_format": "netcdf",
    }
    return Request(f"{_SURFACE_DATASETS[product]}-timeseries", inputs)


def _gridded(product: str, places: Sequence[Place], first: date, last: date) -> dict[str, Any]:
    return {
        "year": [str(first.year)],
        "month": [f"{first.month:02d}"],
        "day": [f"{day:02d}" for day in range(first.day, last.day + 1)],
        "time": [f"{hour:02d}:00" for hour in range(24)],
        # Corners off the native grid would shift it. The margin lets a place at sea borrow a land cell.
        "area": list(grids.bounds(places, margin=GRIDS[product].cell_degrees)),
        "data_format": "netcdf",
        "download_format": "unarchived",
    }


class DataStore:
    """No call waits for the queue, and none is repeated: the scheduler does both."""

    def __init__(self, client: Client) -> None:
        settings, self._client = CdsSettings.load(), client
        key = revealed(settings.cds_key)
        if ":" in key:
            message = "HYETO_CDS_KEY is a key of the retired store: use the personal access token of your profile."
            raise Barred(message, _UNTIL_MENDED)
        client.rest()
        self._api = cdsapi.Client(
            url=settings.cds_url,
            key=key,
            verify=True,
            quiet=True,
            progress=False,
            delete=False,
            timeout=settings.feed_timeout_s,
            retry_max=1,
            sleep_max=1,
            wait_until_complete=False,
            warning_callback=lambda *_, **__: None,
            error_callback=lambda *_, **__: None,
        )

    def check_key(self) -> None:
        with self._explained():
            self._api.client.check_authentication()

    def submit(self, request: Request) -> str:
        """The id of the job."""
        with self._explained(request.dataset):
            return self._api.retrieve(request.dataset, request.inputs).request_id

    def collect(self, job_id: str, folder: Path) -> list[Path] | None:
        """The job's files, or None while it waits or runs."""
        with self._explained():
            job = self._api.client.get_remote(job_id)
            if not job.results_ready:
                return None
            results = job.get_results()
            location, size = results.location, results.content_length
        try:
            body = self._client.get(location)
        except NotPublished:
            raise JobLost("The Climate Data Store no longer holds the result of a job.") from None
        if len(body) != size:
            raise FeedError("A download from the Climate Data Store was cut short.")
        return _files(body, folder)

    def dismiss(self, job_id: str) -> None:
        with self._explained():
            self._api.client.get_remote(job_id).delete()

    @contextmanager
    def _explained(self, dataset: str = "the dataset") -> Iterator[None]:
        try:
            yield
        except Exception as error:  # The client raises those of requests, its own, and bare assertions.
            raise _explain(error, self._client.settings.without_keys(str(error)), dataset) from None


def _explain(error: Exception, text: str, dataset: str) -> FeedError:
    """By the text first, since one status serves for several causes."""
    name, said = type(error).__name__, text.lower()
    status = getattr(getattr(error, "response", None), "status_code", None)
    if "authentication failed" in said or status == 401:
        return Barred("The Climate Data Store did not accept the key: check HYETO_CDS_KEY.", _UNTIL_MENDED)
    if "licence" in said:
        return Barred(f"Accept the licence of {dataset} on its page at the Climate Data Store.", _UNTIL_MENDED)
    if "cost limits" in said or "too large" in said:
        return TooCostly("The Climate Data Store finds even one day of this area too large a request.")
    if "available yet" in said or "embargo" in said:
        return TooRecent("The Climate Data Store does not have those days yet.")
    if "temporarily limited" in said or status == 429:
        return QueueFull("The Climate Data Store has too many of your requests.", timedelta(minutes=15))
    if name == "ProcessingFailedError" or (status in (400, 404) and "/jobs/" in text):
        return JobLost(f"A job at the Climate Data Store failed: {text.splitlines()[-1][:200].rstrip('.')}.")
    if status:
        return FeedError(f"The Climate Data Store did not take the request (HTTP {status}).")
    if "Timeout" in name or name in ("ConnectionError", "SSLError", "ProxyError"):
        return Unreachable("The Climate Data Store does not answer: check the network and HYETO_CDS_URL.")
    return FeedError("The Climate Data Store sent a reply that cannot be read.")


def _files(body: bytes, folder: Path) -> list[Path]:
    """More than one kind of field makes a zip, whatever was asked for and whatever it is called."""
    reply = folder / "reply.nc"
    reply.write_bytes(body)
    if not body.startswith(b"PK"):
        return [reply]
    try:
        with zipfile.ZipFile(reply) as archive:
            return [Path(archive.extract(name, folder / "members")) for name in sorted(archive.namelist())]
    except zipfile.BadZipFile:
        raise JobLost("A download from the Climate Data Store is damaged.") from None
