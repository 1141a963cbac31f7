"""The solid angle of a triangle, by Van Oosterom and Strackee's formula, and the rounding of a sum."""

import math

import numpy as np

from ncpoly.kernels.compile import inline
from ncpoly.kernels.lanes import Number, absolute, maximum, minimum, total, where
from ncpoly.kernels.vectors import Vector, cross, dot, length, minus
from ncpoly.tolerances import FLOAT32_SLACK, HALF_TURN

TURN = 4 * math.pi
UNDECIDED = -(2**31)
_ARCTAN_ERROR = 0.002


@inline
def _arctan2(y: Number, x: Number) -> Number:
    """To within _ARCTAN_ERROR of itself."""
    run, rise = absolute(x), absolute(y)
    t = minimum(run, rise) / (maximum(run, rise) + 1e-37)
    angle = t * (0.99921 + t * t * (t * t * (0.14627 - 0.03899 * t * t) - 0.32118))
    angle = where(rise > run, math.pi / 2 - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where(y < 0.0, 0.0 - angle, angle)


@inline
def half_angle(a: Vector, b: Vector, c: Vector) -> tuple[Number, Number, Number]:
    """Its sine and cosine as seen from the origin, both unscaled, and how fast a corner moves them."""
    to_a, to_b, to_c = length(a), length(b), length(c)
    cosine = to_a * to_b * to_c + dot(a, b) * to_c + dot(b, c) * to_a + dot(c, a) * to_b
    return dot(a, cross(minus(b, a), minus(c, a))), cosine, to_a * to_b + to_b * to_c + to_c * to_a


@inline
def rough_solid_angle(a: Vector, b: Vector, c: Vector, weights: Number) -> tuple[float, float]:
    """The weighted sum over float32 lanes of triangles, and a bound on its error."""
    sine, cosine, leverage = half_angle(a, b, c)
    angle, doubt = _arctan2(sine, cosine) * 2.0, leverage * (4 * FLOAT32_SLACK)
    error = doubt * 4.0 / (absolute(sine) + absolute(cosine) + 1e-30) + absolute(angle) * _ARCTAN_ERROR
    error = where((absolute(sine) <= doubt) & (cosine <= doubt), TURN, error)  # Either side of the triangle.
    used = absolute(weights) > 0.0
    return total(where(used, angle * weights, 0.0)), total(where(used, error * absolute(weights), 0.0))


@inline
def rounded(winding: float, error: float) -> int:
    """The nearest whole number, or UNDECIDED if the error could change which that is."""
    size = abs(winding) + 0.5 - HALF_TURN
    whole = np.int64(size)
    if not error <= minimum(size - whole, whole + 1 - size):
        return UNDECIDED
    return whole if winding > 0 else -whole
