"""The membership test: a projection on a face's affine hull counts only if it lies in the face."""

import numpy as np

from ncpoly.kernels.compile import inline
from ncpoly.kernels.core.affine_hull import Line, TriangleBasis
from ncpoly.kernels.records import Vector64
from ncpoly.kernels.simd.lanes import Mask, Number, maximum, minimum
from ncpoly.kernels.simd.vectors import Vector, dot

Border = tuple[Vector64, float]  # The half-space of the x with inward · x at least the number
Borders = tuple[Border, Border, Border, Border]  # Of a convex polygon


@inline
def past_triangle_edges(basis: TriangleBasis, x: Number, y: Number) -> tuple[Number, Number, Number]:
    """For ab, ca and bc: a number that is positive where the point with these plane coordinates is beyond that edge."""
    return 0.0 - y, y * basis.apex - x, y * (1.0 - basis.apex) - (1.0 - x)


@inline
def is_outside_triangle(basis: TriangleBasis, x: Number, y: Number) -> Mask:
    """A triangle without area has no inside."""
    past_base, past_left, past_right = past_triangle_edges(basis, x, y)
    return basis.has_no_area | (past_base > 0.0) | (past_left > 0.0) | (past_right > 0.0)


@inline
def is_in_polygon(borders: Borders, point: Vector) -> bool:
    """At any height above its plane."""
    for inward, least in borders:  # noqa: SIM110 (Numba compiles no generators)
        if not dot(inward, point) >= least:
            return False
    return True


@inline
def clip_to_polygon(borders: Borders, line: Line, low: float, high: float) -> tuple[float, float]:
    """The part of an interval of a line that is in the polygon. It is empty if it comes back with low > high."""
    for inward, least in borders:
        rate = dot(inward, line.direction)
        shortfall = least - dot(inward, line.projection)
        if rate > 0:
            low = maximum(low, shortfall / rate)
        elif rate < 0:
            high = minimum(high, shortfall / rate)
        elif shortfall > 0:
            low = np.inf
    return low, high
