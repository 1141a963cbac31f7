"""The content of a COLLADA file: its references, the arrays that accessors pick, and the faces of its geometries."""

from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.io.files import parse_xml
from ncpoly.io.meshes.text import decimal_points, parse_numbers
from ncpoly.io.meshes.triangulate import Mesh, clip_ears, fan, strip, triangulate, without_lines

_SURFACES = "triangles", "polylist", "polygons", "tristrips", "trifans"
_ARRAYS = "float_array", "int_array", "Name_array", "IDREF_array", "SIDREF_array"
_PARAM_WIDTHS = {"float2": 2, "float3": 3, "float4": 4, "float4x4": 16}


def tag(element: Any) -> str:
    return str(element.tag).rpartition("}")[2]


def numbers(element: Any, kind: type = float) -> Any:
    return parse_numbers(decimal_points("" if element is None else element.text or ""), kind)


def input_of(element: Any, semantic: str) -> Any:
    if (found := element.find(f"{{*}}input[@semantic='{semantic}']")) is None:
        raise ValueError(f"<{tag(element)}> has no {semantic} input")
    return found


def indices_of(element: Any, semantic: str, listed: Any) -> Integers:
    """One input's indices, from a list that interleaves those of all the element's inputs."""
    offsets = [int(item.get("offset", 0)) for item in element.iterfind("{*}input")]
    offset = int(input_of(element, semantic).get("offset", 0))
    indices = numbers(listed, int)
    if min(offsets) < 0:
        raise ValueError(f"an input of <{tag(element)}> has a negative offset")
    if len(indices) % (max(offsets) + 1):
        raise ValueError(f"a list of {tag(element)} is cut short")
    return indices[offset :: max(offsets) + 1]


class Document:
    def __init__(self, data: bytes, path: Path) -> None:
        self.root = parse_xml(data, path)
        self.path = path
        if tag(self.root) != "COLLADA":
            raise ValueError(f"not a COLLADA file: its top element is <{tag(self.root)}>")
        self._named = cache(_named)
        self._array = cache(_array)
        self.rows = cache(self._rows)
        self.surfaces = cache(self._surfaces)

    def find(self, user: Any, url: str, *kinds: str) -> Any:
        """Exporters repeat ids, so the geometry or controller that `user` is in is searched before the whole file."""
        for scope in *user.iterancestors("{*}geometry", "{*}controller"), self.root:
            for name in url, unquote(url):
                for kind in kinds:
                    if (found := self._named(scope).get((kind, name.removeprefix("#")))) is not None:
                        return found
        raise ValueError(f"it uses the {kinds[0]} {url[:100]}, which is not in the file")

    def values(self, element: Any, semantic: str, width: int) -> Any:
        """What an input of the element refers to, in rows of `width`."""
        return self.rows(self.find(element, input_of(element, semantic).get("source", ""), "source"), width)

    def _rows(self, source: Any, width: int) -> Any:
        accessor = source.find("{*}technique_common/{*}accessor")
        layout = {} if accessor is None else accessor.attrib
        values = self._array(self._array_of(source, layout))
        columns, span = _columns(accessor, width)
        stride = int(layout.get("stride", span))
        offset = int(layout.get("offset", 0))
        if len(columns) < width or stride <= columns[-1] or offset < 0:
            raise ValueError(f"the source {source.get('id')} does not have {width} named values to an item")
        held = len(range(offset + columns[-1], len(values), stride))
        if not 0 <= (count := int(layout.get("count", held))) <= held:
            raise ValueError(f"the source {source.get('id')} promises {count:,} items, but holds {held:,}")
        return values[offset + stride * np.arange(count)[:, None] + columns]

    def _array_of(self, source: Any, layout: Any) -> Any:
        """The array that the accessor names, which may be another source's. Failing that, the source's own."""
        try:
            return self.find(source, layout.get("source", ""), *_ARRAYS)
        except ValueError:
            if own := [child for child in source if tag(child) in _ARRAYS]:
                return own[0]
            raise

    def _surfaces(self, geometry: Any) -> list[Mesh]:
        """A mesh for each <vertices> that faces use, with unused positions kept. A valid geometry has just one."""
        if geometry.find("{*}brep") is not None:
            raise ValueError("boundary representations are not read; export the part as triangles")
        primitives = [item for item in geometry.iterfind("*/*") if tag(item) in _SURFACES]
        if geometry.find("{*}convex_mesh") is not None and not primitives:
            raise ValueError("a <convex_mesh> with no faces of its own is not read; export the hull as triangles")
        faces: dict[Any, list[Integers]] = {}
        for primitive in primitives:
            if primitive.get("count") != "0" or primitive.findtext("{*}p", "").strip():
                vertices = self.find(primitive, input_of(primitive, "VERTEX").get("source", ""), "vertices")
                faces.setdefault(vertices, []).append(self._triangles(primitive, self.positions(vertices)))
        return [(self.positions(vertices), np.concatenate(parts)) for vertices, parts in faces.items()]

    def positions(self, vertices: Any) -> Floats:
        return np.asarray(self.values(vertices, "POSITION", 3), float)

    def _triangles(self, primitive: Any, vertices: Floats) -> Integers:
        kind = tag(primitive)
        lists = []
        for listed in primitive.iterchildren("{*}p", "{*}ph"):
            if tag(listed) == "p":
                lists.append(indices_of(primitive, "VERTEX", listed))
            else:  # An outline and its holes.
                lists += list(
                    _triangulate_with_holes(vertices, [indices_of(primitive, "VERTEX", ring) for ring in listed])
                )
        sizes = np.array([len(indices) for indices in lists], np.int64)
        if kind == "polylist":
            sizes = numbers(primitive.find("{*}vcount"), int)
        elif kind in ("tristrips", "trifans"):
            lists = [(strip if kind == "tristrips" else fan)(indices).ravel() for indices in lists]
        corners = np.concatenate([np.empty(0, np.int64), *lists])
        if (held := len(corners) // 3 if kind == "triangles" else len(sizes)) < int(primitive.get("count", 0)):
            raise ValueError(f"<{kind}> promises {primitive.get('count')} faces, but holds {held:,}")
        if kind in ("polylist", "polygons"):
            return triangulate(vertices, *without_lines(corners, sizes, self.path))[1]
        return triangulate(vertices, corners)[1]


def _named(scope: Any) -> dict[tuple[str, str], Any]:
    return {(tag(item), item.get("id")): item for item in scope.iterfind(".//*[@id]")}


def _array(element: Any) -> Any:
    is_numeric = tag(element) in ("float_array", "int_array")
    return numbers(element) if is_numeric else np.array((element.text or "").split(), object)


def _columns(accessor: Any, width: int) -> tuple[list[int], int]:
    """Where an item's first `width` values lie, and how many it spans. A param with no name is stepped over."""
    is_named: list[bool] = []
    for param in () if accessor is None else accessor.iterfind("{*}param"):
        is_named += [bool(param.get("name"))] * _PARAM_WIDTHS.get(param.get("type"), 1)
    if not any(is_named):  # Some exporters name no param, and mean all to be read.
        is_named = [True] * max(width, len(is_named))
    return np.flatnonzero(is_named)[:width].tolist(), len(is_named)


def _triangulate_with_holes(vertices: Floats, rings: list[Integers]) -> Integers:
    if (corners := np.concatenate(rings)).min() < 0 or corners.max() >= len(vertices):
        raise ValueError("a face has a vertex index out of range")
    return corners[clip_ears(vertices, rings)]
