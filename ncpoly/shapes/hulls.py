"""Convex hulls of points that may lie in a lower dimension.

SciPy wraps Qhull: Barber, Dobkin and Huhdanpaa, "The Quickhull algorithm for convex hulls", ACM TOMS, 1996.
"""

from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.errors import InputError, SolveError
from ncpoly.tolerances import resolution


def _span(points: Floats) -> tuple[Floats, Floats]:
    """Orthonormal rows that span the points' affine hull, and rows that span its orthogonal complement."""
    offsets = points - points[0]
    axes = np.linalg.svd(offsets, full_matrices=len(points) < points.shape[1])[2]
    spread = np.abs(offsets @ axes.T).max(axis=0) > 4 * resolution(points)
    return (np.eye(len(axes)) if spread.all() else axes[spread]), axes[~spread]


def _hull(coordinates: Floats) -> Any:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return ConvexHull(coordinates - coordinates.mean(axis=0))
    except QhullError as error:
        raise SolveError(f"Qhull could not find the hull: {str(error).splitlines()[0]}") from None


def hull_rows(points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The hull as half-spaces and equalities: A, b, A_eq and b_eq."""
    if not points.size:
        raise InputError("there are no vertices")
    along, across = _span(points)
    normals = np.r_[along, -along]
    if len(along) > 1:
        planes = _hull(points @ along.T).equations[:, :-1]
        distinct = np.unique(planes.round(14), axis=0, return_index=True)[1]  # Qhull splits facets into simplices.
        normals = planes[np.sort(distinct)] @ along
    return normals, np.array([(points @ normal).max() for normal in normals]), across, across @ points[0]


def hull_triangles(points: Floats) -> Integers:
    """Triangles, wound outward. A flat hull is two-sided; a segment or a point is one degenerate triangle."""
    along, _ = _span(points)
    if len(along) < 2:
        heights = points @ along[0] if len(along) else np.zeros(1)
        return np.array([[heights.argmin(), heights.argmax(), heights.argmax()]])
    hull = _hull(points @ along.T)
    if len(along) == 2:
        fan = np.c_[np.full(len(hull.vertices) - 2, hull.vertices[0]), hull.vertices[1:-1], hull.vertices[2:]]
        return np.r_[fan, fan[:, ::-1]].astype(np.int64)
    a, b, c = points[hull.simplices.T]
    inward = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1) < 0
    return np.where(inward[:, None], hull.simplices[:, ::-1], hull.simplices).astype(np.int64)
