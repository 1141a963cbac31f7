"""The point of the guest's surface that lies deepest in the host, by the branch and bound of the Hausdorff distance.

One more rule prunes: a polygon that does not meet the shrunk host, and has one point outside it, is all outside.
"""

import numpy as np

from ncpoly.kernels.bodies.body import WATERTIGHT
from ncpoly.kernels.clash.part_pair import PartPair, depth_in, guest_triangle, is_inside, nearest_slot, next_of_guest
from ncpoly.kernels.clash.triangle_query import NO_MORE, next_near_triangle, start_near_triangle
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.faces.triangle_crossing import CROSSING, crossing_of
from ncpoly.kernels.points.peeling import (
    POLYGON_SIZE,
    FarthestSearch,
    allow_turns,
    centre_of,
    centred_triangle,
    corner_count,
    corner_of,
    peel,
    pop_polygon,
    start_polygon,
)
from ncpoly.kernels.simd.memory import Pointer, scratch
from ncpoly.kernels.simd.vectors import Vector

_SHARE = 0.009  # Of the depth, to which it is found
CLOSE_CALL = 0.01  # Of the accuracy, to which a depth is told from the tolerance
_MANY_SLOTS = 1 << 18


@helper
def _crossing(pair: PartPair, polygon: Pointer) -> tuple[int, Vector]:
    """A triangle of the shrunk host that a polygon meets and where, or NO_MORE."""
    bvh = pair.host.shrunk
    for number in range(2, corner_count(polygon)):
        triangle = corner_of(polygon, 0), corner_of(polygon, number - 1), corner_of(polygon, number)
        start_near_triangle(pair.of_host, bvh, triangle, pair.rounding)
        while True:
            slot = next_near_triangle(pair.of_host, bvh)
            if slot == NO_MORE:
                break
            kind, point = crossing_of(triangle, centred_triangle(bvh, slot), -pair.rounding, pair.rounding / 4)
            if kind == CROSSING:
                return slot, point
    return NO_MORE, corner_of(polygon, 0)


@helper
def _start_of_peel(pair: PartPair, search: FarthestSearch, polygon: Pointer) -> tuple[int, Vector]:
    """A triangle of the host and a point of the polygon that it bounds, or NO_MORE if the polygon is outside."""
    host = pair.host.body
    point = centre_of(polygon)
    if not is_inside(host, pair.host.shrunk, point):
        slot, point = _crossing(pair, polygon)
        if slot != NO_MORE or host.inside == WATERTIGHT:
            return slot, point
        for number in range(corner_count(polygon) + 1):  # Through a hole, a polygon gets in without meeting a triangle.
            if number == corner_count(polygon):
                return NO_MORE, point
            point = corner_of(polygon, number)
            if depth_in(host, point) > search.distance + search.tolerance / 4:
                break
    slot, distance = nearest_slot(host, point)
    if distance > search.distance and (distance > 2 * pair.host.inset or is_inside(host, host.bvh, point)):
        search.distance = distance
        search.point = point
    return slot, point


@inline
def _gap_of_bounds(depth: float, accuracy: float, tolerance: float) -> float:
    """The bounds close in on the tolerance, so that they hardly ever straddle it."""
    usual = max(accuracy, _SHARE * depth)
    return usual if depth > tolerance else min(usual, max(tolerance - depth, CLOSE_CALL * accuracy))


@helper
def find_deepest(pair: PartPair, search: FarthestSearch, tolerance: float, stack: Pointer) -> None:
    """Raises the search's distance and its upper bound."""
    polygon = scratch(POLYGON_SIZE, np.float64)
    spare = scratch(POLYGON_SIZE, np.float64)
    accuracy = max(pair.host.accuracy, 16 * pair.rounding)
    search.tolerance = accuracy
    while True:
        own = next_of_guest(pair)
        if own == NO_MORE:
            break
        start_polygon(stack, guest_triangle(pair, own))
        search.waiting = 1
        allow_turns(search, _MANY_SLOTS)
        while search.waiting:
            pop_polygon(search, stack, polygon)
            slot, point = _start_of_peel(pair, search, polygon)
            if slot != NO_MORE:
                search.tolerance = max(_gap_of_bounds(search.distance, accuracy, tolerance), 4 * pair.rounding)
                search.tolerance = max(search.tolerance, 2 * pair.host.inset + 8 * pair.rounding - search.distance)
                peel(search, polygon, spare, stack, point, centred_triangle(pair.host.body.bvh, slot))
