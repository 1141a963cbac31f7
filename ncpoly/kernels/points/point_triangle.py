"""The nearest point of a triangle: Algorithm 2 on its plane, three lines and three corners.

With the longest edge as the base, the side of each line that the plane's minimiser falls on tells
which single line is left to solve. The others fail fast.
"""

import numpy as np

from ncpoly.kernels.bvh.layout import BASE, LEFT, OWNERS, RIGHT, field, field3, to_local
from ncpoly.kernels.compile import inline
from ncpoly.kernels.core.affine_hull import line_parameter, plane_coordinates, rejection, triangle_basis
from ncpoly.kernels.core.membership import past_triangle_edges
from ncpoly.kernels.simd.lanes import Mask, Number, bits, maximum, minimum, where
from ncpoly.kernels.simd.memory import Pointer
from ncpoly.kernels.simd.vectors import Triangle, Vector, axpy, choose, clamp, dot, max_entry, minimum3, minus, plus

# Where on a triangle a point lies. Edge k runs from corner k to the next one.
FRONT, BACK, EDGE, CORNER, FEATURES = 0, 1, 2, 5, 8
UNSURE = FEATURES  # Two features are too close to call.


@inline
def past_edges(leaf: Pointer, local: Vector) -> Vector:
    """How far a point in each triangle's own frame is beyond its base, left edge and right edge."""
    x = local[0]
    y = local[1]
    left = field3(leaf, LEFT)
    right = field3(leaf, RIGHT)
    return 0.0 - y, y * left[0] - x * left[1], y * right[0] - (field(leaf, BASE) - x) * right[1]


@inline
def separations(leaf: Pointer, local: Triangle) -> tuple[Number, Number]:
    """How far each triangle's plane keeps off three points in its own frame, and how far one of its edges does."""
    a, b, c = local
    over_plane = maximum(minimum(minimum(a[2], b[2]), c[2]), 0.0 - maximum(maximum(a[2], b[2]), c[2]))
    return over_plane, max_entry(minimum3(minimum3(past_edges(leaf, a), past_edges(leaf, b)), past_edges(leaf, c)))


@inline
def separation(leaf: Pointer, local: Triangle) -> Number:
    """The greater of those."""
    over_plane, past_edge = separations(leaf, local)
    return maximum(over_plane, past_edge)


@inline
def _beside(leaf: Pointer, local: Vector) -> tuple[Mask, Mask, Number, Number]:
    """Which edge of each triangle is nearest to a point in its plane, how far the point is past
    that edge, which is negative inside, and how far beyond its end.
    """
    x = local[0]
    y = local[1]
    base = field(leaf, BASE)
    left = field3(leaf, LEFT)
    right = field3(leaf, RIGHT)
    past_base, past_left, past_right = past_edges(leaf, local)
    up_left = x * left[0] + y * left[1]
    up_right = (base - x) * right[0] + y * right[1]
    # Least and greatest stand for "and" and "or", since AVX2 is slow to combine masks of this width.
    below = y <= 0.0
    on_left = minimum(past_left, maximum(left[2] - up_left, 0.0 - past_right)) >= 0.0
    past = where(below, past_base, where(on_left, past_left, past_right))
    up = where(below, x, where(on_left, up_left, up_right))
    beyond = up - clamp(up, 0.0, where(below, base, where(on_left, left[2], right[2])))
    return below, on_left, past, beyond


@inline
def rough_squared_distances(leaf: Pointer, point: Vector) -> Number:
    """From a point to each triangle of a leaf, in float32."""
    local = to_local(leaf, point)
    _, _, past, beyond = _beside(leaf, local)
    return local[2] * local[2] + where(past >= 0.0, past * past + beyond * beyond, 0.0)


@inline
def left_to_others(leaf: Pointer, point: Vector, slack: float) -> int:
    """The triangles, a bit each, whose nearest point is surely on an edge or vertex that another owns."""
    local = to_local(leaf, point)
    base = field(leaf, BASE)
    left = field3(leaf, LEFT)
    right = field3(leaf, RIGHT)
    x, y, _ = local
    past_base, past_left, past_right = past_edges(leaf, local)
    from_b = base - x
    up_left = x * left[0] + y * left[1]
    up_right = from_b * right[0] + y * right[1]
    left_to_c = left[2] - up_left
    right_to_c = right[2] - up_right
    on_faces = (
        bits(minimum(past_base, minimum(x, from_b)) > slack),
        bits(minimum(past_right, minimum(up_right, right_to_c)) > slack),
        bits(minimum(past_left, minimum(up_left, left_to_c)) > slack),
        bits(maximum(x, up_left) < -slack),
        bits(maximum(from_b, up_right) < -slack),
        bits(maximum(left_to_c, right_to_c) < -slack),
    )
    others = 0
    for face in range(6):
        others |= on_faces[face] & ~np.int64(leaf[OWNERS + face])
    return others


@inline
def rough_offsets(leaf: Pointer, local: Vector) -> Vector:
    """From the nearest point of each triangle to a point, in the triangle's own frame."""
    below, on_left, past, beyond = _beside(leaf, local)
    left = field3(leaf, LEFT)
    right = field3(leaf, RIGHT)
    outside = past >= 0.0
    past = where(below, 0.0 - past, past)
    cosine = where(below, 1.0, where(on_left, left[0], right[0]))
    sine = where(below, 0.0, where(on_left, left[1], right[1]))
    x = beyond * cosine - past * sine
    y = beyond * sine + past * cosine
    return where(outside, where(below | on_left, x, 0.0 - x), 0.0), where(outside, y, 0.0), local[2]


@inline
def comes_first(a: Vector, b: Vector) -> Mask:
    return (a[0] < b[0]) | ((a[0] == b[0]) & ((a[1] < b[1]) | ((a[1] == b[1]) & (a[2] < b[2]))))


@inline
def nearest_on_triangle(a: Vector, b: Vector, c: Vector, point: Vector) -> tuple[Vector, Number, Number]:
    """The nearest point, its squared distance and its feature, in float64. No edge exceeds ab."""
    offset = minus(point, a)
    basis = triangle_basis(minus(b, a), minus(c, a))
    height = dot(offset, basis.normal)
    in_plane = rejection(offset, basis.normal, basis.per_normal)
    in_plane = rejection(in_plane, basis.normal, basis.per_normal)  # For distant points.
    x, y = plane_coordinates(basis, in_plane)

    # The fast fail: the edges that the projection lies beyond leave one of the three lines to solve.
    past_base, past_left, past_right = past_triangle_edges(basis, x, y)
    below = (past_base >= 0.0) | basis.has_no_area
    before_c = dot(minus(point, c), minus(c, a)) < 0.0
    on_left = (past_left >= 0.0) & (before_c | (past_right < 0.0))
    outside = below | on_left | (past_right >= 0.0)
    start = choose(below, a, choose(on_left, c, b))
    end = choose(below, b, choose(on_left, a, c))
    number = where(below, 0.0, where(on_left, 2.0, 1.0))

    # Both triangles on an edge take it the same way round, so that they find the same point to the bit.
    forward = comes_first(start, end)
    start, end = choose(forward, start, end), choose(forward, end, start)
    edge = minus(end, start)
    offset = minus(point, start)
    t = line_parameter(offset, edge)
    at_end = t >= 1.0
    start = choose(at_end, end, start)
    t = where(at_end, 0.0, maximum(t, 0.0))
    gap = axpy(0.0 - t, edge, minus(point, start))
    next_corner = where(number > 1.5, 0.0, number + 1.0)
    corner = where(at_end, where(forward, next_corner, number), where(forward, number, next_corner))

    feature = where(t > 0.0, number + EDGE, corner + CORNER)
    return (
        choose(outside, axpy(t, edge, start), plus(a, in_plane)),
        where(outside, dot(gap, gap), height * height * basis.per_normal),
        where(outside, feature, where(height < 0.0, float(BACK), float(FRONT))),
    )
