"""Polygons: from shapely to segments, and from GeoJSON and WKT files to shapely."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.errors import FileError, InputError
from ncpoly.io.files import read_text

POLYGON_SUFFIXES = (".geojson", ".json", ".wkt")


def outline_of(geometry: Any) -> tuple[Floats, Integers]:
    """The rings' vertices in order, and segments that run anticlockwise but clockwise around holes."""
    import shapely

    parts = np.array([geometry])
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    parts = parts[~shapely.is_empty(parts)]
    if others := {part.geom_type for part in parts} - {"Polygon"}:
        raise InputError(f"only polygons make a Polyhedron, but there is a {min(others)}")
    if not len(parts):
        raise InputError("the polygon is empty: it has no faces")
    rings, polygon = shapely.get_rings(parts, return_index=True)
    coordinates, ring = shapely.get_coordinates(rings, return_index=True)
    is_closing = np.r_[ring[1:] != ring[:-1], True]
    vertices, ring = coordinates[~is_closing], ring[~is_closing]
    starts, first = np.arange(len(ring)), np.searchsorted(ring, ring)
    ends = np.where(np.r_[ring[1:] == ring[:-1], False], starts + 1, first)
    (x, y), (next_x, next_y) = (vertices - vertices[first]).T, (vertices[ends] - vertices[first]).T
    is_hole = np.r_[False, polygon[1:] == polygon[:-1]]
    backward: Any = (np.bincount(ring, x * next_y - y * next_x, len(rings)) < 0) != is_hole
    return vertices, np.where(backward[ring][:, None], np.c_[ends, starts], np.c_[starts, ends])


def read_polygons(path: Path) -> Any:
    """Every geometry in the file, as one shapely collection."""
    import shapely
    from shapely.geometry import shape

    text = read_text(path)
    try:
        with np.errstate(invalid="ignore"):
            if path.suffix.lower() == ".wkt":
                return shapely.geometrycollections(shapely.from_wkt(list(_wkt_geometries(text))))
            return shapely.geometrycollections([shape(geometry) for geometry in _json_geometries(json.loads(text))])
    except (
        shapely.errors.ShapelyError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        kind = "WKT" if path.suffix.lower() == ".wkt" else "GeoJSON"
        raise FileError(f"{path}: not valid {kind}: {error}") from None


def _wkt_geometries(text: str) -> Iterator[str]:
    """A file may hold several, each with or without PostGIS's SRID prefix."""
    text, depth, start = re.sub(r"(?i)SRID=\d+;", "", text), 0, 0
    for bracket in re.finditer(r"[()]|(?i:EMPTY)", text):
        depth += {"(": 1, ")": -1}.get(bracket[0], 0)
        if depth > 100:
            raise ValueError("the brackets are nested too deeply")
        if depth == 0:
            yield text[start : bracket.end()].strip()
            start = bracket.end()
    if text[start:].strip() or not start:
        raise ValueError("the text is empty or ends before its geometry does")


def _json_geometries(node: Any) -> Iterator[Any]:
    if isinstance(node, list):  # A bare list of rings, the outer one first.
        yield {"type": "Polygon", "coordinates": node}
    elif node["type"] == "FeatureCollection":
        for feature in node["features"]:
            yield from _json_geometries(feature)
    elif node["type"] != "Feature":
        yield node
    elif node["geometry"] is not None:
        yield node["geometry"]
