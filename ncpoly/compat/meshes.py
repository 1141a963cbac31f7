"""The Polyhedron that stands for a caller's mesh."""

from typing import Any
from weakref import WeakKeyDictionary, finalize

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, finite, numbers
from ncpoly.collision.poses import one_rigid
from ncpoly.errors import InputError
from ncpoly.shapes.foreign import is_mesh
from ncpoly.shapes.mesh_cache import polyhedron_of
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.traits import is_closed, is_solid, transformed

_convex: WeakKeyDictionary[Polyhedron, bool] = WeakKeyDictionary()
_stand_ins: dict[int, "_StandIn"] = {}


class _StandIn:
    """A mesh's arrays, mended. It lives as long as the mesh, and so its tree does too."""

    vertices: Floats
    faces: Any


def is_empty(mesh: Any) -> bool:
    return hasattr(mesh, "vertices") and hasattr(mesh, "faces") and len(mesh.faces) == 0


def _without_unused_nan(mesh: Any) -> Any:
    """Each vertex that is not finite and in no face is put on one that is in a face, so rows keep their numbers."""
    vertices, faces = numbers(mesh.vertices, "vertices"), numbers(mesh.faces, "faces")
    is_used = np.isin(np.arange(len(vertices)), faces)
    if vertices.ndim != 2 or not is_used.any():
        return mesh
    if id(mesh) not in _stand_ins:
        _stand_ins[id(mesh)] = _StandIn()
        finalize(mesh, _stand_ins.pop, id(mesh), None)
    stand_in, is_kept = _stand_ins[id(mesh)], is_used | np.isfinite(vertices).all(axis=1)
    stand_in.vertices, stand_in.faces = np.where(is_kept[:, None], vertices, vertices[is_used.argmax()]), faces
    return stand_in


def part_of(mesh: Any) -> Polyhedron:
    """A Polyhedron is taken as it is, which is how a caller chooses `solid` and `rule`."""
    if not is_mesh(mesh):
        advice = "; call its to_mesh() first" if hasattr(mesh, "to_mesh") else ""
        raise InputError(f"mesh must be a Trimesh or a Polyhedron, not {type(mesh).__name__}{advice}")
    try:
        part = mesh if isinstance(mesh, Polyhedron) else polyhedron_of(mesh)
    except InputError:
        part = polyhedron_of(_without_unused_nan(mesh))
    if part.vertices.shape[1] != 3:
        raise InputError("mesh must be in 3 dimensions, but this one is a polygon")
    return part


def obstacle_of(mesh: Any) -> Polyhedron:
    """An open Trimesh is a bare surface, as in trimesh: a part that lies in a thin-walled bin does not touch it."""
    part = part_of(mesh)
    return part if part is mesh or is_closed(part) else surface_of(part)


def surface_of(part: Polyhedron) -> Polyhedron:
    return polyhedron_of(part, False) if is_solid(part) else part


def is_convex(part: Polyhedron) -> bool:
    """As trimesh judges it."""
    if part not in _convex:
        from trimesh import Trimesh

        _convex[part] = bool(Trimesh(part.vertices.copy(), part.faces.copy()).is_convex)
    return _convex[part]


def placed(part: Polyhedron, transform: ArrayLike | None) -> tuple[Polyhedron, Floats]:
    """A mesh and a rigid pose. A scale, shear or mirror goes into a copy of the mesh."""
    try:
        return part, one_rigid(transform, "transform")
    except InputError:
        if numbers(transform, "transform").shape == (3, 4):
            return placed(part, np.vstack([np.asarray(transform), [0, 0, 0, 1]]))
        matrix, pose = finite(transform, "transform", (4, 4)), np.eye(4)
    if not np.allclose(matrix[3], [0, 0, 0, 1]):
        raise InputError("transform must end in the row 0 0 0 1; is it transposed?")
    pose[:3, 3] = matrix[:3, 3]
    return transformed(part, matrix[:3, :3]), pose
