"""Which stations a track reads: those inside, an outer ring, and grid cells that lend covariates."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from hyeto.basins import geometry
from hyeto.basins.definition import Area, Definition
from hyeto.basins.sources import FEED_PRODUCTS
from hyeto.providers.catalogue import GRIDS, REANALYSES
from rmrnn.features.gauges import CONTEXT, INSIDE, RING
from rmrnn.steps import StepName

SEARCH_KM = 100.0  # how far `min_gauges` looks
CONTEXT_KM = 42.0  # a cell and a half of the coarsest grid
_RING_SECTORS, _RING_PER_SECTOR = 8, 4
_ABANDONED = timedelta(days=45)  # a product this far behind another has stopped


class Candidate(NamedTuple):
    pk: int
    id: str
    site: str
    product: str
    lat: float | None
    lon: float | None
    hourly: bool
    first_rain_at: datetime | None
    last_rain_at: datetime | None


class Chosen(NamedTuple):
    station_pk: int
    role: int
    site: str
    east_km: float | None
    north_km: float | None


class _Placed(NamedTuple):
    station: Candidate
    east_km: float | None = None
    north_km: float | None = None
    distance_km: float = math.inf
    outside_km: float = math.inf


def reach_km(definition: Definition, centre: tuple[float, float] | None) -> float:
    """How far from the centre a gauge can be a member. A grid cell can lie up to CONTEXT_KM farther."""
    area = definition.area
    extent = geometry.extent_km(area, centre) if centre else 0
    return max(extent + (SEARCH_KM if area.min_gauges else 0), area.ring_km if "hourly" in definition.tracks else 0)


def choose(
    definition: Definition, step: StepName, centre: tuple[float, float] | None, stations: Sequence[Candidate]
) -> tuple[str | None, list[Chosen]]:
    """The product that the track's rain comes from, and its members."""
    area = definition.area
    placed = _place(area, centre, [station for station in stations if station.id not in area.exclude])
    usable = [p for p in placed if p.station.last_rain_at and (p.station.hourly or step == "daily")]
    by_product = {
        product: inside
        for product in {p.station.product for p in usable}
        if (inside := _inside(area, product, [p for p in usable if p.station.product == product]))
    }
    product = _best_product(definition, by_product)
    if product is None:
        return None, []
    sites = {p.station.site for p in by_product[product]}
    same_product = [p for p in usable if p.station.product == product]
    roles = {p.station.pk: INSIDE for p in same_product if p.station.site in sites}
    # A daily neighbour may be read at another hour, and would then tell the forecast what is still to come.
    if step == "hourly":
        roles |= dict.fromkeys(_ring(area, [p for p in same_product if p.station.site not in sites]), RING)
    for lender in REANALYSES:
        cells = [p for p in placed if p.station.product == lender != product and p.distance_km <= CONTEXT_KM]
        if cells:
            roles[min(cells, key=lambda p: p.distance_km).station.pk] = CONTEXT
    members = [p for p in placed if p.station.pk in roles]
    return product, [Chosen(p.station.pk, roles[p.station.pk], p.station.site, p.east_km, p.north_km) for p in members]


def _place(area: Area, centre: tuple[float, float] | None, stations: Sequence[Candidate]) -> list[_Placed]:
    known = [station for station in stations if station.lat is not None and station.lon is not None]
    if centre is None or not known:
        return [_Placed(station) for station in stations]
    east, north = geometry.offsets_km(np.array([s.lat for s in known]), np.array([s.lon for s in known]), centre)
    outside = geometry.outside_km(area, centre, east, north)
    measures = (east.round(2), north.round(2), np.hypot(east, north), outside)
    placed = map(_Placed, known, *(measure.tolist() for measure in measures))
    return [*placed, *(_Placed(station) for station in stations if station.lat is None or station.lon is None)]


def _inside(area: Area, product: str, placed: list[_Placed]) -> list[_Placed]:
    if area.gauges:
        inside = [p for p in placed if p.station.id in area.gauges or p.station.site in area.gauges]
    elif product == "derived":
        return []  # A mean of other gauges counts only where it is asked for by name.
    else:
        inside = [p for p in placed if p.outside_km <= area.margin_km]
        if not inside and product in GRIDS:
            nearest = min(placed, key=lambda p: p.distance_km)
            cell_km = GRIDS[product].cell_degrees * geometry.KM_PER_DEGREE
            inside = [nearest] if nearest.outside_km <= 1.5 * cell_km else []
    if product == "gauge" and area.min_gauges:
        for extra in sorted(placed, key=lambda p: p.outside_km):
            if len({p.station.site for p in inside}) < area.min_gauges and extra.outside_km <= SEARCH_KM:
                inside.append(extra)
    return inside


def _best_product(definition: Definition, by_product: dict[str, list[_Placed]]) -> str | None:
    """Gauges before grids, then the order of the basin's feeds; but not one that stopped while another goes on."""
    fed = [FEED_PRODUCTS[feed] for feed in definition.feeds or ()]
    if "gauge" in fed and not definition.area.gauges:
        # A basin on a gauge feed waits for its gauges, rather than take cells that were fetched for another.
        by_product = {product: inside for product, inside in by_product.items() if product in fed}
    if definition.product is not None or not by_product:
        return definition.product if definition.product in by_product else None
    newest = {
        product: max(p.station.last_rain_at for p in inside if p.station.last_rain_at)
        for product, inside in by_product.items()
    }
    current = [product for product, time in newest.items() if time >= max(newest.values()) - _ABANDONED]
    order = ["gauge", *fed, *FEED_PRODUCTS.values()]
    return min(current, key=lambda product: (order.index(product) if product in order else len(order), product))


def _ring(area: Area, placed: list[_Placed]) -> list[int]:
    """The nearest few sites in each direction, so that a dense network costs no more than a sparse one."""
    taken: Counter[int] = Counter()
    sites: set[str] = set()
    near = sorted((p for p in placed if p.distance_km <= area.ring_km), key=lambda p: (p.distance_km, p.station.id))
    for p in near:
        sector = int(math.atan2(p.east_km or 0, p.north_km or 0) / math.tau % 1 * _RING_SECTORS)
        if p.station.site not in sites and taken[sector] < _RING_PER_SECTOR:
            taken[sector] += 1
            sites.add(p.station.site)
    return [p.station.pk for p in near if p.station.site in sites]
