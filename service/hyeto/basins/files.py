"""Basin definitions and outlines, read from TOML and GeoJSON."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hyeto.basins.definition import Definition, validate
from hyeto.errors import InvalidInput, TooLarge

LARGEST_FILE_MB = 500
LARGEST_TOML_MB = 20
_ID_PROPERTIES = ("id", "basin_id", "basin", "hybas_id", "code", "name")


def read_toml(path: Path) -> Definition:
    """A definition. Its `outline` may name a GeoJSON file beside it."""
    try:
        data = _lower_keys(tomllib.loads(_text(path, LARGEST_TOML_MB)))
    except tomllib.TOMLDecodeError as error:
        raise InvalidInput(f"{path} is not valid TOML: {error}.") from None
    except RecursionError:
        raise InvalidInput(f"{path} is nested too deeply to be a basin.") from None
    area = data.get("area")
    if isinstance(area, dict) and isinstance(area.get("outline"), str):
        area["outline"] = read_outline(path.parent / area["outline"], str(data.get("id", "")))
    return validate(data, str(path))


def read_outline(path: Path, basin_id: str) -> list[Any]:
    """A file's one outline, or among several the one whose id or name is `basin_id`."""
    features = _features(path)
    if len(features) > 1:
        named = [feature for feature in features if basin_id.lower() in map(str.lower, _names(feature))]
        if not named:
            raise InvalidInput(
                f"{path} holds {len(features)} shapes and none is named {basin_id}: "
                "give a file of one, or add them all with `hyeto basin add FILE --step STEP`."
            )
        features = named
    return [polygon for feature in features for polygon in _polygons(feature, str(path))]


def read_catchments(path: Path, shared: Mapping[str, Any]) -> list[Definition]:
    """A basin for each feature of a GeoJSON file. `shared` holds what the features do not say."""
    definitions = []
    for number, feature in enumerate(_features(path), 1):
        origin = f"{path}, feature {number}"
        properties, names = _properties(feature), _names(feature)
        if not names:
            raise InvalidInput(f"{origin}: it has no `id` or `name`.")
        data = {**shared, "id": re.sub(r"\s+", "-", names[0]), "area": {"outline": _polygons(feature, origin)}}
        data |= {key: str(properties[key]) for key in ("name", "name_zh", "timezone") if properties.get(key)}
        definitions.append(validate(data, origin))
    return definitions


def _text(path: Path, largest_mb: int) -> str:
    if path.stat().st_size > largest_mb * 2**20:
        raise TooLarge(f"{path} is over the limit of {largest_mb} MB.")
    from hyeto.files.decoding import decode

    return decode(path.read_bytes(), str(path)).replace("\xa0", " ")


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {key.lower(): _lower_keys(value) if isinstance(value, dict) else value for key, value in table.items()}
    if len(lowered) < len(table):
        raise tomllib.TOMLDecodeError("a key is given twice, in different letter case")
    return lowered


def _features(path: Path) -> list[dict[str, Any]]:
    try:
        data = json.loads(_text(path, LARGEST_FILE_MB))
    except ValueError as error:
        raise InvalidInput(f"{path} is not valid GeoJSON: {error}.") from None
    except RecursionError:
        raise InvalidInput(f"{path} is nested too deeply to be GeoJSON.") from None
    features = data.get("features", [data]) if isinstance(data, dict) else None
    if not features or not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InvalidInput(f"{path} holds no GeoJSON shape.")
    return features


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    return {key.lower(): value for key, value in properties.items()} if isinstance(properties, dict) else {}


def _names(feature: dict[str, Any]) -> list[str]:
    properties = _properties(feature)
    names = [properties.get(key) for key in _ID_PROPERTIES]
    names.insert(-1, feature.get("id"))
    return [str(name).strip() for name in names if name not in (None, "")]


def _polygons(feature: dict[str, Any], origin: str) -> list[Any]:
    shape = feature.get("geometry", feature)
    kind = shape.get("type") if isinstance(shape, dict) else None
    if kind not in ("Polygon", "MultiPolygon"):
        raise InvalidInput(f"{origin}: an outline must be a Polygon or a MultiPolygon, not {kind or 'empty'}.")
    try:
        polygons = [shape["coordinates"]] if kind == "Polygon" else shape["coordinates"]
        flat = [[[(float(point[0]), float(point[1])) for point in ring] for ring in polygon] for polygon in polygons]
    except (KeyError, IndexError, TypeError, ValueError):
        raise InvalidInput(f"{origin}: the coordinates are not those of a {kind}.") from None
    if any(abs(lon) > 180 or abs(lat) > 90 for polygon in flat for ring in polygon for lon, lat in ring):
        raise InvalidInput(f"{origin}: coordinates must be longitude then latitude, in degrees (EPSG:4326).")
    return flat
