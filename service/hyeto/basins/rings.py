"""Rings that cross themselves: an outline with one has no clear inside, and a reader of CAP may reject it."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from hyeto.errors import InvalidInput

if TYPE_CHECKING:
    import shapely

_SLIP = 0.05  # a repair may change the area by this share. More is no slip of the pen, but corners out of order

Ring = list[tuple[float, float]]


def checked(polygons: list[Any], origin: str) -> list[Any]:
    """The coordinates of a MultiPolygon, with each small loop repaired. A valid polygon is given back as it came."""
    import shapely

    result = []
    for polygon in polygons:
        # A ring of too few points is refused by the basin's own checks.
        if not polygon or any(len(set(ring)) < 3 for ring in polygon) or (shape := _shape(polygon)).is_valid:
            result.append(polygon)
            continue
        parts = _valid_parts(shape)
        if not parts or abs(sum(part.area for part in parts) - shape.area) > _SLIP * shape.area:
            place = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(shape))
            near = f" near latitude {float(place[2]):.4f}, longitude {_wrapped(float(place[1])):.4f}" if place else ""
            raise InvalidInput(f"{origin}: the outline crosses itself{near}; put its corners in order.")
        result += [[_corners(ring) for ring in (part.exterior, *part.interiors)] for part in parts]
    return result


def simple(ring: Ring, most_corners: int, decimals: int) -> list[Ring]:
    """Closed rings for the area within a ring, with few corners and digits, of which none crosses itself."""
    import shapely

    shape, grid = _shape([ring]), 10.0**-decimals
    rounded = shapely.transform(shape, lambda points: points.round(decimals))
    if rounded.is_valid and len(rounded.exterior.coords) <= most_corners + 1:
        return [_corners(rounded.exterior)]
    found = []
    for part in _valid_parts(shape):
        thinned, tolerance = shapely.Polygon(part.exterior), grid
        while len(thinned.exterior.coords) > most_corners + 1 and tolerance < 360:
            thinned, tolerance = shapely.Polygon(part.exterior).simplify(tolerance), 1.5 * tolerance
        found += [_corners(each.exterior) for each in _valid_parts(shapely.set_precision(_valid(thinned), grid))]
    return found


def _shape(polygon: list[Ring]) -> "shapely.Polygon":
    """One that lies across the antimeridian gets longitudes over 180."""
    import shapely

    shell, *holes = (np.array(ring, float) for ring in polygon)
    if np.ptp(shell[:, 0]) > 180:
        for ring in (shell, *holes):
            ring[:, 0] %= 360
    return shapely.Polygon(shell, holes)


def _valid(shape: "shapely.Geometry") -> "shapely.Geometry":
    import shapely

    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def _valid_parts(shape: "shapely.Geometry") -> list["shapely.Polygon"]:
    import shapely

    return [part for part in shapely.get_parts(_valid(shape)) if part.area > 0]


def _corners(ring: "shapely.LinearRing") -> Ring:
    return [(_wrapped(lon), lat) for lon, lat in ring.coords]


def _wrapped(lon: float) -> float:
    return lon - 360 if lon > 180 else lon
