"""The global minimum in float64, over the candidate triangles that float32 could not rule out."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.bvh.layout import RESOLUTION, SCALE, BvhView, corners_in, triangle_in
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.reduction import squared_distance_excess
from ncpoly.kernels.points.point_triangle import CORNER, EDGE, FEATURES, UNSURE, nearest_on_triangle
from ncpoly.kernels.simd.memory import Pointer, loader, scratch, store
from ncpoly.kernels.simd.vectors import Vector, dot, length, minus, read3, same, times, write3
from ncpoly.tolerances import ROUNDING

BATCH = 64  # Pairs of a query and a triangle that are solved together.
_LANES = 8
_load = loader(_LANES)
# The rows of a batch: three corners and the query go in, and the answer comes out.
_QUERY = 9
_POINT = 12
_SQUARED = 15
_FEATURE = 16
_TABLE_SIZE = 17 * BATCH


class Best(NamedTuple):
    """What each query of a group has found so far. Lengths are multiplied by the BVH's scale."""

    query: Pointer
    point: Pointer
    squared: Pointer
    slot: Pointer
    feature: Pointer  # With the bit UNSURE set once another feature has come too close to call.


@inline
def _put(table: Pointer, row: int, pair: int, v: Vector) -> None:
    table[row * BATCH + pair], table[(row + 1) * BATCH + pair], table[(row + 2) * BATCH + pair] = v


@inline
def _lanes(table: Pointer, row: int, pair: int) -> Vector:
    at = row * BATCH + pair
    return _load(table, at), _load(table, at + BATCH), _load(table, at + 2 * BATCH)


@helper
def _holds(bvh: BvhView, slot: int, other_slot: int, feature: int) -> bool:
    """Whether a triangle has the edge or corner that is the given feature of another."""
    if feature < EDGE:
        return False
    a, b, c = corners_in(bvh, slot)
    others = corners_in(bvh, other_slot)
    first = others[(feature - EDGE) % 3]
    second = first if feature >= CORNER else others[(feature - EDGE + 1) % 3]
    return _is_among(first, a, b, c) and _is_among(second, a, b, c)


@inline
def _is_among(p: Vector, a: Vector, b: Vector, c: Vector) -> bool:
    return same(p, a) | same(p, b) | same(p, c)


@helper
def _wins_close_call(bvh: BvhView, best: Best, member: int, point: Vector, slot: int, feature: int) -> bool:
    """Whether a point beats the best so far, when their squared distances are equal to rounding."""
    best_point = read3(best.point, member)
    best_slot = best.slot[member]
    query = read3(best.query, member)
    if length(minus(point, best_point)) > bvh.frame[RESOLUTION] * bvh.frame[SCALE]:
        # The fast fail: a face that lies in the other triangle cannot beat that triangle's minimiser.
        if _holds(bvh, slot, best_slot, best.feature[member] % FEATURES):
            return True
        if _holds(bvh, best_slot, slot, feature):
            return False
        excess = squared_distance_excess(point, best_point, query)
        if excess != 0:
            return excess < 0
    return triangle_in(bvh, slot) < triangle_in(bvh, best_slot)


@helper
def reduce_batch(bvh: BvhView, members: Pointer, slots: Pointer, count: int, best: Best) -> None:
    """Solve each member's triangle, and keep it where it is that member's nearest so far."""
    table = scratch(_TABLE_SIZE, np.float64)
    scale = bvh.frame[SCALE]
    for pair in range((count + _LANES - 1) & -_LANES):
        source = pair if pair < count else 0
        a, b, c = corners_in(bvh, slots[source])
        _put(table, 0, pair, a)
        _put(table, 3, pair, b)
        _put(table, 6, pair, c)
        _put(table, _QUERY, pair, read3(best.query, members[source]))
    for pair in range(0, count, _LANES):
        points, squares, features = nearest_on_triangle(
            times(_lanes(table, 0, pair), scale),
            times(_lanes(table, 3, pair), scale),
            times(_lanes(table, 6, pair), scale),
            _lanes(table, _QUERY, pair),
        )
        for axis in range(3):
            store(table, (_POINT + axis) * BATCH + pair, points[axis])
        store(table, _SQUARED * BATCH + pair, squares)
        store(table, _FEATURE * BATCH + pair, features)
    for pair in range(count):
        member = members[pair]
        slot = slots[pair]
        at = _POINT * BATCH + pair
        point = table[at], table[at + BATCH], table[at + 2 * BATCH]
        squared = table[_SQUARED * BATCH + pair]
        feature = np.int64(table[_FEATURE * BATCH + pair])
        lead = best.squared[member] - squared
        wins = lead > 0
        if lead * lead <= ROUNDING**2 * squared * (squared + 4) + ROUNDING**4:
            apart = minus(point, read3(best.point, member))
            is_same_point = dot(apart, apart) <= (bvh.frame[RESOLUTION] * scale) ** 2
            if is_same_point and feature >= EDGE and best.feature[member] >= EDGE:
                wins = triangle_in(bvh, slot) < triangle_in(bvh, best.slot[member])
                feature |= best.feature[member] & UNSURE
            else:
                wins = _wins_close_call(bvh, best, member, point, slot, feature)
                feature |= UNSURE
                best.feature[member] |= UNSURE
        if wins:
            write3(best.point, member, point)
            best.squared[member] = squared
            best.slot[member] = slot
            best.feature[member] = feature
