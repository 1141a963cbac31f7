"""A lower bound on the penetration depth: two bodies are at least as deep in each other as two balls that they hold."""

import numpy as np

from ncpoly.kernels.bodies.body import CLOSED, Body
from ncpoly.kernels.bodies.rigid_motions import inverse, move
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.overlap import ORIGIN, Overlap
from ncpoly.kernels.inside.solids import encloses
from ncpoly.kernels.points.single_point import nearest_slot
from ncpoly.kernels.simd.vectors import Vector, along, length, minus, plus, turn, unit

_STARTS, _CLIMBS = 9, 16


@inline
def centre_of(body: Body) -> Vector:
    return move(inverse(body.to_box), ORIGIN)


@helper
def _inscribed(body: Body, point: Vector) -> tuple[float, Vector]:
    """The radius of a ball about the point that is in the body, negative by how far it is outside; and its gradient."""
    _, nearest, distance = nearest_slot(body.tree, point)
    if body.inside == CLOSED and encloses(body.tree, body.solid, point):
        return body.radius + distance, unit(minus(point, nearest))
    return body.radius - distance, unit(minus(nearest, point))


@helper
def _depth_of_balls(overlap: Overlap, point: Vector) -> tuple[float, Vector]:
    """About a point, or how far it is from being in both bodies; and a direction in which that grows."""
    of_a, rise_a = _inscribed(overlap.a, point)
    of_b, rise_b = _inscribed(overlap.b, move(inverse(overlap.b_to_a), point))
    rise_b = turn(overlap.b_to_a[0], rise_b)
    if min(of_a, of_b) < 0:
        return min(of_a, of_b), rise_a if of_a < of_b else rise_b
    return of_a + of_b, unit(plus(rise_a, rise_b))


@helper
def bound_by_balls(overlap: Overlap) -> float:
    """The balls' centre starts between those of the bodies, and climbs."""
    start, end = centre_of(overlap.a), move(overlap.b_to_a, centre_of(overlap.b))
    best, centre, rise = -np.inf, start, ORIGIN
    stride = min(length(overlap.a.half), length(overlap.b.half)) / 4
    for trial in range(_STARTS + _CLIMBS):
        point = (
            along(start, trial / (_STARTS - 1), minus(end, start)) if trial < _STARTS else along(centre, stride, rise)
        )
        depth, direction = _depth_of_balls(overlap, point)
        if depth > best:
            best, centre, rise = depth, point, direction
        elif trial >= _STARTS:
            stride /= 2
    return max(best - overlap.step, 0.0)
