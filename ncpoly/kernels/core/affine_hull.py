"""The solve on an affine hull, which the paper calls the black box: the projection of a point on a line or a plane.

A face of a mesh gives its hull by the vectors that span it. Contact facets give theirs as planes, of which up to three
meet. The formulas stay accurate on slivers, and on planes that are nearly parallel.
"""

from typing import NamedTuple

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.simd.lanes import Mask, Number
from ncpoly.kernels.simd.vectors import TINY, Vector, axpy, clamp, cross, dot, times, unit


@inline
def per_square(v: Vector) -> Number:
    """1 / |v|², kept finite. Division is slow, so callers keep this."""
    return 1.0 / (dot(v, v) + TINY)


@inline
def line_parameter(offset: Vector, direction: Vector) -> Number:
    """The t for which t * direction is nearest to the offset."""
    return dot(offset, direction) / (dot(direction, direction) + TINY)


@inline
def segment_parameter(offset: Vector, edge: Vector) -> Number:
    """The same, from 0 to 1."""
    return clamp(line_parameter(offset, edge), 0.0, 1.0)


@inline
def rejection(v: Vector, direction: Vector, per_direction: Number) -> Vector:
    """What is left of v without its part along a direction: its projection on the plane with that normal."""
    return axpy(0.0 - dot(v, direction) * per_direction, direction, v)


@inline
def rejection_direction(v: Vector, direction: Vector) -> Vector:
    """The rejection times |direction|². It is at right angles to the direction even where nearly all of v cancels."""
    return cross(cross(direction, v), direction)


class TriangleBasis(NamedTuple):
    """Orthogonal axes for a triangle abc, in which a is (0, 0), b is (1, 0) and c is (apex, 1)."""

    base: Vector  # From a to b
    rise: Vector  # From the line ab up to c
    normal: Vector
    apex: Number
    per_base: Number
    per_rise: Number
    per_normal: Number
    has_no_area: Mask


@inline
def triangle_basis(ab: Vector, ac: Vector) -> TriangleBasis:
    per_base = per_square(ab)
    apex = dot(ac, ab) * per_base
    rise = axpy(0.0 - apex, ab, ac)
    rise = rejection(rise, ab, per_base)  # What is left of a sliver may be mostly rounding.
    normal = cross(ab, rise)
    has_no_area = (dot(rise, rise) * per_base < 1e-32) | (dot(normal, normal) < 1e-270)
    return TriangleBasis(ab, rise, normal, apex, per_base, per_square(rise), per_square(normal), has_no_area)


@inline
def plane_coordinates(basis: TriangleBasis, offset: Vector) -> tuple[Number, Number]:
    """Of the projection of a + offset on the triangle's plane."""
    x = dot(offset, basis.base) * basis.per_base
    return x, dot(axpy(0.0 - x, basis.base, offset), basis.rise) * basis.per_rise


class Plane(NamedTuple):
    """The points x with normal · x = offset, for a unit normal."""

    normal: Vector
    offset: float


class Line(NamedTuple):
    """Where two planes meet."""

    projection: Vector  # Of the origin
    direction: Vector
    inward: Vector  # In the first plane, at right angles to the line and towards the second plane's front
    sine: float  # Of the angle between the planes
    cosine: float


@inline
def intersect_planes(one: Plane, two: Plane) -> Line:
    inward = unit(rejection_direction(two.normal, one.normal))
    sine = dot(two.normal, inward)
    cosine = dot(two.normal, one.normal)
    projection = axpy((two.offset - one.offset * cosine) / sine, inward, times(one.normal, one.offset))
    return Line(projection, cross(one.normal, inward), inward, sine, cosine)


@inline
def cut_line(line: Line, plane: Plane) -> float:
    """How far along the line, from the origin's projection, a third plane cuts it."""
    return (plane.offset - dot(plane.normal, line.projection)) / dot(plane.normal, line.direction)


@inline
def multipliers_on_line(one: Plane, line: Line, gradient: Vector) -> tuple[float, float]:
    """The Lagrange multipliers of the two planes: their normals add up to a gradient at right angles to their line."""
    second = dot(gradient, line.inward) / line.sine
    return dot(gradient, one.normal) - second * line.cosine, second


@helper
def project_origin(count: int, one: Plane, two: Plane, three: Plane) -> tuple[Vector, Vector]:
    """The projection of the origin on where the first `count` planes meet, and their Lagrange multipliers."""
    if count == 1:
        return times(one.normal, one.offset), (one.offset, 0.0, 0.0)
    line = intersect_planes(one, two)
    if count == 2:
        first, second = multipliers_on_line(one, line, line.projection)
        return line.projection, (first, second, 0.0)
    place = cut_line(line, three)
    corner = axpy(place, line.direction, line.projection)
    third = place / dot(three.normal, line.direction)
    first, second = multipliers_on_line(one, line, axpy(-third, three.normal, corner))
    return corner, (first, second, third)
