"""Past the budget: the shortest translation that local searches find to part the bodies."""

import math

import numpy as np

from ncpoly.kernels.bodies.body import CLOSED
from ncpoly.kernels.bodies.distance_search import contact_normal
from ncpoly.kernels.bodies.rigid_motions import move
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.contact_facets import Patch
from ncpoly.kernels.depth.half_spaces import MOST_HALF_SPACES, HalfSpaces
from ncpoly.kernels.depth.inscribed_balls import centre_of
from ncpoly.kernels.depth.local_search import STARTS, Neighbourhood, descend, escape, list_starts
from ncpoly.kernels.depth.overlap import Overlap, WayOut, core_distance, is_parted, radii_of
from ncpoly.kernels.depth.sweep_state import Swept
from ncpoly.kernels.records import new_records
from ncpoly.kernels.simd.memory import scratch
from ncpoly.kernels.simd.vectors import Vector, along, cross, length, minus, read3, times, turn, unit

_AXES, _DIRECTIONS, _TRIALS = 12, 128, 400
_SPARES = 4e-3, 2e-4, 0.0  # Shares of the depth
_START_ROOM = 3 * STARTS
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_STAGE_BUDGET = 120_000_000
_PROMISING = 1.15  # Times the best length. A descent from a direction that is free there may yet win.


@inline
def _spread(number: int) -> Vector:
    """One of the directions on Fibonacci's spiral, in an order that soon covers the sphere."""
    number = number * 37 % _DIRECTIONS
    z, angle = 1 - (2 * number + 1) / _DIRECTIONS, _GOLDEN_ANGLE * number
    return math.sqrt(1 - z * z) * math.cos(angle), math.sqrt(1 - z * z) * math.sin(angle), z


@inline
def _axis(overlap: Overlap, number: int) -> Vector:
    """Both ways along each axis of the two bodies' boxes, where machined parts mostly come apart."""
    of_a, of_b = overlap.a.to_box[0][number % 3], turn(overlap.b_to_a[0], overlap.b.to_box[0][number % 3])
    return times(of_a if number < 6 else of_b, 1.0 - 2.0 * (number % 2))


@inline
def _take(way: WayOut, free: Vector) -> None:
    if length(free) < way.depth:
        way.normal, way.depth, way.freeing = unit(free), length(free), free


@helper
def _shorten(overlap: Overlap, way: WayOut, direction: Vector, high: float, halvings: int) -> None:
    """Take a direction if it parts the bodies within a length."""
    if not is_parted(overlap, times(direction, high)):
        return
    low = way.least
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (low, middle) if is_parted(overlap, times(direction, middle)) else (middle, high)
    _take(way, times(direction, high))


@inline
def _next_stage(near: Neighbourhood) -> None:
    near.budget = near.swept.search.work + _STAGE_BUDGET


@helper
def _try_pockets(near: Neighbourhood, way: WayOut) -> None:
    starts = scratch(_START_ROOM, np.float64)
    lift = near.lift
    for number in range(list_starts(near, starts)):
        # With room to spare it also clears the patches that were not gathered, but a pocket may have less.
        for spare in _SPARES:
            near.lift = lift + spare * length(read3(starts, number))
            if escape(near, read3(starts, number), way.depth):
                _take(way, near.spaces.point)
                break
    near.lift = lift


@helper
def _try_turning(near: Neighbourhood, way: WayOut) -> None:
    """Where the boundary is not all patches: for a radius, and at the holes of an open mesh."""
    overlap = near.swept.overlaps
    for trial in range(_TRIALS):
        angle = 0.3 * 0.985**trial
        if near.swept.search.work < near.budget:
            direction = unit(along(way.normal, angle, _spread(trial)))
            _shorten(overlap, way, direction, (1 - angle * angle / 16) * way.depth, 10)
    _shorten(overlap, way, way.normal, way.depth, 36)


@helper
def find_some_way(swept: Swept, way: WayOut, has_one: bool) -> None:
    """One that is no longer than the way has. Its depth is infinite if no direction parts the bodies."""
    overlap, search, near = swept.overlaps, swept.search, new_records(Neighbourhood, 1)
    radius = radii_of(overlap)
    near.swept, near.lift, near.spaces = swept, radius + overlap.step, new_records(HalfSpaces, 1)
    near.spaces.planes, near.spaces.slack = new_records(Patch, MOST_HALF_SPACES), overlap.step / 4
    apart = length(minus(centre_of(overlap.a), move(overlap.b_to_a, centre_of(overlap.b))))
    far = 4 * (apart + length(overlap.a.half) + length(overlap.b.half))
    way.depth = given = way.depth if has_one else np.inf

    _next_stage(near)
    _try_pockets(near, way)
    for number in range(_AXES + _DIRECTIONS):
        direction = _axis(overlap, number) if number < _AXES else _spread(number)
        _shorten(overlap, way, direction, min(0.97 * way.depth, far), 10)
    if way.depth == np.inf:
        way.normal = way.point = way.torque = way.translation = np.nan, np.nan, np.nan
    if way.depth == given:
        return

    _next_stage(near)
    _take(way, descend(near, way.freeing))
    for number in range(_DIRECTIONS):
        start = times(_spread(number), _PROMISING * way.depth)
        if search.work < near.budget and is_parted(overlap, start):
            _take(way, descend(near, start))
    if radius or max(overlap.a.inside, overlap.b.inside) > CLOSED:
        _next_stage(near)
        _try_turning(near, way)

    way.translation = way.freeing
    core_distance(overlap, way.translation, np.inf, radius + 4 * overlap.step)
    way.point = along(search.on_a, overlap.a.radius, contact_normal(search))
    way.torque = cross(way.point, way.normal)
