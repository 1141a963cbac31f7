"""Where one triangle meets another that is shrunk or grown within its plane. The other's longest edge is its first."""

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.simd.vectors import (
    Matrix,
    Triangle,
    Vector,
    axpy,
    cross,
    dot,
    length,
    matvec,
    max_entry,
    min_entry,
    minus,
    unit,
)

APART, CROSSING, COPLANAR = 0, 1, 2


@inline
def unit_normal(triangle: Triangle) -> Vector:
    a, b, c = triangle
    return unit(cross(minus(b, a), minus(c, a)))


@inline
def heights_over(triangle: Triangle, origin: Vector, direction: Vector) -> Vector:
    a, b, c = triangle
    return matvec((minus(a, origin), minus(b, origin), minus(c, origin)), direction)


@helper
def inward_normals(triangle: Triangle, normal: Vector) -> Matrix:
    """Of its edges, in its plane. Edge k starts at corner k."""
    a, b, c = triangle
    return unit(cross(normal, minus(b, a))), unit(cross(normal, minus(c, b))), unit(cross(normal, minus(a, c)))


@inline
def _section(triangle: Triangle, heights: Vector, rounding: float) -> tuple[Vector, Vector]:
    """The ends of the segment in which it meets a plane that it does not lie in."""
    start = end = triangle[0]
    is_first = True
    for corner in range(3):
        following = corner + 1 if corner < 2 else 0
        here = heights[corner]
        there = heights[following]
        if abs(here) <= rounding:
            end = triangle[corner]
        elif abs(there) > rounding and (here > 0) != (there > 0):
            end = axpy(here / (here - there), minus(triangle[following], triangle[corner]), triangle[corner])
        else:
            continue
        start = end if is_first else start
        is_first = False
    return start, end


@inline
def _clipped(span: tuple[float, float], at_start: float, at_end: float) -> tuple[float, float]:
    """The part of a span of a segment on which a linear function is not negative."""
    low, high = span
    if at_start < 0 and at_end < 0:
        return 1.0, 0.0
    zero = at_start / (at_start - at_end)
    return max(low, zero) if at_start < 0 else low, min(high, zero) if at_end < 0 else high


@helper
def crossing_of(one: Triangle, other: Triangle, inset: float, rounding: float) -> tuple[int, Vector]:
    """CROSSING and a common point, APART, or COPLANAR. A negative inset grows the other. `one` may be a segment."""
    normal = unit_normal(other)
    heights = heights_over(one, other[0], normal)
    if min_entry(heights) > rounding or max_entry(heights) < -rounding or not length(normal):
        return APART, normal
    if min_entry(heights) >= -rounding and max_entry(heights) <= rounding:
        return COPLANAR, normal
    start, end = _section(one, heights, rounding)
    inward = inward_normals(other, normal)
    span = 0.0, 1.0
    for edge in range(3):
        at_start = dot(minus(start, other[edge]), inward[edge])
        span = _clipped(span, at_start - inset, dot(minus(end, other[edge]), inward[edge]) - inset)
    if inset < 0:  # The tips of a sliver would grow without end.
        for corner in range(2):
            along = unit(minus(other[1 - corner], other[corner]))
            at_start = dot(minus(start, other[corner]), along)
            span = _clipped(span, at_start - inset, dot(minus(end, other[corner]), along) - inset)
    return CROSSING if span[0] <= span[1] else APART, axpy((span[0] + span[1]) / 2, minus(end, start), start)


@helper
def is_beside(one: Triangle, other: Triangle, inset: float) -> bool:
    """Whether an edge of the other, moved inwards, has all of a coplanar triangle outside it."""
    inward = inward_normals(other, unit_normal(other))
    for edge in range(3):  # noqa: SIM110 (Numba compiles no generators.)
        if max_entry(heights_over(one, other[edge], inward[edge])) <= inset:
            return True
    return False
