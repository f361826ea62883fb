"""The climate indices, at the addresses that are still updated."""

from datetime import timedelta

from hyeto.feeds.failures import Barred, Refused
from hyeto.feeds.http import Client
from hyeto.providers.climate_indices.spec import IndexSettings

_DMI = "products/international/ocean_monitoring/{}IODMI/mnth.ersstv6.clim19912020.dmi_current.txt"
# CPC serves each at two addresses, and has left others frozen before.
PATHS = {
    "dmi": (_DMI.format(""), _DMI.format("indian/")),
    "nino34": (
        "products/analysis_monitoring/ensostuff/detrend.nino34.ascii.txt",
        "data/indices/detrend.nino34.ascii.txt",
    ),
    "rmm": ("clim_data/IDCKGEM000/rmm.74toRealtime.txt",),
}


def fetch(client: Client, feed: str, path: str) -> str:
    if feed != "rmm":
        return client.get(f"{IndexSettings.load().cpc_url}/{path}").decode(errors="replace")
    try:
        return client.get(f"{IndexSettings.load().bom_url}/{path}").decode(errors="replace")
    except Refused:
        raise Barred(
            "The Bureau of Meteorology refuses programs (HTTP 403): ask it for access, "
            "or save rmm.74toRealtime.txt with a browser and bring it in with `hyeto import`.",
            timedelta(days=1),
        ) from None
