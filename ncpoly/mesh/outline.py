"""The boundary of a polygon: segments in the plane."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.inside.planar import planar_windings
from ncpoly.kernels.inside.pseudonormals import Normals
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import first_equal, lengths, sums, units
from ncpoly.mesh.boundary import Boundary, Found
from ncpoly.mesh.holes import MOST_MISSING
from ncpoly.mesh.manifold_patches import orient_by_majority
from ncpoly.tolerances import HALF_TURN, SURE_BEND


class Rings(NamedTuple):
    segments: Integers  # Welded
    weights: Integers  # 1, -1 where the ring runs the other way, 0 for no length
    excess: Floats  # For each vertex, how many more segments end there than start


class Outline(Boundary):
    dimension = 2

    def __init__(self, vertices: Floats, segments: Integers, solid: bool, rule: str) -> None:
        super().__init__(np.pad(vertices, ((0, 0), (0, 1))), np.ascontiguousarray(segments[:, [0, 1, 1]]), solid, rule)
        self.plane = vertices

    def put(self, rows: NDArray[Any], queries: Floats) -> None:
        queries[:, :2] = rows[:, :2]
        queries[:, 2] = 0.0

    def barycentric(self, points: Floats, indices: Integers) -> Floats:
        weights = super().barycentric(points, indices)
        weights[:, 1] += weights[:, 2]
        return weights[:, :2]

    @lazy
    def rings(self) -> Rings:
        segments = first_equal(self.plane)[self.triangles[:, :2]]
        sizes = lengths(np.diff(self.plane[segments], axis=1)[:, 0])
        at = segments.ravel()
        tips = np.flatnonzero(np.repeat(sizes > 0, 2))
        tips = tips[np.bincount(at[tips], minlength=len(self.plane))[at[tips]] == 2]
        one, other = tips[np.argsort(at[tips])].reshape(-1, 2).T
        flip, _ = orient_by_majority(one // 2, other // 2, one % 2 == other % 2, sizes)
        weights = np.where(flip, -1, 1) * (sizes > 0)
        return Rings(segments, weights, np.bincount(at, np.outer(weights, [-1, 1]).ravel()).astype(float))

    @lazy
    def _loose_ends(self) -> Integers:
        return np.flatnonzero(self.rings.excess)

    @property
    def closed(self) -> bool:
        return not len(self._loose_ends)

    def expect_inside(self, count: int) -> None:
        _ = self._loose_ends

    def windings(self, points: Floats) -> NDArray[np.int32]:
        rings = self.rings
        windings = np.empty(len(points), np.int32)
        rightward = points[:, 0] >= self.bvh.frame[0]  # The shorter ray.
        planar_windings(self.arrays, rings.segments, rings.weights, rightward, points, windings)
        if self.closed:
            return windings
        # The angle that an open chain subtends is that of its two ends, plus a turn for each crossing.
        turns = windings.astype(float)
        for end in self._loose_ends:
            dx, dy = (self.plane[end] - points[:, :2]).T
            angle = np.arctan2(dy + 0.0, dx)
            turns += rings.excess[end] * np.where(rightward & (dy < 0), angle + 2 * np.pi, angle) / (2 * np.pi)
        whole = (np.sign(turns) * np.floor(np.abs(turns) + 0.5 - HALF_TURN)).astype(np.int32)
        return whole if self._is_nearly_closed else np.maximum(whole, 0)

    @lazy
    def _is_nearly_closed(self) -> bool:
        """Whether the gaps from each chain's end to the nearest start are short."""
        from scipy.spatial import KDTree

        segments, _, excess = self.rings
        gaps = KDTree(self.plane[np.flatnonzero(excess < 0)]).query(self.plane[np.flatnonzero(excess > 0)])[0]
        return bool(gaps.sum() <= MOST_MISSING * lengths(np.diff(self.plane[segments], axis=1)).sum())

    def inside(self, found: Found) -> Booleans:
        if self.rule == "side":
            return self.behind(found, self._pseudonormals)
        inside = np.zeros(len(found.distances), bool)
        off = found.distances > self.resolution
        inside[off] = self.is_inside(self.windings(found.queries[off]))
        return inside

    @lazy
    def _pseudonormals(self) -> Normals:
        own = self.facing[0]
        return Normals(
            faces=self.triangles,
            corners=np.ascontiguousarray(self.rings.segments[:, [0, 1, 1]], np.int32),
            edges=np.repeat(np.arange(len(own), dtype=np.int32), 3),
            of_triangles=own,
            of_edges=own,
            of_vertices=self._vertex_normals,
            may_tie=True,
            flush=self.flush,
        )

    @lazy
    def facing(self) -> tuple[Floats, bool]:
        """Each segment's normal that points out, and whether each has the inside on just one side."""
        segments, weights, _ = self.rings
        start = self.vertices[segments[:, 0]]
        end = self.vertices[segments[:, 1]]
        right = units(np.cross(end - start, [0, 0, 1])) * weights[:, None]
        if self.rule == "side":
            return right, False
        in_front, behind = (
            self.is_inside(self.windings((start + end) / 2 + side * self.resolution * right)) for side in (8, -8)
        )
        right[in_front & ~behind] *= -1
        return right, bool((in_front != behind)[weights != 0].all())

    def normals(self, points: Floats, indices: Integers) -> Floats:
        own = self.facing[0]
        segments = self.rings.segments
        weights = self.barycentric(points, indices)
        shared = self._vertex_normals[segments[indices, weights.argmax(axis=1)]]
        normals = np.where(
            ((weights.min(axis=1) == 0) & (lengths(shared) > SURE_BEND))[:, None], units(shared), own[indices]
        )
        normals[~normals.any(axis=1)] = 1, 0, 0
        return normals

    @lazy
    def _vertex_normals(self) -> Floats:
        return sums(self.rings.segments.ravel(), np.repeat(self.facing[0], 2, axis=0), len(self.plane))
