"""Accessors for the private state of a Polyhedron, for the layers that read no private field."""

from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.mesh.arrays import units
from ncpoly.mesh.faults import Figures, find_faults, survey
from ncpoly.mesh.surface import known_to_be_exposed
from ncpoly.mesh.welding import area_normals
from ncpoly.shapes.polyhedron import Polyhedron


def is_watertight(part: Polyhedron) -> bool:
    return part._boundary.closed


def may_have_buried_faces(part: Polyhedron) -> bool:
    """Whether a watertight part may have faces inside the solid, as where two of its bodies touch or overlap."""
    return is_watertight(part) and not known_to_be_exposed(part._boundary).all()


def is_solid(part: Polyhedron) -> bool:
    return part._boundary.solid


def resolution_of(part: Polyhedron) -> float:
    """The distance below which rounding cannot tell two of its points apart."""
    return part._boundary.resolution


def tessellation_of(part: Polyhedron) -> float | None:
    """An estimate of how far its triangles are off the true surface, if it was loaded from a STEP file."""
    return vars(part).get("_tessellation")


def with_tessellation(part: Polyhedron, tessellation: float | None) -> Polyhedron:
    """Record it on a part that has just been read."""
    if tessellation is not None:
        vars(part)["_tessellation"] = tessellation
    return part


def outward_normals(part: Polyhedron) -> Floats:
    """An outward unit normal for each face, however the file wound it. Zero for a degenerate face."""
    boundary: Any = part._boundary
    if part.vertices.shape[1] == 2:
        return np.asarray(boundary.facing[0][:, :2])
    signs = np.where(boundary.facing == 0, 1, boundary.facing) * boundary.quick_sides.outward
    return np.asarray(units(area_normals(part.vertices, part.faces)) * signs[:, None])


def survey_of(part: Polyhedron) -> Figures:
    return survey(part._boundary)


def faults_of(part: Polyhedron) -> dict[str, Floats]:
    return find_faults(part._boundary)


def transformed(part: Polyhedron, matrix: Floats) -> Polyhedron:
    """The part under a (3, 3) matrix. A reflection reverses the faces, so that the part is not inside out."""
    faces = part.faces[:, ::-1] if np.linalg.det(matrix) < 0 else part.faces
    return Polyhedron(part.vertices @ matrix.T, faces, solid=is_solid(part), rule=part._boundary.rule)
