"""The solid angle of a triangle, by Van Oosterom and Strackee's formula (1983), and the rounding of a sum of them."""

import math

import numpy as np

from ncpoly.kernels.array_types import Floats1D, Floats2D, Floats3D, Ints1D
from ncpoly.kernels.compile import inline, kernel
from ncpoly.kernels.simd.lanes import Number, absolute, maximum, minimum, total, where
from ncpoly.kernels.simd.memory import pointer
from ncpoly.kernels.simd.vectors import TINY, Vector, cross, dot, length, minus, read3
from ncpoly.tolerances import FLOAT32_SLACK, HALF_TURN

TURN = 4 * math.pi
UNDECIDED = -(2**31)
_ARCTAN_ERROR = 0.002


@inline
def _into_quadrant(angle: Number, y: Number, x: Number) -> Number:
    """From the angle to the nearer axis."""
    angle = where(absolute(y) > absolute(x), math.pi / 2 - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where(y < 0.0, 0.0 - angle, angle)


@inline
def _arctan2(y: Number, x: Number) -> Number:
    """To within _ARCTAN_ERROR of itself."""
    t = minimum(absolute(x), absolute(y)) / (maximum(absolute(x), absolute(y)) + 1e-37)
    return _into_quadrant(t * (0.99921 + t * t * (t * t * (0.14627 - 0.03899 * t * t) - 0.32118)), y, x)


@inline
def exact_arctan2(y: Number, x: Number) -> Number:
    """For float64 lanes, to within 1e-11 of itself: Taylor's series about the nearest eighth of a turn."""
    less = minimum(absolute(x), absolute(y))
    more = maximum(absolute(x), absolute(y))
    is_steep = less > more * math.tan(math.pi / 8)
    t = where(is_steep, less - more, less) / (where(is_steep, less + more, more) + TINY)
    series = t * 0.0
    for term in range(12, -1, -1):
        series = 1.0 / (2 * term + 1) - t * t * series
    return _into_quadrant(t * series + where(is_steep, math.pi / 4, 0.0), y, x)


@inline
def half_angle(a: Vector, b: Vector, c: Vector) -> tuple[Number, Number, Number]:
    """Its sine and cosine as seen from the origin, both unscaled, and how fast a corner moves them."""
    to_a = length(a)
    to_b = length(b)
    to_c = length(c)
    cosine = to_a * to_b * to_c + dot(a, b) * to_c + dot(b, c) * to_a + dot(c, a) * to_b
    return dot(a, cross(minus(b, a), minus(c, a))), cosine, to_a * to_b + to_b * to_c + to_c * to_a


@inline
def rough_solid_angle(a: Vector, b: Vector, c: Vector, weights: Number) -> tuple[float, float]:
    """The weighted sum over float32 lanes of triangles, and a bound on its error."""
    sine, cosine, leverage = half_angle(a, b, c)
    angle = _arctan2(sine, cosine) * 2.0
    uncertainty = leverage * (4 * FLOAT32_SLACK)
    error = uncertainty * 4.0 / (absolute(sine) + absolute(cosine) + 1e-30) + absolute(angle) * _ARCTAN_ERROR
    error = where(
        (absolute(sine) <= uncertainty) & (cosine <= uncertainty), TURN, error
    )  # Either side of the triangle.
    used = absolute(weights) > 0.0
    return total(where(used, angle * weights, 0.0)), total(where(used, error * absolute(weights), 0.0))


@inline
def rounded(winding: float, error: float, lowest: int) -> int:
    """The nearest whole number but no less than the lowest, or UNDECIDED if the error could change which that is."""
    if winding + error < lowest + 0.5:
        return lowest
    size = abs(winding) + 0.5 - HALF_TURN
    whole = np.int64(size)
    if not error <= minimum(size - whole, whole + 1 - size):
        return UNDECIDED
    return whole if winding > 0 else -whole


@kernel
def add_up_windings(corners: Floats3D, weights: Ints1D, points: Floats2D, windings: Floats1D) -> None:
    """The generalised winding number of (m, 3, 3) triangles at a few points, not rounded."""
    for row in range(len(points)):
        point = read3(pointer(points, 0), row)
        angle = 0.0
        for triangle in range(len(weights)):
            own = pointer(corners, 9 * triangle)
            sine, cosine, _ = half_angle(
                minus(read3(own, 0), point), minus(read3(own, 1), point), minus(read3(own, 2), point)
            )
            angle += 2 * weights[triangle] * math.atan2(sine, cosine)
        windings[row] = angle / TURN
