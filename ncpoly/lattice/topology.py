"""How a mesh's triangles join: welded vertices, edges, shells and their orientation.

Half-edge 3 t + k is side k of triangle t, from its corner k to the next.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.lattice.arrays import components, dots, first_equal, lengths, repeats, units
from ncpoly.tolerances import CRACK

Indices = NDArray[np.int32]


def following(half_edges: Integers) -> Integers:
    return half_edges + np.where(half_edges % 3 == 2, -2, 1)


def area_normals(vertices: Floats, faces: Integers | Indices) -> Floats:
    """Each triangle's normal times twice its area."""
    first = vertices[faces[:, 0]]
    return np.cross(vertices[faces[:, 1]] - first, vertices[faces[:, 2]] - first)


def side_lengths(vertices: Floats, faces: Integers | Indices) -> Floats:
    return np.stack([lengths(vertices[faces[:, (k + 1) % 3]] - vertices[faces[:, k]]) for k in range(3)], axis=1)


@dataclass(frozen=True)
class Topology:
    corners: Indices  # (m, 3), each vertex replaced by the first one at the same place
    edge: Indices  # For each half-edge, a number that all on the same two vertices share
    degenerate: Booleans  # No thicker than rounding
    weights: NDArray[np.int8]  # 1, -1 where the shell runs the other way, 0 where it does not count
    twin: Indices  # The one other half-edge on the edge, running against it once oriented; or -1
    shell: Indices
    rim: Indices  # (k, 2): the edges along which the oriented triangles do not cancel
    rim_weights: Floats  # By how many
    welded: Floats  # The vertices, those that were welded across a crack moved together

    @property
    def closed(self) -> bool:
        return len(self.rim) == 0

    def joins(self) -> tuple[Integers, Integers]:
        """The two half-edges of each edge that has twins."""
        one = np.flatnonzero(self.twin > np.arange(len(self.twin)))
        return one, self.twin[one].astype(np.int64)

    def directions(self, vertices: Floats, half_edges: Integers) -> Floats:
        """Unit vectors along half-edges, as the oriented triangles run."""
        starts = self.corners.ravel()
        along = vertices[starts[following(half_edges)]] - vertices[starts[half_edges]]
        return units(along) * self.weights[half_edges // 3, None]

    def bends(self, vertices: Floats, normals: Floats, half_edges: Integers) -> Floats:
        """The angle between the oriented normals on two sides of edges: positive where convex."""
        mine, theirs = normals[half_edges // 3], normals[self.twin[half_edges] // 3]
        return np.arctan2(dots(np.cross(mine, theirs), self.directions(vertices, half_edges)), dots(mine, theirs))

    def fan_counts(self, vertex_count: int) -> Integers:
        """How many separate fans of triangles meet in each vertex."""
        starts, (one, other) = self.corners.ravel(), self.joins()
        parallel = starts[one] == starts[other]
        near, far = np.where(parallel, other, following(other)), np.where(parallel, following(other), other)
        fan = components(len(starts), np.r_[one, following(one)], np.r_[near, far])
        counted = np.repeat(self.weights != 0, 3)
        centre = np.full(len(starts), -1)
        centre[fan[counted]] = starts[counted]
        return np.bincount(centre[centre >= 0], minlength=vertex_count)

    def without(self, triangles: Booleans) -> "Topology":
        gone = np.repeat(triangles, 3)
        return replace(self, weights=self.weights * ~triangles, twin=np.where(gone | gone[self.twin], -1, self.twin))


def _edge_numbers(corners: Integers) -> Indices:
    ends = np.roll(corners, -1, axis=1)
    keys = np.minimum(corners, ends) * (corners.max() + 1) + np.maximum(corners, ends)
    return np.unique(keys.ravel(), return_inverse=True)[1].astype(np.int32)


def _weld(vertices: Floats, faces: Integers, resolution: float) -> tuple[Floats, Integers, Indices]:
    """Equal vertices become one, and so do the two sides of a crack that is only rounding wide.

    CAD programs leave such cracks where one triangle has a 0 and its neighbour a 1e-17.
    """
    same = first_equal(vertices)
    edge = _edge_numbers(same[faces])
    lone = np.flatnonzero(np.bincount(edge)[edge] == 1)
    if not lone.size:
        return vertices, same[faces], edge
    from scipy.spatial import KDTree

    loose = np.unique(same[faces.ravel()[np.r_[lone, following(lone)]]])
    width = max(resolution, CRACK * np.ptp(vertices[loose], axis=0).max())
    _, near = KDTree(vertices[loose]).query(vertices[loose], k=[2, 3, 4, 5], distance_upper_bound=width * (1 + 1e-9))
    one, rank = np.nonzero(near < len(loose))
    if not one.size:
        return vertices, same[faces], edge
    mended = np.arange(len(vertices))
    mended[loose] = loose[first_equal(components(len(loose), one, near[one, rank])[:, None])]
    corners = mended[same][faces]
    return vertices[mended[same]], corners, _edge_numbers(corners)


def analyse(vertices: Floats, faces: Integers, resolution: float) -> Topology:
    vertices, corners, edge = _weld(vertices, faces, resolution)
    areas = lengths(area_normals(vertices, corners))
    degenerate = areas <= resolution * side_lengths(vertices, corners).max(axis=1)
    proper = (corners != np.roll(corners, -1, axis=1)).all(axis=1)
    is_first = ~repeats(np.sort(corners, axis=1))

    def orient(counted: Booleans) -> Topology:
        counted = _without_strays(edge, counted, degenerate)
        return _orient(vertices, corners.astype(np.int32), edge, degenerate, areas, counted)

    # A repeated triangle is usually a fault, but is needed where two shells share a wall.
    once = orient(proper & is_first)
    if once.closed or is_first[proper].all():
        return once
    return min(once, orient(proper), key=lambda topology: len(topology.rim))


def _without_strays(edge: Indices, counted: Booleans, degenerate: Booleans) -> Booleans:
    """Keep a triangle without area only while it fills a crack between three others."""
    counted, edges = counted.copy(), edge.reshape(-1, 3)
    users = np.bincount(edges[counted].ravel(), minlength=len(edge))
    suspects = np.flatnonzero(counted & degenerate)
    while (stray := (users[edges[suspects]] == 1).any(axis=1)).any():
        np.subtract.at(users, edges[suspects[stray]].ravel(), 1)
        counted[suspects[stray]] = False
        suspects = suspects[~stray]
    counted[suspects[(users[edges[suspects]] % 2 == 1).all(axis=1)]] = False
    return counted


def orient_by_majority(a: Integers, b: Integers, clash: Booleans, sizes: Floats) -> tuple[Booleans, Indices]:
    """Which items to flip so that joined pairs (a, b) agree, and the shell of each.

    Each item appears as given and flipped, and a shell that can be oriented falls in two such sheets.
    """
    count = len(sizes)
    sheets = components(2 * count, np.r_[a, a + count], np.r_[b + count * clash, b + count * ~clash])
    given, flipped = sheets[:count], sheets[count:]
    size = np.bincount(given, sizes, 2 * count)
    flip = (size[flipped] > size[given]) | ((size[flipped] == size[given]) & (flipped < given))
    return flip, np.minimum(given, flipped).astype(np.int32)


def _orient(
    vertices: Floats, corners: Indices, edge: Indices, degenerate: Booleans, areas: Floats, counted: Booleans
) -> Topology:
    used = np.flatnonzero(np.repeat(counted, 3))
    paired = used[np.bincount(edge[used], minlength=len(edge))[edge[used]] == 2]
    paired = paired[np.argsort(edge[paired])]
    one, other = paired[::2], paired[1::2]
    rising = np.where(corners < np.roll(corners, -1, axis=1), 1, -1).ravel()
    clash = rising[one] == rising[other]

    flip, shell = orient_by_majority(one // 3, other // 3, clash, areas)
    weights = (np.where(flip, -1, 1) * counted).astype(np.int8)

    flow = rising * np.repeat(weights, 3)
    opposed = flow[one] != flow[other]
    twin = np.full(len(edge), -1, np.int32)
    twin[one[opposed]], twin[other[opposed]] = other[opposed], one[opposed]
    excess = np.bincount(edge, flow).astype(float)
    on_rim = np.flatnonzero(excess[edge])
    on_rim = on_rim[np.unique(edge[on_rim], return_index=True)[1]]
    rim = np.sort(corners.ravel()[np.c_[on_rim, following(on_rim)]], axis=1)
    return Topology(corners, edge, degenerate, weights, twin, shell, rim, excess[edge[on_rim]], vertices)
