"""The shapes in a file of outlines, in degrees: GeoJSON, KML, a shapefile or a GeoPackage, zipped or not."""

import json
import re
import shutil
import tempfile
import warnings
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hyeto.basins import rings
from hyeto.errors import InvalidInput, TooLarge

LARGEST_FILE_MB = 500
SUFFIXES = (".geojson", ".json", ".zip", ".shp", ".gpkg", ".kml", ".kmz")
_SHAPEFILE, _GEOPACKAGE, _ZIP = b"\x00\x00\x27\x0a", b"SQLite format 3\0", b"PK\x03\x04"
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


@dataclass(frozen=True)
class SourceFeature:
    """A shape as its file has it. `geometry` is GeoJSON, and `crs` is None where the file names no projection."""

    geometry: Any
    properties: dict[str, Any]  # by their names in lower case
    id: object = None
    crs: str | None = None

    def polygons(self, origin: str) -> list[Any]:
        """The coordinates of a MultiPolygon in longitude and latitude, of which no ring crosses itself."""
        kind = self.geometry.get("type") if isinstance(self.geometry, dict) else None
        if kind == "GeometryCollection" and (parts := _areas(self.geometry.get("geometries"))):
            return [polygon for part in parts for polygon in replace(self, geometry=part).polygons(origin)]
        if kind not in ("Polygon", "MultiPolygon"):
            raise InvalidInput(f"{origin}: an outline must be a Polygon or a MultiPolygon, not {kind or 'empty'}.")
        try:
            polygons = [self.geometry["coordinates"]] if kind == "Polygon" else self.geometry["coordinates"]
            flat = [[[(float(point[0]), float(point[1])) for point in ring] for ring in each] for each in polygons]
        except (KeyError, IndexError, TypeError, ValueError):
            raise InvalidInput(f"{origin}: the coordinates are not those of a {kind}.") from None
        flat = _in_degrees(flat, self.crs, origin) if self.crs else flat
        if not all(abs(lon) <= 180 and abs(lat) <= 90 for polygon in flat for ring in polygon for lon, lat in ring):
            raise InvalidInput(
                f"{origin}: coordinates must be longitude then latitude, in degrees (EPSG:4326), unless the file names "
                "its projection, as a shapefile does in its .prj."
            )
        return rings.checked(flat, origin)


def read(path: Path) -> list[SourceFeature]:
    """A file's shapes, whatever it is called. Points and lines beside the areas, such as outlets, are left out."""
    features = _features(path, str(path), unzip=True)
    if not features:
        raise InvalidInput(f"{path} holds no shape.")
    return [feature for feature in features if _areas([feature.geometry])] or features


def _areas(geometries: Any) -> list[dict[str, Any]]:
    kinds = ("Polygon", "MultiPolygon", "GeometryCollection")
    shapes = geometries if isinstance(geometries, list) else []
    return [shape for shape in shapes if isinstance(shape, dict) and shape.get("type") in kinds]


def _features(path: Path, name: str, *, unzip: bool) -> list[SourceFeature]:
    from hyeto.files.formats.decoding import decode

    if path.stat().st_size > LARGEST_FILE_MB * 2**20:
        raise TooLarge(f"{name} is over the limit of {LARGEST_FILE_MB} MB.")
    with path.open("rb") as file:
        head = file.read(16)
    if head.startswith(_ZIP) and unzip:
        return _from_zip(path, name)
    if head.startswith((_SHAPEFILE, _GEOPACKAGE)):
        return _from_layers(path, name, ".shp" if head.startswith(_SHAPEFILE) else ".gpkg")
    text = decode(path.read_bytes(), name).replace("\xa0", " ").lstrip()
    return _from_kml(text, name) if text.startswith("<") else _from_geojson(text, name)


def _from_zip(path: Path, name: str) -> list[SourceFeature]:
    from hyeto.files.formats.unpacking import DAMAGE, is_litter

    wanted = (*_SHAPEFILE_PARTS, ".gpkg", ".kml", ".geojson")
    with tempfile.TemporaryDirectory(prefix="hyeto-") as scratch:
        stems: dict[PurePosixPath, int] = {}
        unpacked = {}
        try:
            with zipfile.ZipFile(path) as archive:
                entries = {PurePosixPath(entry.filename): entry for entry in archive.infolist()}
                entries = {
                    at: entry for at, entry in entries.items() if at.suffix.lower() in wanted and not is_litter(at)
                }
                if sum(entry.file_size for entry in entries.values()) > LARGEST_FILE_MB * 2**20:
                    raise TooLarge(f"{name} unpacks to more than the limit of {LARGEST_FILE_MB} MB.")
                for inner, entry in sorted(entries.items()):
                    copy = Path(scratch, f"{stems.setdefault(inner.with_suffix(''), len(stems))}{inner.suffix.lower()}")
                    with archive.open(entry) as packed, copy.open("wb") as file:
                        shutil.copyfileobj(packed, file)
                    unpacked[copy] = f"{name}/{inner}"
        except (*DAMAGE, RuntimeError) as error:
            raise InvalidInput(f"{name} is a damaged or locked archive ({error}).") from None
        shapes = {copy: its for copy, its in unpacked.items() if copy.suffix not in _SHAPEFILE_PARTS[1:]}
        return [feature for copy, its in shapes.items() for feature in _features(copy, its, unzip=False)]


def _from_layers(path: Path, name: str, suffix: str) -> list[SourceFeature]:
    """GDAL is given only a file whose first bytes are known, since others of its formats can point to any address."""
    import pyogrio
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    if suffix == ".shp" and not any(path.with_suffix(each).exists() for each in (".shx", ".SHX")):
        raise InvalidInput(f"{name} is one part of a shapefile: zip it with its .shx, .dbf and .prj.")
    features = []
    try:
        with tempfile.TemporaryDirectory(prefix="hyeto-") as scratch, warnings.catch_warnings(action="ignore"):
            if suffix == ".gpkg":  # GDAL goes by the name too, and an upload has none.
                path = Path(shutil.copyfile(path, Path(scratch, "outline.gpkg")))
            for layer, kind in pyogrio.list_layers(path):
                if kind is None:
                    continue
                about, _, shapes, fields = pyogrio.raw.read(path, layer=layer, force_2d=True)
                names, columns = [field.lower() for field in about["fields"]], [field.tolist() for field in fields]
                for shape, *values in zip(shapely.from_wkb(shapes, on_invalid="fix"), *columns, strict=True):
                    properties = dict(zip(names, map(_plain, values), strict=True))
                    geometry = shape and shapely.geometry.mapping(shape)
                    features.append(SourceFeature(geometry, properties, crs=about["crs"]))
    except (DataLayerError, DataSourceError, shapely.errors.ShapelyError, UnicodeError):
        raise InvalidInput(f"{name} is a damaged {'shapefile' if suffix == '.shp' else 'GeoPackage'}.") from None
    return features


def _plain(value: object) -> object:
    """A shapefile keeps a long id as a float."""
    if isinstance(value, float):
        return None if np.isnan(value) else int(value) if value.is_integer() else value
    return value


def _from_geojson(text: str, name: str) -> list[SourceFeature]:
    try:
        data = json.loads(text)
    except ValueError as error:
        raise InvalidInput(f"{name} is not valid GeoJSON: {error}.") from None
    except RecursionError:
        raise InvalidInput(f"{name} is nested too deeply to be GeoJSON.") from None
    features = data.get("features", [data]) if isinstance(data, dict) else None
    if not features or not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InvalidInput(f"{name} holds no GeoJSON shape.")
    return [
        SourceFeature(
            (geometry := feature.get("geometry", feature)),
            {key.lower(): value for key, value in _object(feature, "properties").items()},
            feature.get("id"),
            _named_crs(geometry) or _named_crs(feature) or _named_crs(data),
        )
        for feature in features
    ]


def _object(holder: Any, key: str) -> dict[str, Any]:
    found = holder.get(key) if isinstance(holder, dict) else None
    return found if isinstance(found, dict) else {}


def _named_crs(holder: Any) -> str | None:
    """The `crs` member of GeoJSON from before 2016, which GDAL and QGIS still write."""
    properties = _object(_object(holder, "crs"), "properties")
    name = str(properties.get("name") or properties.get("code") or "")
    if found := re.search(r"(?i)(EPSG|ESRI)\W(?:.*\W)?(\d+)$|^(\d+)$", name):
        return f"{found[1] or 'EPSG'}:{found[2] or found[3]}"
    return None


def _from_kml(text: str, name: str) -> list[SourceFeature]:
    if "<!DOCTYPE" in text:  # It could define entities that expand without end.
        raise InvalidInput(f"{name} is not KML.")
    try:
        # Google Earth uses prefixes that it does not declare.
        root = ElementTree.fromstring(re.sub(r"(</?| (?=xsi:))\w+:(?=\w)", r"\1", text))
    except ElementTree.ParseError as error:
        raise InvalidInput(f"{name} is not valid KML: {error}.") from None
    features = []
    for mark in root.iterfind(".//{*}Placemark"):
        properties = {data.get("name", "").lower(): data.text for data in mark.iterfind(".//{*}SimpleData")}
        properties |= {data.get("name", "").lower(): data.findtext("{*}value") for data in mark.iterfind(".//{*}Data")}
        properties |= {"name": title} if (title := mark.findtext("{*}name")) else {}
        polygons = [
            [_kml_ring(ring) for side in ("outer", "inner") for ring in polygon.iterfind(f"{{*}}{side}BoundaryIs/*/*")
             if ring.tag.endswith("coordinates")]
            for polygon in mark.iterfind(".//{*}Polygon")
        ]  # fmt: skip
        geometry = {"type": "MultiPolygon", "coordinates": polygons} if polygons else {"type": "a point or a line"}
        features.append(SourceFeature(geometry, properties))
    return features


def _kml_ring(coordinates: ElementTree.Element) -> list[list[str]]:
    return [point.split(",") for point in re.sub(r"\s*,\s*", ",", coordinates.text or "").split()]


def _in_degrees(polygons: list[Any], crs: str, origin: str) -> list[Any]:
    import pyproj

    try:
        source = pyproj.CRS.from_user_input(crs)
        if source.equals("EPSG:4326", ignore_axis_order=True) or source.name.startswith("Undefined"):
            return polygons
        transformer = pyproj.Transformer.from_crs(source, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InvalidInput(f"{origin}: its projection, {crs[:60]}, is not known.") from None
    points = [point for polygon in polygons for ring in polygon for point in ring]
    if source.is_projected and all(abs(x) <= 180 and abs(y) <= 90 for x, y in points):
        return polygons  # It was converted to degrees, and kept the name of its old projection.
    return [
        [[(round(lon, 7), round(lat, 7)) for lon, lat in transformer.itransform(ring)] if ring else [] for ring in each]
        for each in polygons
    ]
