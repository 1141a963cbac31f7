"""The closest points of eight pairs of triangles at once, in float64.

They lie on two edges, or are a corner and the point of a facet under it, or are one point where an
edge passes through a facet.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.points.point_triangle import upright
from ncpoly.kernels.simd.lanes import Mask, Number, minimum, where
from ncpoly.kernels.simd.memory import Pointer, loader, scratch, store
from ncpoly.kernels.simd.vectors import TINY, Vector, along, choose, clamp, cross, dot, minus

PAIRS = 8
_load = loader(PAIRS)
# A table's rows of vectors: the corners of a and of b, longest edge first, and the two closest points.
A, B, ON_A, ON_B = 0, 3, 6, 7
SQUARED, TABLE_SIZE = 24 * PAIRS, 25 * PAIRS
_EDGE_ROOM = 3 * PAIRS


@inline
def put(table: Pointer, row: int, pair: int, v: Vector) -> None:
    at = 3 * row * PAIRS + pair
    table[at], table[at + PAIRS], table[at + 2 * PAIRS] = v


@inline
def get(table: Pointer, row: int, pair: int) -> Vector:
    at = 3 * row * PAIRS + pair
    return table[at], table[at + PAIRS], table[at + 2 * PAIRS]


@inline
def _row(table: Pointer, row: int) -> Vector:
    return _load(table, 3 * row * PAIRS), _load(table, (3 * row + 1) * PAIRS), _load(table, (3 * row + 2) * PAIRS)


@inline
def _update(table: Pointer, row: int, mask: Mask, v: Vector) -> None:
    kept = choose(mask, v, _row(table, row))
    for axis in range(3):
        store(table, (3 * row + axis) * PAIRS, kept[axis])


@inline
def _offer(table: Pointer, squared: Number, row: int, point: Vector, other: Vector) -> None:
    """Keep a pair of points where it is the closest so far. The first belongs in the given row."""
    closer = squared < _load(table, SQUARED)
    store(table, SQUARED, where(closer, squared, _load(table, SQUARED)))
    _update(table, row, closer, point)
    _update(table, ON_A + ON_B - row, closer, other)


@helper
def _edges(table: Pointer) -> None:
    least, on_a, on_b = _load(table, SQUARED), _row(table, ON_A), _row(table, ON_B)
    per_fs = scratch(_EDGE_ROOM, np.float64)  # Division is slow, so each is done once.
    for j in range(3):
        f = minus(_row(table, B + (j + 1) % 3), _row(table, B + j))
        store(per_fs, j * PAIRS, 1.0 / (dot(f, f) + TINY))
    for i in range(3):
        p = _row(table, A + i)
        e = minus(_row(table, A + (i + 1) % 3), p)
        per_e = 1.0 / (dot(e, e) + TINY)
        for j in range(3):
            q = _row(table, B + j)
            f, offset = minus(_row(table, B + (j + 1) % 3), q), minus(q, p)
            normal = cross(e, f)
            s = clamp(dot(cross(offset, f), normal) / (dot(normal, normal) + TINY), 0.0, 1.0)
            t = clamp((dot(e, f) * s - dot(offset, f)) * _load(per_fs, j * PAIRS), 0.0, 1.0)
            s = clamp((dot(e, f) * t + dot(offset, e)) * per_e, 0.0, 1.0)
            gap = along(along(offset, t, f), 0.0 - s, e)
            closer, least = dot(gap, gap) < least, minimum(dot(gap, gap), least)
            on_a, on_b = choose(closer, along(p, s, e), on_a), choose(closer, along(q, t, f), on_b)
    _offer(table, least, ON_A, on_a, on_b)


@helper
def _over_facet(table: Pointer, facet: int, other: int, row: int, may_cross: int) -> None:
    a = _row(table, facet)
    ab = minus(_row(table, facet + 1), a)
    per_base, foot, rise, normal, has_no_area = upright(ab, minus(_row(table, facet + 2), a))
    per_normal, per_rise = 1.0 / (dot(normal, normal) + TINY), 1.0 / (dot(rise, rise) + TINY)
    least, nearest = _load(table, SQUARED), a
    for k in range(6):
        if k == 3 and not may_cross:
            break
        point = _row(table, other + k % 3)
        is_void = has_no_area
        if k >= 3:  # Where an edge passes through the plane.
            edge = minus(_row(table, other + (k + 1) % 3), point)
            share = clamp(dot(minus(a, point), normal) / dot(edge, normal), 0.0, 1.0)
            point, is_void = along(point, share, edge), is_void | (share <= 0.0) | (share >= 1.0)
        offset = minus(point, a)
        height, x = dot(offset, normal), dot(offset, ab) * per_base
        y = dot(along(offset, 0.0 - x, ab), rise) * per_rise
        outside = is_void | (y < 0.0) | (y * foot > x) | (y * (1.0 - foot) > 1.0 - x)
        squared = where(outside, np.inf, height * (height * per_normal))  # A sixth power could overflow.
        least, nearest = minimum(squared, least), choose(squared < least, point, nearest)
    foot_on_plane = along(nearest, 0.0 - dot(minus(nearest, a), normal) * per_normal, normal)
    _offer(table, least, row, foot_on_plane, nearest)


@helper
def solve_pairs(table: Pointer, may_cross: int) -> None:
    """Pairs that are all known to be apart need no search for an edge through a facet."""
    for pair in range(PAIRS):
        table[SQUARED + pair] = np.inf
    _edges(table)
    for turn in range(2):
        _over_facet(table, A + turn * B, B - turn * B, ON_A + turn, may_cross)
