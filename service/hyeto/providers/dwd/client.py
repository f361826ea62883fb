"""DWD's open data: one zip file for each station, in a folder for each resolution and age."""

import io
import re
import zipfile
import zlib
from datetime import date
from typing import Literal

from hyeto.feeds.failures import UnexpectedReply
from hyeto.feeds.http import Client
from hyeto.providers.dwd.spec import DwdSettings

Resolution = Literal["10_minutes", "hourly"]

_NAMES: dict[Resolution, str] = {"10_minutes": "10minutenwerte_nieder", "hourly": "stundenwerte_RR"}
_LARGEST_PRODUCT_BYTES = 256 * 2**20


def station_list(client: Client) -> bytes:
    """The stations that report during the day."""
    return client.get(_url("10_minutes/precipitation/now/zehn_now_rr_Beschreibung_Stationen.txt"))


def today(number: str) -> str:
    """The path of the current UTC day. There is none by the hour."""
    return f"10_minutes/precipitation/now/{_NAMES['10_minutes']}_{number}_now.zip"


def recent(number: str, resolution: Resolution) -> str:
    """The path of about 500 days, up to yesterday."""
    return f"{resolution}/precipitation/recent/{_NAMES[resolution]}_{number}_akt.zip"


def historical(client: Client, resolution: Resolution) -> dict[str, dict[str, date]]:
    """By station number, the path of each file of earlier years with its last day. Only the folder's list tells."""
    folder = f"{resolution}/precipitation/historical/"
    pattern = rf"({_NAMES[resolution]}_(\d{{5}})_\d{{8}}_(\d{{8}})_hist\.zip)"
    files: dict[str, dict[str, date]] = {}
    for name, number, last in re.findall(pattern, client.get_listing(_url(folder))):
        files.setdefault(number, {})[folder + name] = date.fromisoformat(last)
    if not files:
        raise UnexpectedReply(f"The folder {folder} lists no file of rain.")
    return files


def product(client: Client, path: str) -> bytes:
    """The table of values in a station's zip file."""
    name = path.rpartition("/")[2]
    try:
        with zipfile.ZipFile(io.BytesIO(client.get(_url(path)))) as archive:
            members = [member for member in archive.infolist() if member.filename.startswith("produkt_")]
            if len(members) != 1 or members[0].file_size > _LARGEST_PRODUCT_BYTES:
                raise UnexpectedReply(f"{name} does not hold one table of values.")
            return archive.read(members[0])
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise UnexpectedReply(f"{name} is damaged or cut short.") from None


def _url(path: str) -> str:
    return f"{DwdSettings.load().dwd_url}/{path}"
