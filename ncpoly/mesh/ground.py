"""Where the solid of a mesh with the rule "side" ends without a face, as the body kernels read it."""

from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.mesh.arrays import first_equal, units
from ncpoly.mesh.hole_caps import boundary_edges
from ncpoly.mesh.surface import Surface
from ncpoly.mesh.welding import following


def ground_fields(surface: Surface) -> dict[str, Any]:
    """Those of a Body: the normal of a flat one, and the rows of the boundary loop."""
    normals = surface.pseudonormals.of_triangles
    has_side = normals.any(axis=1)
    if not has_side.any():
        return {}
    mean = units(normals.sum(axis=0))
    used = surface.vertices[surface.triangles.ravel()]
    is_flat = (normals[has_side] @ mean > 0.5).all() and np.ptp((used - used[0]) @ mean) <= 4 * surface.resolution
    loops = _loop_rows(surface, boundary_edges(surface, surface.topology.weights * has_side))
    return {"is_flat": is_flat, "plane_normal": mean, "loops": loops, "loop_size": len(loops)}


def _loop_rows(surface: Surface, loops: Integers) -> Floats:
    """(k, 5, 3): its edges, and then their ends."""
    normals = surface.pseudonormals
    points = surface.vertices
    if not len(loops):
        return np.empty((0, 5, 3))
    starts = points[loops[:, 0]]
    ends = points[loops[:, 1]]
    runs = units(ends - starts)
    of_edges = _normals_along(surface, loops)
    vertices, first = np.unique(loops.ravel(), return_index=True)
    last = loops.size - 1 - np.unique(loops.ravel()[::-1], return_index=True)[1]
    spokes = np.stack([runs, -runs], axis=1).reshape(-1, 3)
    corners = points[vertices], points[vertices], units(normals.of_vertices[vertices]), spokes[first], spokes[last]
    return np.r_[np.stack([starts, ends, of_edges, -runs, runs], axis=1), np.stack(corners, axis=1)]


def _normals_along(surface: Surface, loops: Integers) -> Floats:
    """A piece of an edge that a T-junction has cut takes the normal of the triangle that it lies on."""
    normals = surface.pseudonormals
    corners = surface.welded.corners.ravel()
    half_edges = np.flatnonzero(np.isin(corners, loops))
    pairs = np.sort(np.r_[np.c_[corners[half_edges], corners[following(half_edges)]], loops], axis=1)
    match = first_equal(pairs)[len(half_edges) :]
    found = normals.of_triangles[surface.nearest(surface.vertices[loops].mean(axis=1)).indices]
    is_whole = match < len(half_edges)
    found[is_whole] = units(normals.of_edges[surface.welded.edge[half_edges[match[is_whole]]]])
    return found
