"""The triangles of a large mesh that are nearest to another, with their sides as in the whole."""

from typing import Self

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.bvh.layout import AXES, HALF, NODE_SIZE, SCALE, SHIFT, SLOT_SIZE, TRIANGLE, WIDTH, Bvh
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import lengths
from ncpoly.mesh.sides import Sides, find_sides
from ncpoly.mesh.surface import Surface
from ncpoly.mesh.topology import Topology, with_twins
from ncpoly.mesh.welding import Welded
from ncpoly.tolerances import FLOAT32_SLACK


def _balls_around_leaves(bvh: Bvh) -> tuple[Floats, Floats]:
    boxes = np.flatnonzero(bvh.children < 0)
    boxes = boxes[np.argsort(~bvh.children[boxes])]
    fields = bvh.boxes.reshape(-1, NODE_SIZE // WIDTH, WIDTH)[boxes // WIDTH, :, boxes % WIDTH].astype(float)
    centres = -np.einsum("na,nad->nd", fields[:, SHIFT : SHIFT + 3], fields[:, AXES : AXES + 9].reshape(-1, 3, 3))
    radii = lengths(fields[:, HALF : HALF + 3]) + FLOAT32_SLACK
    return bvh.frame[:3] + centres / bvh.frame[SCALE], radii / bvh.frame[SCALE]


class Excerpt(Surface):
    """It serves for a lattice, and for no query of inside."""

    def __init__(self, whole: Surface, rows: Integers, is_inner: Booleans, reach: float) -> None:
        """All that lies within the reach of the other mesh is in it. So is all that touches an inner triangle."""
        used, corners = np.unique(whole.welded.corners[rows], return_inverse=True)
        super().__init__(whole.welded.vertices[used], corners.reshape(-1, 3), whole.solid, whole.rule)
        self._whole = whole
        self._rows = rows
        self._is_inner = is_inner
        self.reach = reach
        vars(self)["resolution"] = whole.resolution

    @classmethod
    def near(cls, whole: Surface, other: Surface, to_other: Floats, count: int) -> Self:
        """Of about so many triangles, fewer than the whole has. The pose is (4, 4)."""
        centres, radii = _balls_around_leaves(whole.bvh)
        distances = other.nearest(centres @ to_other[:3, :3].T + to_other[:3, 3]).distances
        order = np.argsort(distances - radii)
        in_leaves = whole.bvh.slots.reshape(-1, WIDTH, SLOT_SIZE)[..., TRIANGLE]
        taken = order[: len(order) * count // len(whole.triangles)]
        reach = float((distances - radii)[order[len(taken)]])
        is_inner = np.repeat(distances[taken] + 2 * radii[taken] < reach, WIDTH)
        rows = in_leaves[taken].ravel()
        return cls(whole, rows[rows >= 0].astype(np.int64), is_inner[rows >= 0], reach)

    @lazy
    def topology(self) -> Topology:
        mesh = self._whole.welded
        rows = self._rows
        edge = np.unique(mesh.edge.reshape(-1, 3)[rows].ravel(), return_inverse=True)[1].astype(np.int32)
        welded = Welded(self.vertices, self.triangles.astype(np.int32), edge, mesh.degenerate[rows])
        return with_twins(welded, self._whole.facing[rows])

    @lazy
    def sides(self) -> Sides:
        whole = self._whole
        if not whole.closed or whole.rule == "side":
            return Sides.unknown(len(self.triangles))
        in_leaves = self.bvh.slots.reshape(-1, WIDTH, SLOT_SIZE)[..., TRIANGLE]
        skipped = np.any((in_leaves >= 0) & ~self._is_inner[in_leaves], axis=1)
        return find_sides(self, self.topology, whole.windings, whole.windings.solid.shells.weights[self._rows], skipped)
