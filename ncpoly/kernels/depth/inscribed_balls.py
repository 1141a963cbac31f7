"""A lower bound on the penetration depth: two bodies are at least as deep in each other as two balls that they hold."""

import numpy as np

from ncpoly.kernels.bodies.body import WATERTIGHT, Body
from ncpoly.kernels.bodies.rigid_motions import inverse, transform_point
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.overlap import ORIGIN, Overlap
from ncpoly.kernels.inside.solids import encloses
from ncpoly.kernels.points.single_point import closest_point
from ncpoly.kernels.simd.vectors import Vector, axpy, length, matvec, minus, plus, unit

_STARTS = 9
_CLIMBS = 16


@inline
def centre_of(body: Body) -> Vector:
    return transform_point(inverse(body.to_box), ORIGIN)


@helper
def _inscribed(body: Body, point: Vector) -> tuple[float, Vector]:
    """The radius of a ball about the point that is in the body, negative by how far it is outside; and its gradient."""
    _, nearest, distance = closest_point(body.bvh, point)
    if body.inside == WATERTIGHT and encloses(body.bvh, body.solid, point):
        return body.radius + distance, unit(minus(point, nearest))
    return body.radius - distance, unit(minus(nearest, point))


@helper
def _depth_of_balls(overlap: Overlap, point: Vector) -> tuple[float, Vector]:
    """About a point, or how far it is from being in both bodies; and a direction in which that grows."""
    of_a, rise_a = _inscribed(overlap.a, point)
    of_b, rise_b = _inscribed(overlap.b, transform_point(inverse(overlap.b_to_a), point))
    rise_b = matvec(overlap.b_to_a[0], rise_b)
    if min(of_a, of_b) < 0:
        return min(of_a, of_b), rise_a if of_a < of_b else rise_b
    return of_a + of_b, unit(plus(rise_a, rise_b))


@helper
def bound_by_balls(overlap: Overlap) -> float:
    """The balls' centre starts between those of the bodies, and climbs."""
    start = centre_of(overlap.a)
    end = transform_point(overlap.b_to_a, centre_of(overlap.b))
    best = -np.inf
    centre = start
    rise = ORIGIN
    step_length = min(length(overlap.a.half), length(overlap.b.half)) / 4
    for trial in range(_STARTS + _CLIMBS):
        point = (
            axpy(trial / (_STARTS - 1), minus(end, start), start)
            if trial < _STARTS
            else axpy(step_length, rise, centre)
        )
        depth, direction = _depth_of_balls(overlap, point)
        if depth > best:
            best = depth
            centre = point
            rise = direction
        elif trial >= _STARTS:
            step_length /= 2
    return max(best - overlap.step, 0.0)
