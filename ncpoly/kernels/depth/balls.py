"""Balls of colliding translations, which stand for the curved boundary that a radius brings.

The nearest point outside all the balls and contact facets lies on one, two or three of them. Those on a ball are found
here. A task numbers a ball as ~number, and its first member is one.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.affine_hull import Plane, intersect_planes, rejection_direction
from ncpoly.kernels.core.membership import is_in_polygon
from ncpoly.kernels.depth.contact_facets import ContactFacet
from ncpoly.kernels.depth.sweep_state import Ball, Sweep
from ncpoly.kernels.depth.tasks import ON_BALLS, Members, schedule
from ncpoly.kernels.simd.lanes import sqrt
from ncpoly.kernels.simd.vectors import Vector, axpy, dot, length, minus, perpendicular, plus, unit

TOLERANCE_STEPS = 50  # Spheres that nearly coincide meet less exactly than planes do.
_POINT_COST = 40
_SCAN_COST = 4


@inline
def _plane(sweep: Sweep, ball: Ball, member: int) -> Plane:
    """In which a contact facet or another ball meets a ball's sphere, with that ball's centre as the origin."""
    if member >= 0:
        facet = sweep.contact_facets[member]
        return Plane(facet.normal, facet.offset + sweep.step - dot(facet.normal, ball.centre))
    other = sweep.balls[~member]
    offset = minus(other.centre, ball.centre)
    apart = length(offset)
    return Plane(unit(offset), ((ball.radius - other.radius) * (ball.radius + other.radius) / apart + apart) / 2)


@helper
def point_on(sweep: Sweep, count: int, members: Members, sense: float) -> Vector:
    """The nearest point of a sphere or of a circle on it, or one of the two points on three members; or else NaN."""
    ball = sweep.balls[~members[0]]
    if count == 1:
        return axpy(-ball.radius, unit(ball.centre) if length(ball.centre) else (1.0, 0.0, 0.0), ball.centre)
    plane = _plane(sweep, ball, members[1])
    if count == 2:
        centre = axpy(plane.offset, plane.normal, ball.centre)
        radius = sqrt((ball.radius - plane.offset) * (ball.radius + plane.offset))
        outward = unit(rejection_direction(centre, plane.normal))
        return axpy(-radius, outward if length(outward) else perpendicular(plane.normal), centre)
    line = intersect_planes(plane, _plane(sweep, ball, members[2]))
    to_line = length(line.projection)
    half_chord = sqrt((ball.radius - to_line) * (ball.radius + to_line))
    return axpy(sense * half_chord, line.direction, plus(ball.centre, line.projection))


@helper
def is_covered(sweep: Sweep, point: Vector) -> bool:
    for number in range(sweep.ball_count - 1, -1, -1):  # The latest are the likeliest.
        ball = sweep.balls[number]
        offset = minus(point, ball.centre)
        radius = ball.radius - TOLERANCE_STEPS * sweep.step
        sweep.search.work += 1
        if dot(offset, offset) < radius * radius:
            return True
    return False


@helper
def _offer(sweep: Sweep, count: int, members: Members, sense: float) -> bool:
    """Whether there is such a point."""
    point = point_on(sweep, count, members, sense)
    sweep.search.work += _POINT_COST
    if not length(point) < np.inf:
        return False
    for member in range(1, count):
        if members[member] >= 0 and not is_in_polygon(sweep.contact_facets[members[member]].borders, point):
            return True
    if not is_covered(sweep, point):
        schedule(sweep.queue, length(point), ON_BALLS + count, members, sense, 0)
    return True


@inline
def _offer_corners(sweep: Sweep, members: Members) -> None:
    if _offer(sweep, 3, members, 1.0):
        _offer(sweep, 3, members, -1.0)


@inline
def _may_meet(facet: ContactFacet, ball: Ball) -> bool:
    beyond = abs(facet.offset - dot(facet.normal, ball.centre))
    for inward, least in facet.borders:
        beyond = max(beyond, least - dot(inward, ball.centre))
    return beyond <= ball.radius


@helper
def cross_facet_with_ball(sweep: Sweep, facet: int, number: int) -> None:
    """Their circle, and its corners with the facets and the balls before them."""
    ball = sweep.balls[number]
    sweep.search.work += _SCAN_COST
    if not (_may_meet(sweep.contact_facets[facet], ball) and _offer(sweep, 2, (~number, facet, 0), 0.0)):
        return
    sweep.search.work += _SCAN_COST * facet
    for other in range(facet):
        if _may_meet(sweep.contact_facets[other], ball):
            _offer_corners(sweep, (~number, facet, other))
    for other in range(number):
        if _may_meet(sweep.contact_facets[facet], sweep.balls[other]):
            _offer_corners(sweep, (~number, facet, ~other))


@helper
def add_ball(sweep: Sweep, centre: Vector, radius: float, budget: int) -> None:
    """Its points are scheduled only until the work passes the budget."""
    number = sweep.ball_count
    sweep.balls[number].centre = centre
    sweep.balls[number].radius = radius
    sweep.ball_count = number + 1
    _offer(sweep, 1, (~number, 0, 0), 0.0)
    for other in range(number):
        if _offer(sweep, 2, (~number, ~other, 0), 0.0):
            for third in range(other):
                _offer_corners(sweep, (~number, ~other, ~third))
    for facet in range(sweep.count):
        if sweep.search.work < budget:
            cross_facet_with_ball(sweep, facet, number)
