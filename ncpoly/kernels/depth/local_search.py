"""Local searches among the contact facets near a translation, after Je, Tang, Lee, Lee and Kim's PolyDepth (2012).

Near a translation, free space is taken to be what lies in front of the facets there. Projecting the origin onto that
finds a narrow pocket which no sampled direction hits, and slides a free translation down to a local minimum.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.membership import is_in_polygon
from ncpoly.kernels.core.priority_queue import least_key
from ncpoly.kernels.depth.contact_facets import ContactFacet, make_contact_facet
from ncpoly.kernels.depth.face_pairs import add_pairing, open_obb_pair
from ncpoly.kernels.depth.half_spaces import MOST_HALF_SPACES, HalfSpaces, add_half_space, clear, keep_active
from ncpoly.kernels.depth.overlap import ORIGIN, is_parted
from ncpoly.kernels.depth.sweep_state import REMEMBERED, Sweep
from ncpoly.kernels.depth.tasks import OBB_PAIR, Task, take_first
from ncpoly.kernels.records import Record, Vector64, new_records
from ncpoly.kernels.simd.memory import Pointer
from ncpoly.kernels.simd.vectors import Vector, axpy, dot, length, minus, plus, read3, times, unit, write3

STARTS = 8
_LATEST = 256
_GATHERED = 4096
_ROUNDS = 24
_SLIDES = 24
_MOST_CUTS = 200
_SCAN_COST = 6
_TASK_COST = 150
_GATHER_BUDGET = 4_000_000
_DISTINCT = 0.85  # The cosine under which two normals lead to different local minima


class Neighbourhood(Record):
    """The sweep's facets, when they are those near a translation. They are measured from there."""

    sweep: Sweep
    centre: Vector64
    radius: float  # Within it, no facet is missing
    lift: float  # A translation so far in front of a facet is clear of it
    budget: int
    spaces: HalfSpaces


@helper
def _gather(near: Neighbourhood, centre: Vector, reach: float) -> None:
    """The nearest first. Once one is found and they are past the reach, a share of the budget is enough."""
    sweep = near.sweep
    queue = near.sweep.queue
    task = new_records(Task, 1)
    queue.count = sweep.pairing_count = sweep.count = 0
    queue.lost = np.inf
    enough = sweep.search.work + _GATHER_BUDGET
    add_pairing(sweep, sweep.overlaps[0], centre)
    while queue.count and sweep.count < _GATHERED and sweep.search.work < near.budget:
        if sweep.count and least_key(queue) > reach and sweep.search.work > enough:
            break
        take_first(queue, task)
        sweep.search.work += _TASK_COST
        if task.level == OBB_PAIR:
            open_obb_pair(sweep.pairings[0], task.members, task.key)
        else:
            make_contact_facet(sweep.pairings[0], task.members, task.sense, sweep.contact_facets[sweep.count])
            sweep.count += 1
    near.centre = centre
    near.radius = min(least_key(queue), queue.lost)


@inline
def _height(near: Neighbourhood, facet: ContactFacet, local: Vector) -> float:
    """Negative where a translation is not clear of the facet's plane."""
    return dot(facet.normal, local) - facet.offset - near.lift + near.sweep.step / 2


@inline
def _stay_in_front(near: Neighbourhood, facet: ContactFacet) -> bool:
    return add_half_space(near.spaces, facet.normal, facet.offset + dot(facet.normal, near.centre) + near.lift)


@helper
def _most_violated(near: Neighbourhood, window: float) -> tuple[int, float]:
    """Of the facets right over the point: the highest within the window or -1, and the height of the next beyond."""
    sweep = near.sweep
    local = minus(near.spaces.point, near.centre)
    worst = -1
    most = 0.0
    beyond = np.inf
    for number in range(sweep.count):
        behind = -_height(near, sweep.contact_facets[number], local)
        if behind > most and behind < beyond and is_in_polygon(sweep.contact_facets[number].borders, local):
            if behind <= window:
                worst = number
                most = behind
            else:
                beyond = behind
    sweep.search.work += _SCAN_COST * sweep.count
    return worst, beyond


@helper
def _first_violated(near: Neighbourhood) -> int:
    local = minus(near.spaces.point, near.centre)
    for number in range(near.sweep.count):
        if _height(near, near.sweep.contact_facets[number], local) < 0:
            return number
    return -1


@inline
def _nearest_over(facet: ContactFacet) -> Vector:
    """About the facet's nearest point to the origin."""
    point = times(facet.normal, facet.offset)
    for inward, least in facet.borders:
        point = axpy(max(least - dot(inward, point), 0.0), inward, point)
    return point


@helper
def _add_start(starts: Pointer, count: int, start: Vector) -> int:
    """Unless it leads the way of an earlier one. Returns the new count."""
    for earlier in range(count):
        if dot(unit(read3(starts, earlier)), start) >= _DISTINCT * length(start):
            return count
    write3(starts, count, start)
    return count + (length(start) > 0)


@helper
def list_starts(near: Neighbourhood, starts: Pointer) -> int:
    """Up to STARTS translations to escape from. Returns how many.

    A pocket is where facets crowd, and so where the sweep ran out of budget. After that come the nearest facets.
    """
    sweep = near.sweep
    count = 0
    crowd = ORIGIN
    near.centre = ORIGIN
    if near.lift > sweep.step or not sweep.count:  # With a radius, the sweep's facets are shifted copies.
        _gather(near, ORIGIN, near.lift)
    for number in range(max(sweep.count - _LATEST, 0), sweep.count):
        crowd = plus(crowd, unit(_nearest_over(sweep.contact_facets[number])))
    count = _add_start(starts, count, times(unit(crowd), sweep.lower_bound))
    for back in range(1, min(sweep.failure_count, REMEMBERED) + 1):
        if count < STARTS // 2:
            count = _add_start(starts, count, read3(sweep.failures, (sweep.failure_count - back) % REMEMBERED))
    for number in range(sweep.count):
        facet = sweep.contact_facets[number]
        if count < STARTS and facet.offset + near.lift > 0:
            count = _add_start(starts, count, times(facet.normal, facet.offset + near.lift))
    return count


@helper
def _project(near: Neighbourhood, window: float) -> bool:
    """Move the point in front of the facets over it, the highest first. False if there is no such place."""
    for _ in range(_MOST_CUTS):
        worst = _most_violated(near, window)[0]
        if worst < 0:
            break
        if near.spaces.count == MOST_HALF_SPACES:
            keep_active(near.spaces)
        if not _stay_in_front(near, near.sweep.contact_facets[worst]):
            return False
    return True


@helper
def escape(near: Neighbourhood, start: Vector, longest: float) -> bool:
    """Look for a free translation beyond a start, and shorter than the longest. It is left in the half-spaces."""
    sweep = near.sweep
    spaces = near.spaces
    clear(spaces)
    add_half_space(spaces, axpy(1 / length(start), start, ORIGIN), length(start))
    window = length(start) / 8  # Facets that are far higher than the others belong to another local minimum.
    for _ in range(_ROUNDS):
        if not _project(near, window) or length(spaces.point) >= longest or sweep.search.work >= near.budget:
            return False
        if is_parted(sweep.overlaps[0], spaces.point):
            return True
        _gather(near, spaces.point, near.lift + 4 * window)
        worst, beyond = _most_violated(near, window)
        if worst < 0 and beyond < np.inf:
            window = 1.5 * beyond
        elif worst < 0:
            keep_active(spaces)
            nearest = _first_violated(near)
            if nearest < 0 or not _stay_in_front(near, sweep.contact_facets[nearest]):
                return False
    return False


@helper
def _first_crossed(near: Neighbourhood, start: Vector, end: Vector) -> int:
    """The first facet that a segment enters from the front, or -1."""
    sweep = near.sweep
    first = -1
    soonest = np.inf
    start = minus(start, near.centre)
    end = minus(end, near.centre)
    for number in range(sweep.count):
        facet = sweep.contact_facets[number]
        before = _height(near, facet, start)
        after = _height(near, facet, end)
        if after < 0 <= before + near.lift:
            share = max(before, 0.0) / (max(before, 0.0) - after)
            if share < soonest and is_in_polygon(facet.borders, axpy(share, minus(end, start), start)):
                first = number
                soonest = share
    sweep.search.work += _SCAN_COST * sweep.count
    return first


@helper
def _slide(near: Neighbourhood, free: Vector) -> Vector:
    """As far towards the origin as the facets in the way allow, and within the neighbourhood."""
    spaces = near.spaces
    room = near.radius - near.lift - length(minus(free, near.centre))
    clear(spaces)
    while room > 0:
        move = minus(spaces.point, free)
        end = axpy(room / length(move), move, free) if length(move) > room else spaces.point
        crossed = _first_crossed(near, free, end)
        if crossed < 0:
            return end
        if not _stay_in_front(near, near.sweep.contact_facets[crossed]):
            break
    return free


@helper
def local_minimum(near: Neighbourhood, free: Vector) -> Vector:
    """A free translation that is no longer than the given one."""
    sweep = near.sweep
    for _ in range(_ROUNDS):
        if sweep.search.work >= near.budget:
            break
        _gather(near, free, length(free) / 200)
        lower = free
        is_settled = False
        for _ in range(_SLIDES):
            slid = _slide(near, lower)
            if not length(slid) < length(lower) - sweep.step:
                is_settled = length(minus(lower, free)) < near.radius / 2
                break
            lower = slid
        if lower == free or not is_parted(sweep.overlaps[0], lower):
            break
        free = lower
        if is_settled:
            break
    return free
