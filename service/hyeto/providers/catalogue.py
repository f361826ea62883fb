"""The list of providers, and what they offer between them."""

from typing import cast

from pydantic import create_model

from hyeto.feeds.settings import ProviderSettings
from hyeto.feeds.spec import Feed
from hyeto.providers.chirps.spec import CHIRPS
from hyeto.providers.climate_indices.spec import CLIMATE_INDICES
from hyeto.providers.cwa.spec import CWA
from hyeto.providers.dwd.spec import DWD
from hyeto.providers.ea.spec import EA
from hyeto.providers.era5.spec import ERA5
from hyeto.providers.ghcn.spec import GHCN
from hyeto.providers.ifs.spec import IFS
from hyeto.providers.open_meteo.spec import OPEN_METEO
from hyeto.providers.usgs.spec import USGS
from hyeto.providers.wra.spec import WRA

# In order of preference: a new basin gets the first feed that applies at its place.
PROVIDERS = (
    CWA,
    WRA,
    USGS,
    EA,
    DWD,
    GHCN,
    CHIRPS,
    ERA5,
    OPEN_METEO,
    CLIMATE_INDICES,
    IFS,  # Its history is the largest and the least needed, so a backfill fetches it last.
)

FEEDS = {feed.name: feed for provider in PROVIDERS for feed in provider.feeds}
GRIDS = {grid.name: grid for provider in PROVIDERS for grid in provider.grids}
FORMATS = [each for provider in PROVIDERS for each in provider.formats]
REANALYSES = [name for name, grid in GRIDS.items() if grid.reanalysis]
# The stored warnings and the stood-in readings have room for one source each.
[WARNING_SERVICE] = [provider.warnings for provider in PROVIDERS if provider.warnings]
[STAND_IN] = [provider.stand_in for provider in PROVIDERS if provider.stand_in]

# The settings of all providers as one, so that each is checked at the start and every key is kept out of messages.
FeedSettings = cast(
    type[ProviderSettings],
    create_model("FeedSettings", __base__=tuple(provider.settings for provider in reversed(PROVIDERS))),
)


def lacks_key(feed: Feed, settings: ProviderSettings) -> bool:
    """Whether the feed needs a key that is not set."""
    return feed.key is not None and getattr(settings, feed.key) is None
