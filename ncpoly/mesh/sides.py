"""The side of a watertight mesh that each face can be nearest from (Lemma 6.4), which gives a distance its sign.

A convex edge or vertex is nearest only from the front, and a reflex one only from behind. Where no other triangle
touches a stretch of the surface, all that lies just in front of it has one winding number. So one ray for each such
stretch gives inside or outside for every face in it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ncpoly.batch.threads import run_chunks
from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.bvh.layout import SLOT_SIZE, TRIANGLE, WIDTH
from ncpoly.kernels.faces.self_contact import mark_crowded, mark_touching
from ncpoly.kernels.points.point_triangle import BACK, CORNER, EDGE, FRONT, UNSURE
from ncpoly.mesh.arrays import components, lengths, units
from ncpoly.mesh.boundary import Boundary
from ncpoly.mesh.topology import Topology
from ncpoly.mesh.welding import area_normals, edge_lengths
from ncpoly.mesh.windings import Windings
from ncpoly.tolerances import SURE_BEND

UNKNOWN = -1
Codes = NDArray[np.int8]  # 1 inside, 0 outside, or UNKNOWN


@dataclass(frozen=True)
class Sides:
    table: Codes  # By triangle and by the feature that the search reports
    outward: NDArray[np.int8]  # -1 where the oriented triangle's normal points into the solid, or else 1
    embedded: bool  # Known to be watertight, to touch itself nowhere, and to have the solid on just one side everywhere
    skipped_some: bool = False

    @staticmethod
    def unknown(count: int) -> "Sides":
        return Sides(np.empty(0, np.int8), np.ones(count, np.int8), embedded=False)

    def solid_around(self, weights: NDArray[np.int8]) -> tuple[Booleans, Booleans]:
        """Whether the solid is known to lie just in front of each oriented triangle, and just behind it."""
        if not self.table.size:
            return np.zeros(len(weights), bool), np.zeros(len(weights), bool)
        as_given = self.table[:, FRONT] > 0
        opposite = self.table[:, BACK] > 0
        return np.where(weights > 0, as_given, opposite), np.where(weights > 0, opposite, as_given)


def crowded_leaves(boundary: Boundary) -> Booleans:
    """Those around the hub of a long fan, where looking for contacts takes quadratic time."""
    crowded = np.zeros(len(boundary.bvh.slots) // (WIDTH * SLOT_SIZE), bool)
    _for_all_boxes(boundary, partial(mark_crowded, boundary.arrays, crowded))
    return crowded


def _for_all_boxes(boundary: Boundary, work: Callable[[int, int], None]) -> None:
    run_chunks(lambda part: work(part.start, part.stop), len(boundary.bvh.children), least=256, most=2048)


def find_sides(
    boundary: Boundary, topology: Topology, windings: Windings, jumps: NDArray[np.int8], skipped: Booleans
) -> Sides:
    """Of a watertight mesh, whose winding number jumps by so much at each triangle. Skipped leaves stay unknown."""
    count = len(topology.weights)
    weights = topology.weights
    touching = topology.degenerate | (weights == 0)
    unknown = boundary.bvh.slots.reshape(-1, WIDTH, SLOT_SIZE)[skipped, :, TRIANGLE]
    touching[unknown[unknown >= 0]] = True
    arrays = tuple(boundary.bvh._replace(vertices=topology.vertices.ravel()))
    _for_all_boxes(boundary, partial(mark_touching, arrays, weights, skipped, touching.view(np.uint8)))
    normals = area_normals(boundary.vertices, topology.corners)
    heights = lengths(normals) / np.maximum(edge_lengths(boundary.vertices, topology.corners).max(axis=1), 1e-300)
    normals = units(normals) * weights[:, None]
    front, back = _stretch_sides(boundary, topology, ~touching, normals, heights, windings, jumps)

    edges, corners = _bend_signs(boundary, topology, front != UNKNOWN, normals, heights)
    table = np.full((count, UNSURE + 1), UNKNOWN, np.int8)
    table[:, FRONT] = np.where(weights > 0, front, back)
    table[:, BACK] = np.where(weights > 0, back, front)
    turned = (_first_corners(boundary)[:, None] + np.arange(3)) % 3
    for first, bends in (EDGE, edges), (CORNER, corners):
        codes = np.select([bends > 0, bends < 0], [front[:, None], back[:, None]], UNKNOWN)
        table[:, first : first + 3] = np.take_along_axis(codes, turned, axis=1)

    shell = topology.shell
    outward = np.where(np.bincount(shell, front - back)[shell] > 0, -1, 1).astype(np.int8)
    return Sides(table, outward, bool((front != back)[weights != 0].all()), bool(skipped.any()))


def _stretch_sides(
    boundary: Boundary,
    topology: Topology,
    clean: Booleans,
    normals: Floats,
    heights: Floats,
    windings: Windings,
    jumps: NDArray[np.int8],
) -> tuple[Codes, Codes]:
    """What lies just in front of each oriented triangle, and just behind it."""
    one, other = (half_edges // 3 for half_edges in topology.joins())
    both = clean[one] & clean[other]
    stretch = components(len(clean), one[both], other[both])
    order = np.argsort(heights)
    stoutest = np.empty(stretch.max() + 1, np.int64)
    stoutest[stretch[order]] = order
    front, back = np.full((2, len(stoutest)), UNKNOWN, np.int8)
    for lift in 1e-3, 1e-6, 1e-9:  # A probe counts only if nothing lies between it and its triangle.
        stretches = np.flatnonzero(clean[stoutest] & (front == UNKNOWN))
        probed = stoutest[stretches]
        centres = boundary.vertices[topology.corners[probed]].mean(axis=1)
        found = boundary.nearest(centres + normals[probed] * (lift * heights[probed, None]))
        facing = np.where(topology.weights[probed] > 0, FRONT, BACK)
        repeated = topology.weights[found.indices] == 0
        sure = (found.indices == probed) & ((found.features == facing) | (found.features == UNSURE)) & ~repeated
        sure &= found.distances > 4 * boundary.resolution
        winding = windings.at(found.queries[sure])[0]
        step = abs(jumps[probed[sure]])
        front[stretches[sure]] = boundary.is_inside(winding)
        back[stretches[sure]] = boundary.is_inside(winding + step)
    return front[stretch], back[stretch]


def _bend_signs(
    boundary: Boundary, topology: Topology, known: Booleans, normals: Floats, heights: Floats
) -> tuple[Floats, Floats]:
    """For each triangle's edges and corners: 1 if surely convex, -1 if surely reflex, or else 0."""
    one, other = topology.joins()
    both = known[one // 3] & known[other // 3]
    one = one[both]
    other = other[both]
    bend = np.zeros(len(topology.twin))
    uncertainty = np.full(len(topology.twin), np.inf)
    bend[one] = bend[other] = topology.bends(boundary.vertices, normals, one)
    uncertainty[one] = uncertainty[other] = SURE_BEND + boundary.resolution * (
        1 / heights[one // 3] + 1 / heights[other // 3]
    )

    # The solid angle behind a vertex is a half turn of the sphere less the bends of its edges.
    counted = np.repeat(topology.weights != 0, 3)
    count = len(boundary.vertices)
    starts = topology.corners.ravel()[counted]
    ends = np.roll(topology.corners, -1, axis=1).ravel()[counted]
    total, total_uncertainty = (
        np.bincount(starts, values[counted], count) + np.bincount(ends, values[counted], count)
        for values in (bend, uncertainty)
    )
    at_vertices = np.sign(total) * ((np.abs(total) > total_uncertainty) & (topology.fan_counts(count) == 1))
    return (np.sign(bend) * (np.abs(bend) > uncertainty)).reshape(-1, 3), at_vertices[topology.corners]


def _first_corners(boundary: Boundary) -> Integers:
    """Which corner of each triangle its slot in the BVH starts from."""
    slots = boundary.bvh.slots.reshape(-1, SLOT_SIZE)
    slots = slots[slots[:, TRIANGLE] >= 0]
    first = np.empty(len(slots), np.int64)
    first[slots[:, TRIANGLE]] = (boundary.triangles[slots[:, TRIANGLE]] == slots[:, :1]).argmax(axis=1)
    return first
