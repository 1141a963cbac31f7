"""How a mesh's oriented triangles join: the twins of their half-edges, their bends and their fans."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.mesh.arrays import components, dots, units
from ncpoly.mesh.welding import Indices, Welded, following, rising


@dataclass(frozen=True)
class Topology(Welded):
    weights: NDArray[np.int8]  # 1, -1 where a face is flipped, 0 for a repeat or a stray without area
    twin: Indices  # The one other half-edge on the edge, running against it once oriented; or -1

    @property
    def shell(self) -> Integers:
        """A number for each face, the same for all that twins connect."""
        one, other = self.joins()
        return components(len(self.weights), one // 3, other // 3)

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
        mine = normals[half_edges // 3]
        theirs = normals[self.twin[half_edges] // 3]
        return np.arctan2(dots(np.cross(mine, theirs), self.directions(vertices, half_edges)), dots(mine, theirs))

    def fan_counts(self, vertex_count: int) -> Integers:
        """How many separate fans of triangles meet in each vertex."""
        starts = self.corners.ravel()
        one, other = self.joins()
        parallel = starts[one] == starts[other]
        near = np.where(parallel, other, following(other))
        far = np.where(parallel, following(other), other)
        fan = components(len(starts), np.r_[one, following(one)], np.r_[near, far])
        counted = np.repeat(self.weights != 0, 3)
        centre = np.full(len(starts), -1)
        centre[fan[counted]] = starts[counted]
        return np.bincount(centre[centre >= 0], minlength=vertex_count)

    def without(self, triangles: Booleans) -> "Topology":
        gone = np.repeat(triangles, 3)
        return replace(self, weights=self.weights * ~triangles, twin=np.where(gone | gone[self.twin], -1, self.twin))


def with_twins(mesh: Welded, weights: NDArray[np.int8]) -> Topology:
    used = np.flatnonzero(np.repeat(weights, 3))
    paired = used[np.bincount(mesh.edge[used], minlength=len(mesh.edge))[mesh.edge[used]] == 2]
    one, other = paired[np.argsort(mesh.edge[paired])].reshape(-1, 2).T
    flow = (rising(mesh.corners) * weights[:, None]).ravel()
    opposed = flow[one] != flow[other]
    twin = np.full(len(mesh.edge), -1, np.int32)
    twin[one[opposed]] = other[opposed]
    twin[other[opposed]] = one[opposed]
    return Topology(mesh.vertices, mesh.corners, mesh.edge, mesh.degenerate, weights, twin)
