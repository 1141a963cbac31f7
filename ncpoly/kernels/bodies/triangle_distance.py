"""The closest points of eight pairs of triangles at once, in float64.

They lie on two edges, or are a corner and the point of a facet under it, or are one point where an
edge passes through a facet.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.affine_hull import per_square, plane_coordinates, segment_parameter, triangle_basis
from ncpoly.kernels.core.membership import is_outside_triangle
from ncpoly.kernels.core.reduction import keep_least
from ncpoly.kernels.simd.lanes import Mask, Number, where
from ncpoly.kernels.simd.memory import Pointer, loader, scratch, store
from ncpoly.kernels.simd.vectors import Vector, axpy, choose, clamp, cross, dot, minus

PAIRS = 8
_load = loader(PAIRS)
# A table's rows of vectors: the corners of a and of b, longest edge first, and the two closest points.
A, B, ON_A, ON_B = 0, 3, 6, 7
SQUARED = 24 * PAIRS
TABLE_SIZE = 25 * PAIRS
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
    """All nine pairs of edges, as in Ericson's Real-Time Collision Detection, section 5.1.9."""
    least = _load(table, SQUARED)
    on_a = _row(table, ON_A)
    on_b = _row(table, ON_B)
    per_edges_of_b = scratch(_EDGE_ROOM, np.float64)
    for j in range(3):
        store(per_edges_of_b, j * PAIRS, per_square(minus(_row(table, B + (j + 1) % 3), _row(table, B + j))))
    for i in range(3):
        p = _row(table, A + i)
        e = minus(_row(table, A + (i + 1) % 3), p)
        per_e = per_square(e)
        for j in range(3):
            q = _row(table, B + j)
            f = minus(_row(table, B + (j + 1) % 3), q)
            offset = minus(q, p)
            s = segment_parameter(cross(offset, f), cross(e, f))
            t = clamp((dot(e, f) * s - dot(offset, f)) * _load(per_edges_of_b, j * PAIRS), 0.0, 1.0)
            s = clamp((dot(e, f) * t + dot(offset, e)) * per_e, 0.0, 1.0)
            gap = axpy(0.0 - s, e, axpy(t, f, offset))
            on_b = choose(dot(gap, gap) < least, axpy(t, f, q), on_b)
            least, on_a = keep_least(least, on_a, dot(gap, gap), axpy(s, e, p))
    _offer(table, least, ON_A, on_a, on_b)


@helper
def _over_facet(table: Pointer, facet: int, other: int, row: int, may_cross: int) -> None:
    """The other triangle's three corners, and then the points where its three edges pass through the facet's plane."""
    a = _row(table, facet)
    basis = triangle_basis(minus(_row(table, facet + 1), a), minus(_row(table, facet + 2), a))
    normal = basis.normal
    least = _load(table, SQUARED)
    nearest = a
    for k in range(6):
        if k == 3 and not may_cross:
            break
        point = _row(table, other + k % 3)
        is_missing = basis.has_no_area
        if k >= 3:
            edge = minus(_row(table, other + (k + 1) % 3), point)
            share = clamp(dot(minus(a, point), normal) / dot(edge, normal), 0.0, 1.0)
            point = axpy(share, edge, point)
            is_missing = is_missing | (share <= 0.0) | (share >= 1.0)
        offset = minus(point, a)
        x, y = plane_coordinates(basis, offset)
        height = dot(offset, normal)
        squared = height * (height * basis.per_normal)  # A sixth power could overflow.
        squared = where(is_missing | is_outside_triangle(basis, x, y), np.inf, squared)
        least, nearest = keep_least(least, nearest, squared, point)
    on_plane = axpy(0.0 - dot(minus(nearest, a), normal) * basis.per_normal, normal, nearest)
    _offer(table, least, row, on_plane, nearest)


@helper
def solve_pairs(table: Pointer, may_cross: int) -> None:
    """Pairs that are all known to be apart need no search for an edge through a facet."""
    for pair in range(PAIRS):
        table[SQUARED + pair] = np.inf
    _edges(table)
    for is_b in range(2):
        _over_facet(table, B if is_b else A, A if is_b else B, ON_B if is_b else ON_A, may_cross)
