"""The distance between two convex hulls, by the method of Gilbert, Johnson and Keerthi, with a bound on each side.

The lower bound comes from a plane between the hulls and the upper one from two points in them, so
both hold however the iteration ends.
"""

import numpy as np

from ncpoly.kernels.bodies.body import HULL_LANES, Body
from ncpoly.kernels.bodies.rigid_motions import Pose, move
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import Record, Vector64, new_records
from ncpoly.kernels.simd.lanes import bits, lane, largest, lowest_bit, where
from ncpoly.kernels.simd.memory import loader, pointer
from ncpoly.kernels.simd.vectors import Vector, along, choose, cross, dot, length, minus, times, turn_back, unit

_load = loader(HULL_LANES)
_MOST_STEPS = 48
Weights = tuple[float, float, float]


class HullGap(Record):
    """In the frame of a."""

    lower: float
    normal: Vector64  # From a to b, along which they are that far apart
    upper: float
    on_a: Vector64
    on_b: Vector64


class _Corner(Record):
    """Of a simplex in b - a."""

    point: Vector64
    on_a: Vector64


@helper
def _farthest(body: Body, direction: Vector) -> Vector:
    best = _load(body.hull, 0), _load(body.hull, HULL_LANES), _load(body.hull, 2 * HULL_LANES)
    heights = dot(best, direction)
    for number in range(1, body.hull_blocks):
        block = pointer(body.hull, 3 * HULL_LANES * number)
        points = _load(block, 0), _load(block, HULL_LANES), _load(block, 2 * HULL_LANES)
        is_higher = dot(points, direction) > heights
        best, heights = choose(is_higher, points, best), where(is_higher, dot(points, direction), heights)
    place = lowest_bit(bits(heights >= largest(heights)) | 1 << (HULL_LANES - 1))
    return lane(best[0], place), lane(best[1], place), lane(best[2], place)


@inline
def _foot_on_edge(new: Vector, u: Vector) -> tuple[Vector, float]:
    share = -dot(new, u) / dot(u, u)
    return times(cross(cross(u, new), u), 1 / dot(u, u)), share


@inline
def _foot_on_triangle(new: Vector, u: Vector, w: Vector) -> tuple[Vector, float, float]:
    normal = cross(u, w)
    per_area = 1 / dot(normal, normal)
    shares = dot(cross(w, new), normal) * per_area, dot(cross(new, u), normal) * per_area
    return times(normal, dot(new, normal) * per_area), shares[0], shares[1]


@inline
def _only(corner: int, weight: float) -> Weights:
    return weight * (corner == 0), weight * (corner == 1), weight * (corner == 2)


@helper
def _nearest_with(new: Vector, corners: _Corner, count: int) -> tuple[Vector, Weights]:
    """The origin's nearest point on the faces of a simplex that hold its new corner, and the other corners' weights."""
    nearest, weights = new, (0.0, 0.0, 0.0)
    for one in range(count):
        u = minus(corners[one].point, new)
        foot, share = _foot_on_edge(new, u)
        if 0 < share < 1 and dot(foot, foot) <= dot(nearest, nearest):
            nearest, weights = foot, _only(one, share)
        for other in range(one):
            foot, first, second = _foot_on_triangle(new, u, minus(corners[other].point, new))
            if first > 0 and second > 0 and first + second < 1 and dot(foot, foot) <= dot(nearest, nearest):
                nearest, weights = foot, along(_only(one, first), second, _only(other, 1.0))
    if count == 3:
        u, v, w = minus(corners[0].point, new), minus(corners[1].point, new), minus(corners[2].point, new)
        inner = times((dot(new, cross(v, w)), dot(new, cross(w, u)), dot(new, cross(u, v))), -1 / dot(u, cross(v, w)))
        if inner[0] > 0 and inner[1] > 0 and inner[2] > 0 and inner[0] + inner[1] + inner[2] < 1:
            return (0.0, 0.0, 0.0), inner
    return nearest, weights


@helper
def bound_hulls(a: Body, b: Body, b_to_a: Pose, guess: Vector, goals: Weights, gap: HullGap) -> None:
    """`guess` points from a to b. It stops with a lower bound above the first goal, an upper one down to the second,
    or the two within the third of each other.
    """
    corners, count, normal = new_records(_Corner, 4), 0, unit(guess) if length(guess) else (1.0, 0.0, 0.0)
    gap.lower, gap.upper = -np.inf, np.inf
    for _ in range(_MOST_STEPS):
        on_a = _farthest(a, normal)
        new = minus(move(b_to_a, _farthest(b, turn_back(b_to_a[0], times(normal, -1.0)))), on_a)
        if dot(new, normal) > gap.lower:
            gap.lower, gap.normal = dot(new, normal), normal
        if gap.lower > goals[0] or gap.upper - gap.lower <= goals[2]:
            return
        nearest, weights = _nearest_with(new, corners, count)
        mixed, mixed_on_a, kept = new, on_a, 0
        for number in range(count):
            if weights[number] > 0:
                mixed = along(mixed, weights[number], minus(corners[number].point, new))
                mixed_on_a = along(mixed_on_a, weights[number], minus(corners[number].on_a, on_a))
                corners[kept].point, corners[kept].on_a, kept = corners[number].point, corners[number].on_a, kept + 1
        if not length(mixed) < gap.upper:
            return
        gap.upper, gap.on_a, gap.on_b = length(mixed), mixed_on_a, along(mixed_on_a, 1.0, mixed)
        if gap.upper <= goals[1] or kept == 3 or not length(nearest):
            return
        corners[kept].point, corners[kept].on_a, count, normal = new, on_a, kept + 1, unit(nearest)
