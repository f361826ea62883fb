"""The climate indices, at the addresses that are still updated."""

from datetime import timedelta

from hyeto.feeds.failures import Barred, Forbidden
from hyeto.feeds.http import Client

_AT_CPC = {
    "dmi": "products/international/ocean_monitoring/IODMI/mnth.ersstv6.clim19912020.dmi_current.txt",
    "nino34": "products/analysis_monitoring/ensostuff/detrend.nino34.ascii.txt",
}


def fetch(client: Client, feed: str) -> str:
    if feed in _AT_CPC:
        return client.get(f"{client.settings.cpc_url}/{_AT_CPC[feed]}").decode(errors="replace")
    try:
        return client.get(f"{client.settings.bom_url}/clim_data/IDCKGEM000/rmm.74toRealtime.txt").decode(
            errors="replace"
        )
    except Forbidden:
        raise Barred(
            "The Bureau of Meteorology refuses programs (HTTP 403): ask it for access, "
            "or save rmm.74toRealtime.txt with a browser and bring it in with `hyeto import`.",
            timedelta(days=1),
        ) from None
