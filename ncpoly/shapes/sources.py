"""Take the vertices and faces from whatever a Polyhedron is made of, and check them."""

from operator import length_hint
from os import PathLike
from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers, finite, numbers
from ncpoly.columns.clouds import points_in
from ncpoly.columns.dataframes import named_coordinates
from ncpoly.errors import InputError
from ncpoly.io.meshes.polygons import outline_of
from ncpoly.io.meshes.readers import flatten_scene
from ncpoly.io.meshes.size_limits import check_size
from ncpoly.shapes.foreign import MESHES, arrays_of, described, is_cloud, is_mesh

# Fourth powers stay within float64.
LARGEST_COORDINATE = 1e60
SMALLEST_SIZE = 1e-60


def vertices_and_faces(source: Any, faces: Any) -> tuple[Floats, Integers]:
    """Checked copies, so that the caller may go on changing the source."""
    if faces is not None:
        return _checked(points_in(source), faces)
    if hasattr(source, "geom_type"):
        return _checked(*outline_of(source))
    if is_mesh(source):
        return _checked(*arrays_of(source))
    if hasattr(source, "geometry") and hasattr(source, "graph"):
        return _checked(*flatten_scene(source))
    if isinstance(source, tuple | list) and len(source) == 2:
        return _checked(*source)
    if isinstance(source, str | PathLike):
        raise InputError(f"a Polyhedron is made of a mesh, not of the name {str(source)!r}; ncpoly.load reads a file")
    raise InputError(
        f"a Polyhedron is made of {MESHES}, a trimesh.Scene, a shapely polygon, or vertices and faces; "
        f"got {described(source)}{'' if is_cloud(source) else ' and no faces'}"
    )


def _row_count(rows: Any) -> int:
    shape = getattr(rows, "shape", None)
    return shape[0] if shape else length_hint(rows)


def _checked(vertices: Any, faces: Any) -> tuple[Floats, Integers]:
    check_size(_row_count(vertices), _row_count(faces))  # Before any copy is made.
    faces = numbers(faces, "faces")
    if faces.size == 0:
        raise InputError("the mesh is empty: it has no faces")
    if named := named_coordinates(vertices, 2 if faces.shape[1:] == (2,) else 3):
        vertices = np.stack([numbers(column, f"column {title!r} of vertices") for title, column in named], axis=-1)
    dimension = 2 if numbers(vertices, "vertices").shape[1:] == (2,) else 3
    vertices = finite(vertices, "vertices", (None, dimension))
    if faces.shape[1:] != vertices.shape[1:]:
        raise InputError(
            f"faces must have shape (n, {vertices.shape[1]}) for vertices of shape {vertices.shape}, not {faces.shape}"
        )
    if faces.dtype.kind == "b" or (faces.dtype.kind == "f" and (faces != np.floor(faces)).any()):
        raise InputError("faces must be whole numbers, each the index of a vertex")
    if faces.min() < 0 or faces.max() >= len(vertices):
        row, column = np.argwhere((faces < 0) | (faces >= len(vertices)))[0]
        raise InputError(f"face {row} has the index {faces[row, column]}, out of range for {len(vertices)} vertices")
    _check_scale(vertices)
    return vertices, np.array(faces, np.int64, order="C")


def moved_vertices(vertices: Any, shape: tuple[int, ...]) -> Floats:
    """A checked copy of the new places of a mesh's vertices."""
    vertices = finite(vertices, "vertices", shape)
    _check_scale(vertices)
    return vertices


def _check_scale(vertices: Floats) -> None:
    if max(vertices.max(), -vertices.min()) > LARGEST_COORDINATE:
        raise InputError(f"vertices must be within {LARGEST_COORDINATE:g} of the origin")
    is_small = np.abs(vertices[-1] - vertices[0]).max() < SMALLEST_SIZE  # Two vertices mostly settle it.
    if is_small and 0 < np.abs(vertices - vertices[0]).max() < SMALLEST_SIZE:
        raise InputError(f"the mesh must be at least {SMALLEST_SIZE:g} across")
