"""Local searches among the patches near a translation, after Je, Tang, Lee, Lee and Kim's PolyDepth (2012).

Near a translation, free space is taken to be what lies in front of the patches there. Projecting the origin onto that
finds a narrow pocket which no sampled direction hits, and slides a free translation down to a local minimum.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.membership import is_in_polygon
from ncpoly.kernels.core.priority_queue import least_key
from ncpoly.kernels.depth.contact_facets import Patch, make_patch
from ncpoly.kernels.depth.face_pairs import add_pairing, open_boxes
from ncpoly.kernels.depth.half_spaces import MOST_HALF_SPACES, HalfSpaces, add_half_space, clear, keep_active
from ncpoly.kernels.depth.overlap import ORIGIN, is_parted
from ncpoly.kernels.depth.sweep_state import REMEMBERED, Swept
from ncpoly.kernels.depth.tasks import BOXES, Task, take_first
from ncpoly.kernels.records import Record, Vector64, new_records
from ncpoly.kernels.simd.memory import Pointer
from ncpoly.kernels.simd.vectors import Vector, along, dot, length, minus, plus, read3, times, unit, write3

STARTS, _LATEST = 8, 256
_GATHERED, _ROUNDS, _SLIDES, _MOST_CUTS = 4096, 24, 24, 200
_SCAN_COST, _TASK_COST, _GATHER_BUDGET = 6, 150, 4_000_000
_DISTINCT = 0.85  # The cosine under which two normals lead to different ways out


class Neighbourhood(Record):
    """The sweep's patches, when they are those near a translation. They are measured from there."""

    swept: Swept
    centre: Vector64
    radius: float  # Within it, no patch is missing
    lift: float  # A translation so far in front of a patch is clear of it
    budget: int
    spaces: HalfSpaces


@helper
def _gather(near: Neighbourhood, centre: Vector, reach: float) -> None:
    """The nearest first. Once one is found and they are past the reach, a share of the budget is enough."""
    swept, agenda, task = near.swept, near.swept.agenda, new_records(Task, 1)
    agenda.count = swept.pairing_count = swept.count = 0
    agenda.lost, enough = np.inf, swept.search.work + _GATHER_BUDGET
    add_pairing(swept, swept.overlaps, centre)
    while agenda.count and swept.count < _GATHERED and swept.search.work < near.budget:
        if swept.count and least_key(agenda) > reach and swept.search.work > enough:
            break
        take_first(agenda, task)
        swept.search.work += _TASK_COST
        if task.level == BOXES:
            open_boxes(swept.pairings, task.members, task.key)
        else:
            make_patch(swept.pairings, task.members, task.sense, swept.patches[swept.count])
            swept.count += 1
    near.centre, near.radius = centre, min(least_key(agenda), agenda.lost)


@inline
def _height(near: Neighbourhood, patch: Patch, local: Vector) -> float:
    """Negative where a translation is not clear of the patch's plane."""
    return dot(patch.normal, local) - patch.offset - near.lift + near.swept.step / 2


@inline
def _stay_in_front(near: Neighbourhood, patch: Patch) -> bool:
    return add_half_space(near.spaces, patch.normal, patch.offset + dot(patch.normal, near.centre) + near.lift)


@helper
def _most_violated(near: Neighbourhood, window: float) -> tuple[int, float]:
    """Of the patches right over the point: the highest within the window or -1, and the height of the next beyond."""
    swept, local = near.swept, minus(near.spaces.point, near.centre)
    worst, most, beyond = -1, 0.0, np.inf
    for number in range(swept.count):
        behind = -_height(near, swept.patches[number], local)
        if behind > most and behind < beyond and is_in_polygon(swept.patches[number].borders, local):
            if behind <= window:
                worst, most = number, behind
            else:
                beyond = behind
    swept.search.work += _SCAN_COST * swept.count
    return worst, beyond


@helper
def _first_violated(near: Neighbourhood) -> int:
    local = minus(near.spaces.point, near.centre)
    for number in range(near.swept.count):
        if _height(near, near.swept.patches[number], local) < 0:
            return number
    return -1


@inline
def _nearest_over(patch: Patch) -> Vector:
    """About the patch's nearest point to the origin."""
    point = times(patch.normal, patch.offset)
    for inward, least in patch.borders:
        point = along(point, max(least - dot(inward, point), 0.0), inward)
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

    A pocket is where patches crowd, and so where the sweep ran out of budget. After that come the nearest patches.
    """
    swept, count, crowd = near.swept, 0, ORIGIN
    near.centre = ORIGIN
    if near.lift > swept.step or not swept.count:  # With a radius, the sweep's patches are shifted copies.
        _gather(near, ORIGIN, near.lift)
    for number in range(max(swept.count - _LATEST, 0), swept.count):
        crowd = plus(crowd, unit(_nearest_over(swept.patches[number])))
    count = _add_start(starts, count, times(unit(crowd), swept.known))
    for back in range(1, min(swept.failure_count, REMEMBERED) + 1):
        if count < STARTS // 2:
            count = _add_start(starts, count, read3(swept.failures, (swept.failure_count - back) % REMEMBERED))
    for number in range(swept.count):
        patch = swept.patches[number]
        if count < STARTS and patch.offset + near.lift > 0:
            count = _add_start(starts, count, times(patch.normal, patch.offset + near.lift))
    return count


@helper
def _project(near: Neighbourhood, window: float) -> bool:
    """Move the point in front of the patches over it, the highest first. False if there is no such place."""
    for _ in range(_MOST_CUTS):
        worst = _most_violated(near, window)[0]
        if worst < 0:
            break
        if near.spaces.count == MOST_HALF_SPACES:
            keep_active(near.spaces)
        if not _stay_in_front(near, near.swept.patches[worst]):
            return False
    return True


@helper
def escape(near: Neighbourhood, start: Vector, longest: float) -> bool:
    """Look for a free translation beyond a start, and shorter than the longest. It is left in the half-spaces."""
    swept, spaces = near.swept, near.spaces
    clear(spaces)
    add_half_space(spaces, along(ORIGIN, 1 / length(start), start), length(start))
    window = length(start) / 8  # Patches that are far higher than the others belong to another way out.
    for _ in range(_ROUNDS):
        if not _project(near, window) or length(spaces.point) >= longest or swept.search.work >= near.budget:
            return False
        if is_parted(swept.overlaps, spaces.point):
            return True
        _gather(near, spaces.point, near.lift + 4 * window)
        worst, beyond = _most_violated(near, window)
        if worst < 0 and beyond < np.inf:
            window = 1.5 * beyond
        elif worst < 0:
            keep_active(spaces)
            nearest = _first_violated(near)
            if nearest < 0 or not _stay_in_front(near, swept.patches[nearest]):
                return False
    return False


@helper
def _first_crossed(near: Neighbourhood, start: Vector, end: Vector) -> int:
    """The first patch that a segment enters from the front, or -1."""
    swept, first, soonest = near.swept, -1, np.inf
    start, end = minus(start, near.centre), minus(end, near.centre)
    for number in range(swept.count):
        patch = swept.patches[number]
        before, after = _height(near, patch, start), _height(near, patch, end)
        if after < 0 <= before + near.lift:
            share = max(before, 0.0) / (max(before, 0.0) - after)
            if share < soonest and is_in_polygon(patch.borders, along(start, share, minus(end, start))):
                first, soonest = number, share
    swept.search.work += _SCAN_COST * swept.count
    return first


@helper
def _slide(near: Neighbourhood, free: Vector) -> Vector:
    """As far towards the origin as the patches in the way allow, and within the neighbourhood."""
    spaces, room = near.spaces, near.radius - near.lift - length(minus(free, near.centre))
    clear(spaces)
    while room > 0:
        move = minus(spaces.point, free)
        end = along(free, room / length(move), move) if length(move) > room else spaces.point
        crossed = _first_crossed(near, free, end)
        if crossed < 0:
            return end
        if not _stay_in_front(near, near.swept.patches[crossed]):
            break
    return free


@helper
def descend(near: Neighbourhood, free: Vector) -> Vector:
    """A free translation that is no longer than the given one."""
    swept = near.swept
    for _ in range(_ROUNDS):
        if swept.search.work >= near.budget:
            break
        _gather(near, free, length(free) / 200)
        lower, is_settled = free, False
        for _ in range(_SLIDES):
            slid = _slide(near, lower)
            if not length(slid) < length(lower) - swept.step:
                is_settled = length(minus(lower, free)) < near.radius / 2
                break
            lower = slid
        if lower == free or not is_parted(swept.overlaps, lower):
            break
        free = lower
        if is_settled:
            break
    return free
