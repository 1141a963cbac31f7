"""Past the budget, an upper bound on the penetration depth: the shortest separating translation that local searches
find.
"""

import math

import numpy as np

from ncpoly.kernels.bodies.body import WATERTIGHT
from ncpoly.kernels.bodies.distance_search import contact_normal
from ncpoly.kernels.bodies.rigid_motions import transform_point
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.contact_facets import ContactFacet
from ncpoly.kernels.depth.half_spaces import MOST_HALF_SPACES, HalfSpaces
from ncpoly.kernels.depth.inscribed_balls import centre_of
from ncpoly.kernels.depth.local_search import STARTS, Neighbourhood, escape, list_starts, local_minimum
from ncpoly.kernels.depth.overlap import Overlap, Penetration, core_distance, is_parted, radii_of
from ncpoly.kernels.depth.sweep_state import Sweep
from ncpoly.kernels.records import new_records
from ncpoly.kernels.simd.memory import scratch
from ncpoly.kernels.simd.vectors import Vector, axpy, cross, length, matvec, minus, read3, times, unit

_AXES = 12
_DIRECTIONS = 128
_TRIALS = 400
_EXTRA_LIFTS = 4e-3, 2e-4, 0.0  # Shares of the depth
_START_ROOM = 3 * STARTS
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_STAGE_BUDGET = 120_000_000
_PROMISING = 1.15  # Times the best length. A local search from a direction that is free there may yet win.


@inline
def _spread(number: int) -> Vector:
    """One of the directions on Fibonacci's spiral, in an order that soon covers the sphere."""
    number = number * 37 % _DIRECTIONS
    z = 1 - (2 * number + 1) / _DIRECTIONS
    angle = _GOLDEN_ANGLE * number
    return math.sqrt(1 - z * z) * math.cos(angle), math.sqrt(1 - z * z) * math.sin(angle), z


@inline
def _axis(overlap: Overlap, number: int) -> Vector:
    """Both ways along each axis of the two bodies' boxes, where machined parts mostly come apart."""
    of_a = overlap.a.to_box[0][number % 3]
    of_b = matvec(overlap.b_to_a[0], overlap.b.to_box[0][number % 3])
    return times(of_a if number < 6 else of_b, 1.0 - 2.0 * (number % 2))


@inline
def _take(result: Penetration, free: Vector) -> None:
    if length(free) < result.depth:
        result.normal = unit(free)
        result.depth = length(free)
        result.separating = free


@helper
def _shorten(overlap: Overlap, result: Penetration, direction: Vector, high: float, halvings: int) -> None:
    """Take a direction if it parts the bodies within a length."""
    if not is_parted(overlap, times(direction, high)):
        return
    low = result.lower_bound
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (low, middle) if is_parted(overlap, times(direction, middle)) else (middle, high)
    _take(result, times(direction, high))


@inline
def _next_stage(near: Neighbourhood) -> None:
    near.budget = near.sweep.search.work + _STAGE_BUDGET


@helper
def _try_pockets(near: Neighbourhood, result: Penetration) -> None:
    """Look for a narrow pocket of free translations, such as the play of a peg in its hole."""
    starts = scratch(_START_ROOM, np.float64)
    lift = near.lift
    for number in range(list_starts(near, starts)):
        # With room to extra it also clears the facets that were not gathered, but a pocket may have less.
        for extra in _EXTRA_LIFTS:
            near.lift = lift + extra * length(read3(starts, number))
            if escape(near, read3(starts, number), result.depth):
                _take(result, near.spaces.point)
                break
    near.lift = lift


@helper
def _try_nearby_directions(near: Neighbourhood, result: Penetration) -> None:
    """Where the boundary is not all facets: for a radius, and at the holes of an open mesh."""
    overlap = near.sweep.overlaps[0]
    for trial in range(_TRIALS):
        angle = 0.3 * 0.985**trial
        if near.sweep.search.work < near.budget:
            direction = unit(axpy(angle, _spread(trial), result.normal))
            _shorten(overlap, result, direction, (1 - angle * angle / 16) * result.depth, 10)
    _shorten(overlap, result, result.normal, result.depth, 36)


@helper
def find_upper_bound(sweep: Sweep, result: Penetration, has_one: bool) -> None:
    """Shorten the result's translation if it has one, or find one. The depth is infinite if no direction parts the
    bodies.
    """
    overlap = sweep.overlaps[0]
    search = sweep.search
    near = new_records(Neighbourhood, 1)
    radius = radii_of(overlap)
    near.sweep = sweep
    near.lift = radius + overlap.step
    near.spaces = new_records(HalfSpaces, 1)
    near.spaces.planes = new_records(ContactFacet, MOST_HALF_SPACES)
    near.spaces.slack = overlap.step / 4
    apart = length(minus(centre_of(overlap.a), transform_point(overlap.b_to_a, centre_of(overlap.b))))
    far = 4 * (apart + length(overlap.a.half) + length(overlap.b.half))
    result.depth = given = result.depth if has_one else np.inf

    _next_stage(near)
    _try_pockets(near, result)
    for number in range(_AXES + _DIRECTIONS):
        direction = _axis(overlap, number) if number < _AXES else _spread(number)
        _shorten(overlap, result, direction, min(0.97 * result.depth, far), 10)
    if result.depth == np.inf:
        result.normal = result.point = result.torque = result.translation = np.nan, np.nan, np.nan
    if result.depth == given:
        return

    _next_stage(near)
    _take(result, local_minimum(near, result.separating))
    for number in range(_DIRECTIONS):
        start = times(_spread(number), _PROMISING * result.depth)
        if search.work < near.budget and is_parted(overlap, start):
            _take(result, local_minimum(near, start))
    if radius or max(overlap.a.inside, overlap.b.inside) > WATERTIGHT:
        _next_stage(near)
        _try_nearby_directions(near, result)

    result.translation = result.separating
    core_distance(overlap, result.translation, np.inf, radius + 4 * overlap.step)
    result.point = axpy(overlap.a.radius, contact_normal(search), search.on_a)
    result.torque = cross(result.point, result.normal)
