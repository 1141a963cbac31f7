"""The Polyhedron that stands for a caller's mesh."""

from typing import Any

from ncpoly.errors import InputError
from ncpoly.shapes.cache import polyhedron_of
from ncpoly.shapes.polyhedron import Polyhedron


def part_of(mesh: Any) -> Polyhedron:
    """A Polyhedron is taken as it is, which is how a caller chooses `solid` and `rule`."""
    if not (hasattr(mesh, "vertices") and hasattr(mesh, "faces")):
        advice = "; call its to_mesh() first" if hasattr(mesh, "to_mesh") else ""
        raise InputError(f"mesh must be a Trimesh or a Polyhedron, not {type(mesh).__name__}{advice}")
    part = mesh if isinstance(mesh, Polyhedron) else polyhedron_of(mesh)
    if part._boundary.dimension != 3:
        raise InputError("mesh must be in 3 dimensions, but this one is a polygon")
    return part


def obstacle_of(mesh: Any) -> Polyhedron:
    """An open Trimesh is a bare surface, as in trimesh: a part that lies in a thin-walled bin does not touch it."""
    part = part_of(mesh)
    return part if part is mesh or part._boundary.closed else surface_of(part)


def surface_of(part: Polyhedron) -> Polyhedron:
    return part if part._solid is False else polyhedron_of(part, False)
