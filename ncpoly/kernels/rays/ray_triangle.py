"""Where a ray meets a triangle: roughly for a leaf, and in float64 for the answer.

A triangle is taken as a prism that is thicker and wider than it by a tolerance, which exceeds all
that rounding can do here. So neighbours overlap and nothing slips between them, whether or not
they share vertices. A ray has a stretch in each prism, and stretches that overlap are one hit.
"""

import numpy as np

from ncpoly.kernels.bvh.layout import axes_of, to_local
from ncpoly.kernels.compile import inline
from ncpoly.kernels.core.affine_hull import triangle_basis
from ncpoly.kernels.points.point_triangle import past_edges
from ncpoly.kernels.simd.lanes import Mask, Number, absolute, maximum, minimum, sqrt, where
from ncpoly.kernels.simd.memory import Pointer
from ncpoly.kernels.simd.vectors import TINY, Triangle, Vector, axpy, clamp, length, matvec, minus, times

_CLEAR_ANGLE = 1e-4  # At less than this to an edge, rounding would decide where a ray crosses it.


@inline
def reciprocal(rate: Number) -> Number:
    """Large but finite for zero."""
    return 1.0 / where(absolute(rate) < 1e-20, 1e-20, rate)


@inline
def rough_stretches(leaf: Pointer, origin: Vector, heading: Vector, slack: float) -> tuple[Number, Number, Mask, Mask]:
    """For each triangle of a leaf: when the line is near its plane, whether it may hit, and whether it surely does."""
    start = to_local(leaf, origin)
    rate = matvec(axes_of(leaf), heading)
    per_rate = reciprocal(rate[2])
    middle = 0.0 - start[2] * per_rate
    spread = absolute(per_rate) * slack
    base, left, right = past_edges(leaf, axpy(middle, rate, start))
    # It moves no further while near the plane.
    past = maximum(maximum(base, left), right)
    margin = spread + slack
    enter = middle - spread
    leave = middle + spread
    return enter, leave, (past <= margin) & (leave >= 0.0), past + margin < 0.0


@inline
def _behind(stretch: Vector, past: Number, rate: Number, tolerance: Number) -> Vector:
    """Cut a stretch down to where past + t * rate <= tolerance. Its third number is its start without the tolerance."""
    enter, leave, sharp = stretch
    rate = where(absolute(rate) < 1e-100, 1e-100, rate)
    per_rate = 1.0 / rate
    bound = (tolerance - past) * per_rate
    return (
        where(rate < 0.0, maximum(enter, bound), enter),
        where(rate < 0.0, leave, minimum(leave, bound)),
        where(rate < -_CLEAR_ANGLE, maximum(sharp, (0.0 - past) * per_rate), sharp),
    )


@inline
def _over_triangle(base: Number, apex: Vector, start: Vector, rate: Vector, tolerance: Number) -> Vector:
    """The stretch of a line in the plane that is in the triangle (0, 0), (base, 0), apex."""
    never = 0.0 * base - 1e200
    stretch = _behind((never, 0.0 - never, never), 0.0 - start[1], 0.0 - rate[1], tolerance)
    for run, x, x_rate in (apex[0], start[0], rate[0]), (base - apex[0], base - start[0], 0.0 - rate[0]):
        per_edge = 1.0 / (sqrt(run * run + apex[1] * apex[1]) + TINY)
        cosine = run * per_edge
        sine = apex[1] * per_edge
        stretch = _behind(stretch, start[1] * cosine - x * sine, rate[1] * cosine - x_rate * sine, tolerance)
        stretch = _behind(stretch, 0.0 - x, 0.0 - x_rate, tolerance)  # Or a sharp corner would reach out far.
    return stretch


@inline
def contact(corners: Triangle, origin: Vector, heading: Vector, tolerance: Number, thinnest: float) -> Vector:
    """How far along a ray its hit is (infinite for a miss), and its stretch in the prism. No edge exceeds ab."""
    a, b, c = corners
    basis = triangle_basis(minus(b, a), minus(c, a))
    base = length(basis.base)
    height = length(basis.rise)
    per_base = 1.0 / (base + 1e-100)
    per_height = 1.0 / (height + 1e-100)
    axes = times(basis.base, per_base), times(basis.rise, per_height), times(basis.normal, per_base * per_height)
    start = matvec(axes, minus(origin, a))
    rate = matvec(axes, heading)
    over_from, over_to, sharp = _over_triangle(base, (basis.apex * base, height, height), start, rate, tolerance)

    climb = where(absolute(rate[2]) < 1e-100, 1e-100, rate[2])
    crossing = (0.0 - start[2]) / climb
    spread = tolerance / absolute(climb)
    enter = maximum(over_from, crossing - spread)
    leave = minimum(over_to, crossing + spread)
    lies_in_plane = (crossing - spread <= over_from) & (over_to <= crossing + spread)
    distance = where(enter <= 0.0, 0.0, clamp(where(lies_in_plane, sharp, crossing), enter, leave))
    return where((maximum(enter, 0.0) <= leave) & (height > thinnest), distance, np.inf), enter, leave
