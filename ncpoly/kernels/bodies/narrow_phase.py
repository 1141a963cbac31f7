"""The narrow phase: the distance between two collision objects, and in a motion a bound on their time of impact.

GJK on the convex hulls comes first, then the test for one body inside the other, then the traversal of their BVHs.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ncpoly.kernels.bodies.body import UNBOUNDED, WATERTIGHT, CollisionObject, Motion, enclosed_point, share_point
from ncpoly.kernels.bodies.conservative_advancement import safe_time_of_bodies
from ncpoly.kernels.bodies.distance_search import ADVANCING, STATIC, TRANSLATING, Search, contact_normal
from ncpoly.kernels.bodies.gjk import GjkBounds, GjkStops, gjk
from ncpoly.kernels.bodies.rigid_motions import Pose, compose, inverse, transform_point
from ncpoly.kernels.bodies.unbounded_solids import (
    meets_half_space,
    search_boundaries,
    search_half_space,
    travel_past_loop,
)
from ncpoly.kernels.bvh.layout import RESOLUTION
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import Record, Vector64, new_records
from ncpoly.kernels.simd.vectors import Vector, axpy, cross, length, matvec, minus, plus, rmatvec, times
from ncpoly.tolerances import ROUNDING

UNKNOWN = np.nan, np.nan, np.nan
NOBODY = -1
UNSETTLED, OUT_OF_REACH, SAFE_STEP, DISTANCE = 0, 1, 2, 3  # What GJK or a half-space has settled
# In a motion, as shares of the smaller body's reach: how well the hulls' distance is known, and from what room on it
# sets the step. Hulls may meet where the bodies do not, so nearer than that the triangles decide.
_ROUGH = 0.01
_ROOMY = 0.015
_NEARLY = 0.7  # A lower bound that has this share of the room gives nearly as long a step.
_LEAST_STEP = 1e-3  # Of a body's size, along a wall past a boundary loop that no bound can keep it from
_STEADY = 1e-6  # The share of a translation's speed that may come from rotation


class Gap(Record):
    """What a query found. Body a is a collision object, and b is another one or an obstacle."""

    distance: float
    point_a: Vector64
    point_b: Vector64
    normal: Vector64
    row: int  # Of the query's input
    object_a: int  # NOBODY if nothing was found
    object_b: int
    obstacle: int
    # Of a signed query:
    depth: float
    least_depth: float
    # Of a first contact:
    time: float
    tolerance: float


Gaps1D = Annotated[NDArray[np.void], Gap, 1]


class Limits(Record):
    """What still matters in a search over many pairs."""

    reach: float  # No gap that is longer
    enough: float  # A gap that is so short ends the search
    needs_points: int  # If so, small bodies that collide give a point where their surfaces cross
    # In a motion:
    is_moving: int
    margin: float  # The gap to keep
    tolerance: float  # A gap within this of the margin is a contact
    safe_time: float  # For which all the pairs so far keep it
    pair_time: float  # For which the hulls of the last pair do
    lookahead: float  # Pairs of triangles that are so much further apart than the margin are each looked at


@inline
def reach_of(limits: Limits, speed: float) -> float:
    return max(limits.margin + speed * limits.safe_time, limits.enough) if limits.is_moving else limits.reach


@inline
def closing_speed(a: Motion, b: Motion) -> float:
    return a.speed + b.speed + 1e-100


@inline
def touching_distance(a: CollisionObject, b: CollisionObject) -> float:
    """What rounding may leave between two bodies that touch."""
    sizes = length(a.pose[1]) + length(b.pose[1]) + a.body.radius + b.body.radius
    return a.body.bvh.frame[RESOLUTION] + b.body.bvh.frame[RESOLUTION] + ROUNDING / 4 * sizes


@inline
def _collision(gap: Gap, point: Vector) -> None:
    gap.distance = 0.0
    gap.point_a = point
    gap.point_b = point
    gap.normal = UNKNOWN


@helper
def _find_enclosure(a: CollisionObject, b: CollisionObject, b_to_a: Pose, gap: Gap) -> bool:
    for is_b in range(2):
        outer, inner = (b, a) if is_b else (a, b)
        is_enclosed, point = enclosed_point(outer.body, inner.body, inverse(b_to_a) if is_b else b_to_a)
        if is_enclosed:
            _collision(gap, transform_point(inner.pose, point))
            return True
    return False


@helper
def _try_hulls(a: CollisionObject, b: CollisionObject, b_to_a: Pose, limits: Limits, search: Search) -> int:
    """What the convex hulls settle: OUT_OF_REACH, a SAFE_STEP, which lowers the safe time, or the DISTANCE."""
    hulls = new_records(GjkBounds, 1)
    are_convex = a.body.is_convex and b.body.is_convex
    smaller = min(length(a.body.half), length(b.body.half))
    accuracy = 4 * touching_distance(a, b) if are_convex and not limits.is_moving else _ROUGH * smaller
    # Of other bodies at rest, all that matters is whether the hulls are out of reach.
    enough = search.enough if are_convex or limits.is_moving else search.limit
    guess = rmatvec(a.pose[0], minus(b.centre, a.centre))
    stops = GjkStops(search.limit + 4 * touching_distance(a, b), enough, accuracy, _NEARLY if limits.is_moving else 1.0)
    gjk(a.body, b.body, b_to_a, guess, stops, hulls)
    lower = hulls.lower - 4 * touching_distance(a, b)
    if lower > search.limit and not limits.is_moving:
        return OUT_OF_REACH
    if limits.is_moving and lower > search.enough:
        normal = matvec(a.pose[0], hulls.normal)
        room = lower - search.margin
        time = limits.pair_time = safe_time_of_bodies(a, b, search.motion_a, search.motion_b, normal, room)
        if time > limits.safe_time or lower > search.limit:
            return OUT_OF_REACH
        if room > _ROOMY * smaller:
            limits.safe_time = time
            return SAFE_STEP
    if are_convex and (hulls.upper <= enough or (hulls.upper - hulls.lower <= accuracy and not limits.is_moving)):
        search.best = hulls.upper
        search.on_a = hulls.on_a
        search.on_b = hulls.on_b
        return DISTANCE
    # A point of both hulls is then likely in both bodies, and finding where their surfaces cross takes longer.
    is_likely = a.body.is_blocky and b.body.is_blocky
    if not limits.needs_points:
        is_likely = (a.body.fills_hull or a.body.is_convex) and (b.body.fills_hull or b.body.is_convex)
    if is_likely and hulls.upper <= touching_distance(a, b) and share_point(a.body, b.body, b_to_a, hulls.on_a):
        search.best = 0.0
        search.on_a = hulls.on_a
        search.on_b = hulls.on_a
        return DISTANCE
    return UNSETTLED


@helper
def _speed_past_loop(a: CollisionObject, b: CollisionObject, search: Search) -> float:
    """An unbounded solid that rotates is faster, out where the other body is, than its mesh."""
    is_b = b.body.inside == UNBOUNDED
    ground = search.motion_b if is_b else search.motion_a
    speed = closing_speed(search.motion_a, search.motion_b)
    turning = length(ground.angular) + ground.acceleration / (ground.speed + 1e-100)
    return speed + turning * (length(minus(b.centre, a.centre)) + length((a if is_b else b).body.half) + speed)


@helper
def _try_half_space(a: CollisionObject, b: CollisionObject, b_to_a: Pose, limits: Limits, search: Search) -> int:
    """As `_try_hulls`, but it settles all."""
    search.limit = np.inf
    normal = matvec(a.pose[0], search_half_space(search, a.body, b.body, b_to_a))
    if not limits.is_moving or search.best <= search.enough:
        return DISTANCE
    room = search.best - search.margin
    speed = _speed_past_loop(a, b, search)
    time = room / speed
    if speed == closing_speed(search.motion_a, search.motion_b):
        time = safe_time_of_bodies(a, b, search.motion_a, search.motion_b, normal, room)
    if time > limits.safe_time:
        return OUT_OF_REACH
    limits.safe_time = time
    return SAFE_STEP


@helper
def _slow_down_past_loop(a: CollisionObject, b: CollisionObject, b_to_a: Pose, limits: Limits, search: Search) -> bool:
    """Whether the safe time is lowered for where a solid ends without a face."""
    ground, other = (b.body, a.body) if b.body.loop_size else (a.body, b.body)
    speed = _speed_past_loop(a, b, search)
    wanted = search.margin + speed * limits.safe_time
    travel = travel_past_loop(ground, other, inverse(b_to_a) if b.body.loop_size else b_to_a, wanted)
    time = max(travel - search.margin, _LEAST_STEP * max(length(other.half), speed / 10)) / speed
    if travel >= wanted or time >= limits.safe_time:
        return False
    limits.safe_time = time
    return True


@inline
def _try_translating(a: CollisionObject, b: CollisionObject, search: Search) -> None:
    """Where neither body rotates, the search sweeps b's OBBs along their path, and needs no lookahead."""
    of_a = search.motion_a
    of_b = search.motion_b
    velocity = minus(plus(of_b.linear, cross(of_b.angular, b.centre)), plus(of_a.linear, cross(of_a.angular, a.centre)))
    turning = length(of_a.angular) * length(a.body.half) + length(of_b.angular) * length(b.body.half)
    deviation = turning + of_a.acceleration + of_b.acceleration
    speed = closing_speed(of_a, of_b)
    if deviation <= _STEADY * speed:
        search.velocity = times(rmatvec(a.pose[0], velocity), 1 / speed)
        search.deviation = deviation / speed
        search.mode = TRANSLATING
        search.lookahead = np.inf


@helper
def measure_pair(a: CollisionObject, b: CollisionObject, limits: Limits, search: Search, gap: Gap) -> bool:
    """Whether the pair is within the limits. The search brings the two motions.

    If it is, a motion's safe time is lowered, and at rest or in a contact the result is filled in.
    """
    b_to_a = compose(inverse(a.pose), b.pose)
    radii = a.body.radius + b.body.radius
    touching = touching_distance(a, b)
    moves_past_loop = limits.is_moving and a.body.loop_size + b.body.loop_size > 0
    speed = _speed_past_loop(a, b, search) if moves_past_loop else closing_speed(search.motion_a, search.motion_b)
    reach = reach_of(limits, speed)
    search.enough = limits.enough + radii + touching
    search.margin = limits.margin + radii
    search.limit = max((reach + radii) * (1 + ROUNDING), search.enough)
    search.wanted = (reach + radii) * (1 - ROUNDING)
    search.mode = ADVANCING if limits.is_moving else STATIC
    search.lookahead = limits.lookahead
    search.best = np.inf
    search.pose_a = a.pose
    settled = UNSETTLED
    if max(a.body.inside, b.body.inside) <= WATERTIGHT:
        settled = _try_hulls(a, b, b_to_a, limits, search)
    elif meets_half_space(a.body, b.body):
        settled = _try_half_space(a, b, b_to_a, limits, search)
    if settled in (OUT_OF_REACH, SAFE_STEP):
        return settled == SAFE_STEP
    if settled == UNSETTLED:
        if _find_enclosure(a, b, b_to_a, gap):
            limits.safe_time = 0.0
            return True
        if limits.is_moving:
            _try_translating(a, b, search)
        search_boundaries(search, a.body, b.body, b_to_a)
    if not (search.best - radii <= reach or search.best <= search.enough):
        return moves_past_loop and _slow_down_past_loop(a, b, b_to_a, limits, search)
    on_a = transform_point(a.pose, search.on_a)
    on_b = transform_point(a.pose, search.on_b)
    if search.best <= radii + touching:
        _collision(gap, axpy(a.body.radius / radii if radii else 0.5, minus(on_b, on_a), on_a))
    else:
        gap.distance = search.best - radii
        gap.normal = matvec(a.pose[0], contact_normal(search))
        gap.point_a = axpy(a.body.radius, gap.normal, on_a)
        gap.point_b = axpy(-b.body.radius, gap.normal, on_b)
    limits.safe_time = 0.0 if search.best <= search.enough else (search.best - search.margin) / speed
    if moves_past_loop:
        _slow_down_past_loop(a, b, b_to_a, limits, search)
    return True
