"""Balls of colliding translations, which stand for the curved boundary that a radius brings.

The nearest point outside all the balls and patches lies on one, two or three of them. Those on a ball are found here.
A task numbers a ball as ~number, and its first member is one.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.affine_hull import Plane, intersect_planes, rejection_direction
from ncpoly.kernels.core.membership import is_in_polygon
from ncpoly.kernels.depth.contact_facets import Patch
from ncpoly.kernels.depth.sweep_state import Ball, Swept
from ncpoly.kernels.depth.tasks import ON_BALLS, Members, schedule
from ncpoly.kernels.simd.lanes import root
from ncpoly.kernels.simd.vectors import Vector, along, dot, length, minus, plus, square_to, unit

TOLERANCE_STEPS = 50  # Spheres that nearly coincide meet less exactly than planes do.
_POINT_COST, _SCAN_COST = 40, 4


@inline
def _plane(swept: Swept, ball: Ball, member: int) -> Plane:
    """In which a contact facet or another ball meets a ball's sphere, with that ball's centre as the origin."""
    if member >= 0:
        patch = swept.patches[member]
        return Plane(patch.normal, patch.offset + swept.step - dot(patch.normal, ball.centre))
    other = swept.balls[~member]
    offset = minus(other.centre, ball.centre)
    apart = length(offset)
    return Plane(unit(offset), ((ball.radius - other.radius) * (ball.radius + other.radius) / apart + apart) / 2)


@helper
def point_on(swept: Swept, count: int, members: Members, sense: float) -> Vector:
    """The nearest point of a sphere or of a circle on it, or one of the two points on three members; or else NaN."""
    ball = swept.balls[~members[0]]
    if count == 1:
        return along(ball.centre, -ball.radius, unit(ball.centre) if length(ball.centre) else (1.0, 0.0, 0.0))
    plane = _plane(swept, ball, members[1])
    if count == 2:
        centre = along(ball.centre, plane.offset, plane.normal)
        radius = root((ball.radius - plane.offset) * (ball.radius + plane.offset))
        outward = unit(rejection_direction(centre, plane.normal))
        return along(centre, -radius, outward if length(outward) else square_to(plane.normal))
    line = intersect_planes(plane, _plane(swept, ball, members[2]))
    to_line = length(line.projection)
    half_chord = root((ball.radius - to_line) * (ball.radius + to_line))
    return along(plus(ball.centre, line.projection), sense * half_chord, line.direction)


@helper
def is_covered(swept: Swept, point: Vector) -> bool:
    for number in range(swept.ball_count - 1, -1, -1):  # The latest are the likeliest.
        ball = swept.balls[number]
        offset, radius = minus(point, ball.centre), ball.radius - TOLERANCE_STEPS * swept.step
        swept.search.work += 1
        if dot(offset, offset) < radius * radius:
            return True
    return False


@helper
def _offer(swept: Swept, count: int, members: Members, sense: float) -> bool:
    """Whether there is such a point."""
    point = point_on(swept, count, members, sense)
    swept.search.work += _POINT_COST
    if not length(point) < np.inf:
        return False
    for member in range(1, count):
        if members[member] >= 0 and not is_in_polygon(swept.patches[members[member]].borders, point):
            return True
    if not is_covered(swept, point):
        schedule(swept.agenda, length(point), ON_BALLS + count, members, sense, 0)
    return True


@inline
def _offer_corners(swept: Swept, members: Members) -> None:
    if _offer(swept, 3, members, 1.0):
        _offer(swept, 3, members, -1.0)


@inline
def _may_meet(patch: Patch, ball: Ball) -> bool:
    beyond = abs(patch.offset - dot(patch.normal, ball.centre))
    for inward, least in patch.borders:
        beyond = max(beyond, least - dot(inward, ball.centre))
    return beyond <= ball.radius


@helper
def cross_patch_with_ball(swept: Swept, patch: int, number: int) -> None:
    """Their circle, and its corners with the patches and the balls before them."""
    ball = swept.balls[number]
    swept.search.work += _SCAN_COST
    if not (_may_meet(swept.patches[patch], ball) and _offer(swept, 2, (~number, patch, 0), 0.0)):
        return
    swept.search.work += _SCAN_COST * patch
    for other in range(patch):
        if _may_meet(swept.patches[other], ball):
            _offer_corners(swept, (~number, patch, other))
    for other in range(number):
        if _may_meet(swept.patches[patch], swept.balls[other]):
            _offer_corners(swept, (~number, patch, ~other))


@helper
def add_ball(swept: Swept, centre: Vector, radius: float, budget: int) -> None:
    """Its points are scheduled only until the work passes the budget."""
    number = swept.ball_count
    swept.balls[number].centre, swept.balls[number].radius, swept.ball_count = centre, radius, number + 1
    _offer(swept, 1, (~number, 0, 0), 0.0)
    for other in range(number):
        if _offer(swept, 2, (~number, ~other, 0), 0.0):
            for third in range(other):
                _offer_corners(swept, (~number, ~other, ~third))
    for patch in range(swept.count):
        if swept.search.work < budget:
            cross_patch_with_ball(swept, patch, number)
