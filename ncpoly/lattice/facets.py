"""Merge coplanar triangles into facets, and test membership of one."""

from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.mesh.arrays import components, dots, grouped, lengths, sums, units
from ncpoly.mesh.topology import Topology
from ncpoly.mesh.welding import area_normals, edge_lengths


def merge_triangles(vertices: Floats, topology: Topology, resolution: float) -> Integers:
    """The facet of each triangle, or -1. Only what is flat to float64 rounding is merged."""
    normals = area_normals(vertices, topology.corners) * topology.weights[:, None]
    edges = edge_lengths(vertices, topology.corners)
    areas = lengths(normals)
    proper = (topology.weights != 0) & ~topology.degenerate
    normal_error = resolution * edges.max(axis=1) / np.where(proper, areas, 1.0)  # Radians
    a, b = (half_edges // 3 for half_edges in topology.joins())
    direction = units(normals)
    flat = proper[a] & proper[b] & (lengths(direction[a] - direction[b]) <= normal_error[a] + normal_error[b])
    a = a[flat]
    b = b[flat]

    # A triangle without area lies along its longest edge, so it joins whatever is across that.
    fillers = np.flatnonzero((topology.weights != 0) & topology.degenerate)
    across = topology.twin[3 * fillers + edges[fillers].argmax(axis=1)]
    fillers = fillers[across >= 0]
    across = across[across >= 0] // 3
    while True:
        group = components(len(areas), np.r_[a, fillers], np.r_[b, across])
        count = group.max() + 1
        area = np.bincount(group, areas * proper, count)
        anchor = np.empty(count, np.int64)
        anchor[group] = topology.corners[:, 0]
        offsets = vertices[topology.corners] - vertices[anchor[group], None]
        heights = dots(offsets, units(sums(group, normals, count))[group, None])
        # Slivers can bridge a real bend, and a group that is not flat as a whole falls apart again.
        warped = np.isin(group[a], group[proper & (np.abs(heights).max(axis=1) > 4 * resolution)])
        if not warped.any():
            return np.where(area > 0, np.cumsum(area > 0) - 1, -1)[group]
        a = a[~warped]
        b = b[~warped]


class Facets:
    """The planes of merged triangles, and their outlines as shapely polygons."""

    def __init__(self, vertices: Floats, topology: Topology, of_triangle: Integers) -> None:
        self._vertices = vertices
        self._corners = topology.corners
        self.count = int(of_triangle.max()) + 1
        members = np.flatnonzero((of_triangle >= 0) & ~topology.degenerate)
        normals = area_normals(vertices, topology.corners[members]) * topology.weights[members, None]
        self.normals = units(sums(of_triangle[members], normals, self.count))
        order, self._starts = grouped(of_triangle[members], self.count)
        self._members = members[order].astype(np.int32)
        self._outlines: dict[int, Any] = {}

    def triangles(self, facet: int) -> Any:
        return self._members[self._starts[facet] : self._starts[facet + 1]]

    def _flatten(self, facet: int, points: Floats) -> Floats:
        """Drop the axis that the facet faces most, which moves no coordinate."""
        steepest = int(np.abs(self.normals[facet]).argmax())
        return points[..., [(steepest + 1) % 3, (steepest + 2) % 3]]

    def holds(self, facet: int, point: Floats, tolerance: float) -> bool:
        """Whether a point of the facet's plane lies in it."""
        import shapely

        corners = self._vertices[self._corners[self.triangles(facet)]]
        if (point < corners.min(axis=(0, 1)) - tolerance).any() or (point > corners.max(axis=(0, 1)) + tolerance).any():
            return False
        if facet not in self._outlines:
            self._outlines[facet] = shapely.geometrycollections(shapely.polygons(self._flatten(facet, corners)))
        return bool(shapely.distance(self._outlines[facet], shapely.points(self._flatten(facet, point))) <= tolerance)

    def covers(self, facet: int, segment: Floats, tolerance: float) -> bool:
        """Whether a segment, given by its two ends, lies in the facet all along."""
        import shapely

        corners = self._vertices[self._corners[self.triangles(facet)]]
        if (np.abs((segment - corners[0, 0]) @ self.normals[facet]) > tolerance).any():
            return False
        flat = self._flatten(facet, corners) - self._flatten(facet, segment[0])
        area = shapely.union_all(shapely.buffer(shapely.polygons(flat), 16 * tolerance, quad_segs=1))
        line = shapely.multipoints(self._flatten(facet, segment - segment[0])).convex_hull
        return bool(area.covers(line))
