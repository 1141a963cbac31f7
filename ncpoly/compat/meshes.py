"""Conversion of a caller's mesh to a cached Polyhedron."""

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
from ncpoly.shapes.traits import is_solid, is_watertight, transformed

_convex: WeakKeyDictionary[Polyhedron, bool] = WeakKeyDictionary()
_stand_ins: dict[int, "_StandIn"] = {}


class _StandIn:
    """A mesh's repaired arrays. It lives as long as the mesh does, and keeps the BVH cached."""

    vertices: Floats
    faces: Any


def is_empty(mesh: Any) -> bool:
    return hasattr(mesh, "vertices") and hasattr(mesh, "faces") and len(mesh.faces) == 0


def _without_unused_nan(mesh: Any) -> Any:
    """Replace each unreferenced vertex that is not finite by a referenced one, so that indices do not change."""
    vertices = numbers(mesh.vertices, "vertices")
    faces = numbers(mesh.faces, "faces")
    is_used = np.isin(np.arange(len(vertices)), faces)
    if vertices.ndim != 2 or not is_used.any():
        return mesh
    if id(mesh) not in _stand_ins:
        _stand_ins[id(mesh)] = _StandIn()
        finalize(mesh, _stand_ins.pop, id(mesh), None)
    stand_in = _stand_ins[id(mesh)]
    is_kept = is_used | np.isfinite(vertices).all(axis=1)
    stand_in.vertices = np.where(is_kept[:, None], vertices, vertices[is_used.argmax()])
    stand_in.faces = faces
    return stand_in


def part_of(mesh: Any) -> Polyhedron:
    """Convert a mesh. A Polyhedron is used as it is, which lets a caller choose `solid` and `rule`."""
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
    """Treat a Trimesh that is not watertight as a surface, as trimesh does, so a part inside an open bin is free."""
    part = part_of(mesh)
    return part if part is mesh or is_watertight(part) else surface_of(part)


def surface_of(part: Polyhedron) -> Polyhedron:
    return polyhedron_of(part, False) if is_solid(part) else part


def is_convex(part: Polyhedron) -> bool:
    """Test convexity by trimesh's own rule."""
    if part not in _convex:
        from trimesh import Trimesh

        _convex[part] = bool(Trimesh(part.vertices.copy(), part.faces.copy()).is_convex)
    return _convex[part]


def placed(part: Polyhedron, transform: ArrayLike | None) -> tuple[Polyhedron, Floats]:
    """Split a transform into a rigid pose and a scale, shear or reflection, which is applied to a copy of the mesh."""
    try:
        return part, one_rigid(transform, "transform")
    except InputError:
        if numbers(transform, "transform").shape == (3, 4):
            return placed(part, np.vstack([np.asarray(transform), [0, 0, 0, 1]]))
        matrix = finite(transform, "transform", (4, 4))
        pose = np.eye(4)
    if not np.allclose(matrix[3], [0, 0, 0, 1]):
        raise InputError("transform must end in the row 0 0 0 1; is it transposed?")
    pose[:3, 3] = matrix[:3, 3]
    return transformed(part, matrix[:3, :3]), pose
