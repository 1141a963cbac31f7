"""Simplify a surface by retriangulating its flat regions, which removes their slivers."""

import numpy as np

from ncpoly.checks import Floats
from ncpoly.lattice.facets import merge_triangles
from ncpoly.mesh.arrays import grouped, units
from ncpoly.mesh.surface import Surface
from ncpoly.mesh.welding import area_normals

_FEW = 16  # Triangles. A region with no more is left as it is.


def flattened(surface: Surface, deviation: float) -> Surface:
    """Return a simplified surface within a Hausdorff distance of `deviation`."""
    # Half across each plane, and half within it.
    topology = surface.topology
    share = deviation / np.sqrt(2)
    facet = merge_triangles(surface.vertices, topology, max(share / 4, surface.resolution))
    facet[topology.degenerate] = -1
    is_replaced = (facet >= 0) & (np.bincount(facet + 1)[facet + 1] > _FEW)
    rows = np.flatnonzero(is_replaced)
    facets, group = np.unique(facet[rows], return_inverse=True)
    order, starts = grouped(group, len(facets))
    corners = surface.vertices[topology.corners[rows]]
    normals = area_normals(surface.vertices, topology.corners[rows]) * topology.weights[rows, None]
    parts = [surface.vertices[surface.triangles[~is_replaced]]]
    for members in np.split(order, starts[1:-1]) if len(rows) else ():
        parts.append(_retriangulated(corners[members], units(normals[members].sum(axis=0)), share))
    vertices = np.concatenate(parts).reshape(-1, 3)
    return Surface(vertices, np.arange(len(vertices)).reshape(-1, 3), False, "nonzero")


def _retriangulated(corners: Floats, normal: Floats, share: float) -> Floats:
    import shapely

    heights = (corners - corners[0, 0]) @ normal
    if np.ptp(heights) > 2 * share:
        return corners
    origin = corners[0, 0] + (heights.max() + heights.min()) / 2 * normal
    axes = np.linalg.svd(normal[None])[2][1:]
    polygons = shapely.polygons((corners - origin) @ axes.T)
    is_valid = shapely.is_valid(polygons)
    outline = shapely.simplify(shapely.union_all(polygons[is_valid]), share)
    triangles = shapely.get_coordinates(shapely.constrained_delaunay_triangles(outline)).reshape(-1, 4, 2)[:, :3]
    return np.r_[origin + triangles @ axes, corners[~is_valid]]
