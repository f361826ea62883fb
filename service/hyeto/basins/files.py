"""Basin definitions and outlines, read from TOML and from files of shapes."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hyeto.basins import outlines, rings
from hyeto.basins.definition import Definition, validate
from hyeto.errors import InvalidInput, TooLarge

LARGEST_TOML_MB = 20
_ID_PROPERTIES = ("id", "basin_id", "basin", "hybas_id", "code", "name")


def read_toml(path: Path) -> Definition:
    """A definition. Its `outline` may name a file of shapes beside it."""
    try:
        data = _lower_keys(tomllib.loads(_text(path, LARGEST_TOML_MB)))
    except tomllib.TOMLDecodeError as error:
        raise InvalidInput(f"{path} is not valid TOML: {error}.") from None
    except RecursionError:
        raise InvalidInput(f"{path} is nested too deeply to be a basin.") from None
    area = data.get("area")
    if isinstance(area, dict) and isinstance(area.get("outline"), str):
        area["outline"] = read_outline(path.parent / area["outline"], str(data.get("id", "")))
    definition = validate(data, str(path))
    if (outline := definition.area.outline) and (repaired := rings.checked(outline, str(path))) != outline:
        return validate(data | {"area": data["area"] | {"outline": repaired}}, str(path))
    return definition


def read_outline(path: Path, basin_id: str) -> list[Any]:
    """A file's one outline, or among several the one whose id or name is `basin_id`."""
    features = outlines.read(path)
    if len(features) > 1:
        named = [feature for feature in features if basin_id.lower() in map(str.lower, _names(feature))]
        if not named:
            raise InvalidInput(
                f"{path} holds {len(features)} shapes and none is named {basin_id}: "
                "give a file of one, or add them all with `hyeto basin add FILE --step STEP`."
            )
        features = named
    return [polygon for feature in features for polygon in feature.polygons(str(path))]


def read_catchments(path: Path, shared: Mapping[str, Any]) -> list[Definition]:
    """A basin for each shape in a file. `shared` holds what the features do not say."""
    definitions = []
    for number, feature in enumerate(outlines.read(path), 1):
        origin = f"{path}, feature {number}"
        properties, names = feature.properties, _names(feature)
        if not names:
            raise InvalidInput(f"{origin}: it has no `id` or `name`.")
        data = {**shared, "id": re.sub(r"\s+", "-", names[0]), "area": {"outline": feature.polygons(origin)}}
        data |= {key: str(properties[key]) for key in ("name", "name_zh", "timezone") if properties.get(key)}
        definitions.append(validate(data, origin))
    return definitions


def _text(path: Path, largest_mb: int) -> str:
    if path.stat().st_size > largest_mb * 2**20:
        raise TooLarge(f"{path} is over the limit of {largest_mb} MB.")
    from hyeto.files.formats.decoding import decode

    return decode(path.read_bytes(), str(path)).replace("\xa0", " ")


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {key.lower(): _lower_keys(value) if isinstance(value, dict) else value for key, value in table.items()}
    if len(lowered) < len(table):
        raise tomllib.TOMLDecodeError("a key is given twice, in different letter case")
    return lowered


def _names(feature: outlines.SourceFeature) -> list[str]:
    names = [feature.properties.get(key) for key in _ID_PROPERTIES]
    names.insert(-1, feature.id)
    return [str(name).strip() for name in names if name not in (None, "")]
