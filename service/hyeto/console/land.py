"""The world's land, from Natural Earth (public domain), so that maps need no tiles.

`python -m hyeto.console.land land-10m.json` rebuilds land.npz from that file of the npm package world-atlas 2.0.2.
"""

import json
import sys
from functools import cache
from pathlib import Path

import numpy as np

_FILE = Path(__file__).with_name("land.npz")
_STEPS_PER_DEGREE = 200
_TOLERANCE_DEGREES = 0.015
_SMALLEST_SQUARE_DEGREES = 0.002


def rings_within(west: float, south: float, east: float, north: float, *, least_degrees: float) -> list[np.ndarray]:
    """Shorelines that reach into the box, as [N, 2] longitudes and latitudes. The box may pass the antimeridian."""
    rings, low, high = _load()
    large = (high - low).max(axis=1) >= least_degrees
    found = []
    for turn in (-360, 0, 360):
        meets = (low <= (east - turn, north)).all(axis=1) & (high >= (west - turn, south)).all(axis=1)
        found += [rings[index] + np.array([turn, 0]) for index in np.flatnonzero(meets & large)]
    return found


@cache
def _load() -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    with np.load(_FILE) as stored:
        points = np.cumsum(stored["moves"], axis=1, dtype=np.float32).T / _STEPS_PER_DEGREE
        starts = stored["starts"]
    return np.split(points, starts[1:]), np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)


def _pack(topojson: Path) -> None:
    import shapely

    world = json.loads(topojson.read_text())
    scale, shift = world["transform"]["scale"], world["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in world["arcs"]]
    kept = []
    for polygon in world["objects"]["land"]["geometries"][0]["arcs"]:
        for ring in polygon:
            points = np.concatenate([arcs[arc] if arc >= 0 else arcs[~arc][::-1] for arc in ring])
            points[:, 0] = np.unwrap(points[:, 0], period=360)
            if points[:, 1].max() > -60 and (shape := shapely.Polygon(points)).area >= _SMALLEST_SQUARE_DEGREES:
                kept.append(shapely.get_coordinates(shape.simplify(_TOLERANCE_DEGREES)))
    steps = np.round(np.concatenate(kept) * _STEPS_PER_DEGREE).astype(np.int32)
    starts = np.cumsum([0, *map(len, kept[:-1])])
    np.savez_compressed(_FILE, moves=np.ascontiguousarray(np.diff(steps, axis=0, prepend=0).T), starts=starts)


if __name__ == "__main__":
    _pack(Path(sys.argv[1]))
