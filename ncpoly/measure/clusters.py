"""Distinguish points that form a surface from scattered ones, such as noise and dust."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from ncpoly.checks import Floats

if TYPE_CHECKING:
    from ncpoly.measure.inspection import Inspection

_NEIGHBOURS = 8
_SPARSER = 2  # A surface scanned at a grazing angle has sparser points.
_NEAR = 0.5  # Of the part's diagonal


def _spacings(points: Floats, of_count: int) -> Floats:
    """Estimate each point's distance to its k-th neighbour in the full scan of `of_count` points, from this sample."""
    return np.asarray(KDTree(points).query(points, [_NEIGHBOURS + 1])[0][:, 0] * np.sqrt(len(points) / of_count))


def surface_of_strays(inspection: "Inspection") -> Floats | None:
    """Find a spot near the part where the outliers are as dense as the inspected points."""
    strays = inspection.strays
    judged = inspection.sample.points
    near = np.unique(strays.points[np.abs(strays.distances) <= _NEAR * inspection.diagonal], axis=0)
    if min(len(near), len(judged)) <= _NEIGHBOURS:
        return None
    spacings = _spacings(near, max(1, inspection.set_aside * len(near) // len(strays.points)))
    is_dense = spacings <= _SPARSER * np.median(_spacings(judged, inspection.measured))
    return near[spacings.argmin()] if is_dense.sum() > _NEIGHBOURS else None


def patch_out_of_tolerance(inspection: "Inspection") -> Floats | None:
    """Find a spot where a sampled point and all its neighbours exceed the same limit."""
    points = inspection.sample.points
    distances = inspection.sample.distances
    limits = inspection.limits
    if limits is None or len(points) <= _NEIGHBOURS:
        return None
    sides = np.sign(distances - limits.middle) * (limits.excess(distances) > 0)
    out = np.flatnonzero(sides)
    neighbours = KDTree(points).query(points[out], _NEIGHBOURS + 1)[1]
    inner = out[(sides[neighbours] == sides[out, None]).all(axis=1)]
    return points[inner[limits.excess(distances[inner]).argmax()]] if len(inner) else None
