"""One pair of posed bodies: the gap between them, and how long they are sure to keep apart."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ncpoly.kernels.bodies.body import CLOSED, ENDLESS, Motion, Posed, enclosed_point, share_point
from ncpoly.kernels.bodies.conservative_advancement import safe_time_of_bodies
from ncpoly.kernels.bodies.distance_search import ADVANCING, STATIC, TRANSLATING, Search, contact_normal
from ncpoly.kernels.bodies.gjk import GjkStops, HullGap, bound_hulls
from ncpoly.kernels.bodies.rigid_motions import Pose, compose, inverse, move
from ncpoly.kernels.bodies.unbounded_solids import (
    meets_half_space,
    search_boundaries,
    search_half_space,
    travel_past_rim,
)
from ncpoly.kernels.bvh.layout import RESOLUTION
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import Record, Vector64, new_records
from ncpoly.kernels.simd.vectors import Vector, along, cross, length, minus, plus, times, turn, turn_back
from ncpoly.tolerances import ROUNDING

UNKNOWN = np.nan, np.nan, np.nan
NOBODY = -1
UNSETTLED, OUT_OF_REACH, SAFE_STEP, DISTANCE = 0, 1, 2, 3
# In a motion, as shares of the smaller body's reach: how well the hulls' distance is known, and from what room on it
# sets the step. Hulls may meet where the bodies do not, so nearer than that the triangles decide.
_ROUGH, _ROOMY = 0.01, 0.04
_LEAST_STRIDE = 1e-3  # Of a body's size, along a wall past a rim that no bound can keep it from
_STEADY = 1e-6  # The share of a glide's speed that may come from turning


class Gap(Record):
    """What a query found. Body a is a mover, and b is another or an obstacle."""

    distance: float
    point_a: Vector64
    point_b: Vector64
    normal: Vector64
    row: int  # Of the query's input
    mover: int  # NOBODY if nothing was found
    other_mover: int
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
    # In a motion:
    is_moving: int
    margin: float  # The gap to keep
    safe_time: float  # For which all the pairs so far keep it
    stride: float  # Pairs of triangles that are so much further apart than the margin are each looked at


@inline
def reach_of(limits: Limits, speed: float) -> float:
    return max(limits.margin + speed * limits.safe_time, limits.enough) if limits.is_moving else limits.reach


@inline
def closing_speed(a: Motion, b: Motion) -> float:
    return a.speed + b.speed + 1e-100


@inline
def touching_distance(a: Posed, b: Posed) -> float:
    """What rounding may leave between two bodies that touch."""
    sizes = length(a.pose[1]) + length(b.pose[1]) + a.body.radius + b.body.radius
    return a.body.tree.frame[RESOLUTION] + b.body.tree.frame[RESOLUTION] + ROUNDING / 4 * sizes


@inline
def _collision(gap: Gap, point: Vector) -> None:
    gap.distance, gap.point_a, gap.point_b, gap.normal = 0.0, point, point, UNKNOWN


@helper
def _find_enclosure(a: Posed, b: Posed, b_to_a: Pose, gap: Gap) -> bool:
    for turn_of_b in range(2):
        outer, inner = (b, a) if turn_of_b else (a, b)
        is_enclosed, point = enclosed_point(outer.body, inner.body, inverse(b_to_a) if turn_of_b else b_to_a)
        if is_enclosed:
            _collision(gap, move(inner.pose, point))
            return True
    return False


@helper
def _try_hulls(a: Posed, b: Posed, b_to_a: Pose, limits: Limits, search: Search) -> int:
    """What the convex hulls settle: OUT_OF_REACH, a SAFE_STEP, which lowers the safe time, or the DISTANCE."""
    hulls, are_convex = new_records(HullGap, 1), a.body.is_convex and b.body.is_convex
    smaller = min(length(a.body.half), length(b.body.half))
    accuracy = 4 * touching_distance(a, b) if are_convex and not limits.is_moving else _ROUGH * smaller
    # Of other bodies at rest, all that matters is whether the hulls are out of reach.
    enough = search.enough if are_convex or limits.is_moving else search.limit
    guess = turn_back(a.pose[0], minus(b.centre, a.centre))
    stops = GjkStops(search.limit + 4 * touching_distance(a, b), enough, accuracy)
    bound_hulls(a.body, b.body, b_to_a, guess, stops, hulls)
    lower = hulls.lower - 4 * touching_distance(a, b)
    if lower > search.limit:
        return OUT_OF_REACH
    if limits.is_moving and lower > search.enough:
        normal, room = turn(a.pose[0], hulls.normal), lower - search.margin
        time = safe_time_of_bodies(a, b, search.motion_a, search.motion_b, normal, room)
        if time > limits.safe_time:
            return OUT_OF_REACH
        if room > _ROOMY * smaller:
            limits.safe_time = time
            return SAFE_STEP
    if are_convex and (hulls.upper <= enough or (hulls.upper - hulls.lower <= accuracy and not limits.is_moving)):
        search.best, search.on_a, search.on_b = hulls.upper, hulls.on_a, hulls.on_b
        return DISTANCE
    # A point of both hulls is then likely in both bodies, and finding where their surfaces cross takes longer.
    are_blocky = a.body.is_blocky and b.body.is_blocky
    if are_blocky and hulls.upper <= touching_distance(a, b) and share_point(a.body, b.body, b_to_a, hulls.on_a):
        search.best, search.on_a, search.on_b = 0.0, hulls.on_a, hulls.on_a
        return DISTANCE
    return UNSETTLED


@helper
def _speed_past_rim(a: Posed, b: Posed, search: Search) -> float:
    """A solid without an end that turns is faster, out where the other body is, than its mesh."""
    is_b = b.body.inside == ENDLESS
    ground, speed = search.motion_b if is_b else search.motion_a, closing_speed(search.motion_a, search.motion_b)
    turning = length(ground.spin) + ground.acceleration / (ground.speed + 1e-100)
    return speed + turning * (length(minus(b.centre, a.centre)) + length((a if is_b else b).body.half) + speed)


@helper
def _try_half_space(a: Posed, b: Posed, b_to_a: Pose, limits: Limits, search: Search) -> int:
    """As `_try_hulls`, but it settles all."""
    search.limit = np.inf
    normal = turn(a.pose[0], search_half_space(search, a.body, b.body, b_to_a))
    if not limits.is_moving or search.best <= search.enough:
        return DISTANCE
    room, speed = search.best - search.margin, _speed_past_rim(a, b, search)
    time = room / speed
    if speed == closing_speed(search.motion_a, search.motion_b):
        time = safe_time_of_bodies(a, b, search.motion_a, search.motion_b, normal, room)
    if time > limits.safe_time:
        return OUT_OF_REACH
    limits.safe_time = time
    return SAFE_STEP


@helper
def _slow_down_past_rim(a: Posed, b: Posed, b_to_a: Pose, limits: Limits, search: Search) -> bool:
    """Whether the safe time is lowered for where a solid ends without a face."""
    ground, other = (b.body, a.body) if b.body.rim_count else (a.body, b.body)
    speed = _speed_past_rim(a, b, search)
    wanted = search.margin + speed * limits.safe_time
    travel = travel_past_rim(ground, other, inverse(b_to_a) if b.body.rim_count else b_to_a, wanted)
    time = max(travel - search.margin, _LEAST_STRIDE * max(length(other.half), speed / 10)) / speed
    if travel >= wanted or time >= limits.safe_time:
        return False
    limits.safe_time = time
    return True


@inline
def _set_glide(a: Posed, b: Posed, search: Search) -> None:
    """Where neither body turns, the search follows b's boxes along its way, and needs no stride."""
    of_a, of_b = search.motion_a, search.motion_b
    velocity = minus(plus(of_b.drift, cross(of_b.spin, b.centre)), plus(of_a.drift, cross(of_a.spin, a.centre)))
    turning = length(of_a.spin) * length(a.body.half) + length(of_b.spin) * length(b.body.half)
    wobble, speed = turning + of_a.acceleration + of_b.acceleration, closing_speed(of_a, of_b)
    if wobble <= _STEADY * speed:
        search.glide, search.wobble = times(turn_back(a.pose[0], velocity), 1 / speed), wobble / speed
        search.mode = TRANSLATING
        search.stride = np.inf


@helper
def measure_pair(a: Posed, b: Posed, limits: Limits, search: Search, gap: Gap) -> bool:
    """Whether the pair is within the limits. If so, a motion's safe time is lowered, and at rest or in a contact the
    gap is filled. The search brings the two motions.
    """
    b_to_a, radii, touching = compose(inverse(a.pose), b.pose), a.body.radius + b.body.radius, touching_distance(a, b)
    moves_past_rim = limits.is_moving and a.body.rim_count + b.body.rim_count > 0
    speed = _speed_past_rim(a, b, search) if moves_past_rim else closing_speed(search.motion_a, search.motion_b)
    reach = reach_of(limits, speed)
    search.enough, search.margin = limits.enough + radii + touching, limits.margin + radii
    search.limit = max((reach + radii) * (1 + ROUNDING), search.enough)
    search.wanted = (reach + radii) * (1 - ROUNDING)
    search.mode = ADVANCING if limits.is_moving else STATIC
    search.stride, search.best, search.pose_a = limits.stride, np.inf, a.pose
    settled = UNSETTLED
    if max(a.body.inside, b.body.inside) <= CLOSED:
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
            _set_glide(a, b, search)
        search_boundaries(search, a.body, b.body, b_to_a)
    if not (search.best - radii <= reach or search.best <= search.enough):
        return moves_past_rim and _slow_down_past_rim(a, b, b_to_a, limits, search)
    on_a, on_b = move(a.pose, search.on_a), move(a.pose, search.on_b)
    if search.best <= radii + touching:
        _collision(gap, along(on_a, a.body.radius / radii if radii else 0.5, minus(on_b, on_a)))
    else:
        gap.distance, gap.normal = search.best - radii, turn(a.pose[0], contact_normal(search))
        gap.point_a, gap.point_b = along(on_a, a.body.radius, gap.normal), along(on_b, -b.body.radius, gap.normal)
    limits.safe_time = 0.0 if search.best <= search.enough else (search.best - search.margin) / speed
    if moves_past_rim:
        _slow_down_past_rim(a, b, b_to_a, limits, search)
    return True
