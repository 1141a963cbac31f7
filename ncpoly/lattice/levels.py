"""Nearest points by Algorithm 2 as printed, one query at a time."""

import numpy as np

from ncpoly.checks import Floats
from ncpoly.core.quadratics import SquaredDistance
from ncpoly.core.sweep import Stats, sweep
from ncpoly.kernels.points.point_triangle import UNSURE
from ncpoly.lattice.affine_hulls import FaceSpaces, Side
from ncpoly.lattice.faces import BoundaryFaces
from ncpoly.mesh.boundary import Boundary, Found


def nearest_by_levels(faces: BoundaryFaces, found: Found, reach: float, *, prune: bool = True) -> list[Stats]:
    """Answer the queries in place, and return the counts of each sweep."""
    found.points[:] = np.nan
    found.distances[:] = np.nan
    found.indices[:] = -1
    found.features[:] = UNSURE
    boundary = faces.boundary
    counts = []
    for row in np.flatnonzero(np.isfinite(found.queries).all(axis=1)):
        query = found.queries[row, : boundary.dimension]
        spaces = FaceSpaces(faces.lattice, _side(faces, query) if prune else None)
        outcome = sweep(SquaredDistance(query), spaces)
        counts.append(outcome.stats)
        point, index = _least(boundary, np.array([hit.x for hit in outcome.hits]), query)
        found.distances[row] = np.linalg.norm(point - found.queries[row])
        if found.distances[row] <= reach:
            found.points[row] = point
            found.indices[row] = index
        else:
            found.distances[row] = np.inf
    return counts


def _side(faces: BoundaryFaces, query: Floats) -> Side:
    boundary = faces.boundary
    geometry = faces.lattice._geometry
    if geometry is None or not geometry.one_sided:
        return "outside"  # Both sides keep the same faces.
    found = boundary.nearest(query[None])
    if found.distances[0] <= 4 * boundary.resolution:
        return None
    return "inside" if boundary.inside(found)[0] else "outside"


def _least(boundary: Boundary, points: Floats, query: Floats) -> tuple[Floats, int]:
    """Proposition 6.11. The BVH only names the first triangle that each of the best points lies on."""
    best = points[np.linalg.norm(points - query, axis=1).argmin()]
    excess = ((points - best) * (points + best - 2 * query)).sum(axis=1)
    tied = boundary.nearest(points[excess <= excess.min() + boundary.resolution * np.linalg.norm(best - query) / 4])
    first = tied.indices.argmin()
    return tied.points[first], int(tied.indices[first])
