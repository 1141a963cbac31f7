"""Polygons: from shapely to segments, and from GeoJSON and WKT files to shapely."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.errors import FileError, InputError, LimitError
from ncpoly.io.files import decode, read_regular_file
from ncpoly.io.meshes.size_limits import MOST_FACES, at_most

POLYGON_SUFFIXES = (".geojson", ".json", ".wkt")
_COLLECTIONS = 4, 5, 6, 7  # shapely's numbers for multi-points, -lines and -polygons, and for mixed collections
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_ERRORS_OF_BAD_DATA = ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError
_CURVES = re.compile(r"(?i)CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTICURVE|MULTISURFACE")


def outline_of(geometry: Any) -> tuple[Floats, Integers]:
    """The rings' vertices in order, and the segments: anticlockwise on outer rings, and clockwise around holes."""
    import shapely

    at_most(int(shapely.get_num_coordinates(geometry)), MOST_FACES, "points in the polygon")
    parts = np.array([geometry])
    while np.isin(shapely.get_type_id(parts), _COLLECTIONS).any():
        parts = shapely.get_parts(parts)
    parts = parts[~shapely.is_empty(parts)]
    if others := {part.geom_type for part in parts} - {"Polygon"}:
        raise InputError(f"only polygons make a Polyhedron, but there is a {min(others)}")
    if not len(parts):
        raise InputError("the polygon is empty: it has no faces")
    rings, polygon = shapely.get_rings(parts, return_index=True)
    coordinates, ring = shapely.get_coordinates(rings, return_index=True)
    if not np.isfinite(coordinates).all():
        raise InputError("the polygon's vertices must be finite, but one is NaN or infinite")
    is_closing = np.r_[ring[1:] != ring[:-1], True]
    vertices = coordinates[~is_closing]
    ring = ring[~is_closing]
    starts = np.arange(len(ring))
    first = np.searchsorted(ring, ring)
    ends = np.where(np.r_[ring[1:] == ring[:-1], False], starts + 1, first)
    x, y = (vertices - vertices[first]).T
    next_x, next_y = (vertices[ends] - vertices[first]).T
    is_hole = np.r_[False, polygon[1:] == polygon[:-1]]
    with np.errstate(all="ignore"):  # Coordinates that overflow here are refused later.
        twice_areas = np.bincount(ring, x * next_y - y * next_x, len(rings))
    backward: Any = (twice_areas < 0) != is_hole
    segments = np.column_stack([starts, ends])
    segments[backward[ring]] = segments[backward[ring], ::-1]
    return vertices, segments


def read_polygons(path: Path) -> Any:
    """Every geometry in the file, as one shapely collection."""
    import shapely
    from shapely.geometry import shape

    text = decode(read_regular_file(path)).replace("\ufeff", "").replace("\xa0", " ").replace("\u2212", "-")
    is_wkt = path.suffix.lower() == ".wkt"
    if is_wkt and (curve := _CURVES.search(text)):
        raise FileError(f"{path}: curves are not read, and it has a {curve[0]}; export it with straight segments")
    try:
        with np.errstate(invalid="ignore"):
            if is_wkt:
                geometries = shapely.from_wkt(list(_wkt_geometries(text)))
            else:
                geometries = [shape(part) for node in _json_values(text) for part in _json_geometries(node)]
            return shapely.geometrycollections(geometries)
    except MemoryError:
        raise LimitError(f"{path}: there is not enough memory to read it") from None
    except (shapely.errors.ShapelyError, *_ERRORS_OF_BAD_DATA) as error:
        kind = "WKT" if is_wkt else "GeoJSON"
        cause = f"an object lacks its member {error}" if isinstance(error, KeyError) else error
        raise FileError(f"{path}: not valid {kind}: {cause}") from None


def _wkt_geometries(text: str) -> Iterator[str]:
    """A file may hold several, each with or without PostGIS's SRID prefix."""
    text = re.sub(r"(?i)SRID=\d+;", "", text)
    depth = 0
    start = 0
    for bracket in re.finditer(r"[()]|(?i:EMPTY)", text):
        depth += {"(": 1, ")": -1}.get(bracket[0], 0)
        if depth > 100:
            raise ValueError("the brackets are nested too deeply")
        if depth == 0:
            yield text[start : bracket.end()].strip().lstrip('";, \t\r\n')
            start = bracket.end()
    if text[start:].strip('";, \t\r\n') or not start:
        raise ValueError("the text is empty or ends before its geometry does")


def _json_values(text: str) -> Iterator[Any]:
    """One value, or several in a row as in newline-delimited GeoJSON."""
    decoder = json.JSONDecoder()
    content = re.compile(r"[^\s\x1e]")
    at = 0
    while start := content.search(text, at):
        value, at = decoder.raw_decode(text, start.start())
        yield value


def _json_geometries(node: Any) -> Iterator[Any]:
    if isinstance(node, list) and all(isinstance(item, dict) for item in node):
        for item in node:
            yield from _json_geometries(item)
    elif isinstance(node, list):  # A bare list of rings, the outer one first.
        yield {"type": "Polygon", "coordinates": _planar(node)}
    elif not isinstance(node, dict) or not isinstance(node["type"], str):
        raise ValueError(f"{json.dumps(node)[:60]} is not a geometry or feature with a type")
    elif node["type"] in _MEMBERS:
        for member in node[_MEMBERS[node["type"]]]:
            yield from _json_geometries(member)
    elif node["type"] == "Feature":
        if node["geometry"] is not None:
            yield from _json_geometries(node["geometry"])
    elif node["type"] == "MultiPolygon":  # One by one, since shapely fails on an empty member.
        yield from ({"type": "Polygon", "coordinates": _planar(rings)} for rings in node["coordinates"])
    elif "polygon" in node["type"].lower():
        yield node | {"coordinates": _planar(node["coordinates"])}
    else:
        yield node


def _planar(coordinates: Any) -> Any:
    """Nested lists of positions, each cut to x and y. Any position may have a height, and more after that."""
    if not isinstance(coordinates, list) or not coordinates:
        return coordinates
    return [_planar(item) for item in coordinates] if isinstance(coordinates[0], list) else coordinates[:2]
