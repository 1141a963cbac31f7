"""GJK: the distance between two convex hulls, with a bound on each side (Gilbert, Johnson and Keerthi, 1988).

It moves a simplex in the Minkowski difference b - a towards the origin. The lower bound comes from a separating plane
and the upper one from two points in the hulls, so both hold however the iteration ends.
"""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.bodies.body import HULL_LANES, Body
from ncpoly.kernels.bodies.rigid_motions import Pose, transform_point
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.affine_hull import (
    line_parameter,
    per_square,
    plane_coordinates,
    rejection_direction,
    triangle_basis,
)
from ncpoly.kernels.core.membership import is_outside_triangle
from ncpoly.kernels.records import Record, Vector64, new_records
from ncpoly.kernels.simd.lanes import Number, bits, lane, largest, lowest_bit, maximum, where
from ncpoly.kernels.simd.memory import Pointer, loader, pointer
from ncpoly.kernels.simd.vectors import Vector, axpy, cross, dot, length, minus, rmatvec, times, unit

_load = loader(HULL_LANES)
_MOST_STEPS = 48
Weights = tuple[float, float, float]


class GjkBounds(Record):
    """In the frame of a."""

    lower: float
    normal: Vector64  # From a to b, along which they are that far apart
    upper: float
    on_a: Vector64
    on_b: Vector64


class GjkStops(NamedTuple):
    """The iteration ends as soon as one of these is reached."""

    too_far: float  # A lower bound above this
    near_enough: float  # An upper bound down to this
    accuracy: float  # The two bounds within this of each other
    share: float  # The lower bound at this share of the upper one, both counted from `near_enough`


class _Corner(Record):
    """Of the simplex."""

    point: Vector64
    on_a: Vector64


@inline
def _heights(block: Pointer, direction: Vector) -> Number:
    return dot((_load(block, 0), _load(block, HULL_LANES), _load(block, 2 * HULL_LANES)), direction)


@helper
def _support(body: Body, direction: Vector) -> Vector:
    """The support function: the point of the hull that is farthest along a direction."""
    heights = _heights(body.hull, direction)
    blocks = where(heights > np.inf, heights, 0.0)  # Zeros at first: the block with the highest of each lane
    for number in range(1, body.hull_blocks):
        others = _heights(pointer(body.hull, 3 * HULL_LANES * number), direction)
        blocks = where(others > heights, float(number), blocks)
        heights = maximum(others, heights)
    place = lowest_bit(bits(heights >= largest(heights)) | 1 << (HULL_LANES - 1))
    best = pointer(body.hull, 3 * HULL_LANES * np.int64(lane(blocks, place)) + place)
    return best[0], best[HULL_LANES], best[2 * HULL_LANES]


@inline
def _only(corner: int, weight: float) -> Weights:
    return weight * (corner == 0), weight * (corner == 1), weight * (corner == 2)


@inline
def _tetrahedron_weights(new: Vector, corners: _Corner) -> Weights:
    """The origin's barycentric coordinates for the three old corners, by Cramer's rule."""
    u = minus(corners[0].point, new)
    v = minus(corners[1].point, new)
    w = minus(corners[2].point, new)
    volumes = dot(new, cross(v, w)), dot(new, cross(w, u)), dot(new, cross(u, v))
    return times(volumes, -1 / dot(u, cross(v, w)))


@helper
def _nearest_with(new: Vector, corners: _Corner, count: int) -> tuple[Vector, Weights]:
    """The origin's nearest point on the faces of a simplex that hold its new corner, and the other corners' weights."""
    nearest = new
    weights = 0.0, 0.0, 0.0
    to_origin = times(new, -1.0)
    for one in range(count):
        edge = minus(corners[one].point, new)
        share = line_parameter(to_origin, edge)
        on_line = times(rejection_direction(new, edge), per_square(edge))
        if 0 < share < 1 and dot(on_line, on_line) <= dot(nearest, nearest):
            nearest = on_line
            weights = _only(one, share)
        for other in range(one):
            basis = triangle_basis(edge, minus(corners[other].point, new))
            x, y = plane_coordinates(basis, to_origin)
            on_plane = times(basis.normal, dot(new, basis.normal) * basis.per_normal)
            if not is_outside_triangle(basis, x, y) and dot(on_plane, on_plane) <= dot(nearest, nearest):
                nearest = on_plane
                weights = axpy(y, _only(other, 1.0), _only(one, x - y * basis.apex))
    if count == 3:
        inner = _tetrahedron_weights(new, corners)
        if inner[0] > 0 and inner[1] > 0 and inner[2] > 0 and inner[0] + inner[1] + inner[2] < 1:
            return (0.0, 0.0, 0.0), inner
    return nearest, weights


@helper
def gjk(a: Body, b: Body, b_to_a: Pose, guess: Vector, stops: GjkStops, gap: GjkBounds) -> None:
    """Fill in the bounds. `guess` is a direction from a to b."""
    corners = new_records(_Corner, 4)
    count = 0
    normal = unit(guess) if length(guess) else (1.0, 0.0, 0.0)
    gap.lower = -np.inf
    gap.upper = np.inf
    for _ in range(_MOST_STEPS):
        on_a = _support(a, normal)
        new = minus(transform_point(b_to_a, _support(b, rmatvec(b_to_a[0], times(normal, -1.0)))), on_a)
        if dot(new, normal) > gap.lower:
            gap.lower = dot(new, normal)
            gap.normal = normal
        if gap.lower > stops.too_far or gap.upper - gap.lower <= stops.accuracy:
            return
        if gap.lower - stops.near_enough > stops.share * (gap.upper - stops.near_enough):
            return
        nearest, weights = _nearest_with(new, corners, count)
        mixed = new
        mixed_on_a = on_a
        kept = 0
        for number in range(count):
            if weights[number] > 0:
                mixed = axpy(weights[number], minus(corners[number].point, new), mixed)
                mixed_on_a = axpy(weights[number], minus(corners[number].on_a, on_a), mixed_on_a)
                corners[kept].point = corners[number].point
                corners[kept].on_a = corners[number].on_a
                kept += 1
        if not length(mixed) < gap.upper:
            return
        gap.upper = length(mixed)
        gap.on_a = mixed_on_a
        gap.on_b = axpy(1.0, mixed, mixed_on_a)
        if gap.upper <= stops.near_enough or kept == 3 or not length(nearest):
            return
        corners[kept].point = new
        corners[kept].on_a = on_a
        count = kept + 1
        normal = unit(nearest)
