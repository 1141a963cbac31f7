"""Cache the Polyhedron of a caller's mesh, for as long as the mesh lives and does not change."""

import weakref
from typing import Any

import numpy as np

from ncpoly.errors import InputError
from ncpoly.shapes.foreign import MESHES, arrays_of, described, is_mesh
from ncpoly.shapes.polyhedron import Polyhedron

_known: dict[tuple[int, bool | None], Polyhedron] = {}


def part_of(source: Any) -> Polyhedron:
    if isinstance(source, Polyhedron):
        return source
    if is_mesh(source):
        return polyhedron_of(source)
    if hasattr(source, "geom_type") or hasattr(source, "geometry") or isinstance(source, tuple):
        return Polyhedron(source)
    raise InputError(f"part must be a Polyhedron, {MESHES}, or a shapely polygon, not {described(source)}")


def polyhedron_of(mesh: Any, solid: bool | None = None) -> Polyhedron:
    """The cached Polyhedron. Arrays are compared in full, since trimesh's own hash misses some writes through views."""
    key = id(mesh), solid
    part = _known.get(key)
    vertices, faces = arrays_of(mesh)
    if part is None or not np.array_equal(part._vertices, vertices) or not np.array_equal(part._faces, faces):
        fresh = Polyhedron((vertices, faces), solid=solid)
        if part is None:
            try:
                weakref.finalize(mesh, _known.pop, key, None)
            except TypeError:  # There is no telling when such an object, a named tuple for one, has gone.
                return fresh
        part = _known[key] = fresh
    return part
