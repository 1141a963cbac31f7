"""The minimum translation vector, by Algorithm 2 with its candidates in the order of their lengths.

No translation that comes of a task is shorter than its key. So the first projection that passes the membership test is
the least (Proposition 6.11), and until then the key is a lower bound on the depth.
"""

import numpy as np

from ncpoly.kernels.bodies.distance_search import allow_interrupt_if_due
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.priority_queue import least_key
from ncpoly.kernels.depth.balls import cross_facet_with_ball, is_covered, point_on
from ncpoly.kernels.depth.contact_facets import lies_within, make_contact_facet, project_on_facets
from ncpoly.kernels.depth.coplanar import admit
from ncpoly.kernels.depth.face_pairs import add_pairing, open_obb_pair
from ncpoly.kernels.depth.facet_intersections import intersect_facet
from ncpoly.kernels.depth.inscribed_balls import bound_by_balls
from ncpoly.kernels.depth.overlap import BUDGET, ORIGIN, is_free, radii_of
from ncpoly.kernels.depth.rounded import clears_radii
from ncpoly.kernels.depth.sweep_state import MOST_BALLS, REMEMBERED, Sweep
from ncpoly.kernels.depth.tasks import CONTACT_FACET, OBB_PAIR, ON_BALLS, Task, take_first
from ncpoly.kernels.simd.vectors import Vector, length, minus, plus, read3, write3

CORES, WHOLE = 0, 1  # What a sweep parts: the bodies without their radii, or with them
_FIRST_CEILING = 1 / 64  # Of the smaller body's size
_GROWTH = 1.6  # From one shell of lengths to the next
_LOOK_AHEAD = 1.2  # Leaves that are nearly due are opened at once, which saves their way through the queue.
_CROWD = 160  # Facets. With so many, it pays to look for a ball of colliding translations that holds most of them.


@helper
def start_sweep(sweep: Sweep, parted: int) -> None:
    """With the facets of all the overlaps that have no radius, or for CORES of all."""
    sweep.queue.count = 0
    sweep.queue.lost = np.inf
    sweep.pairing_count = sweep.count = sweep.ball_count = sweep.failure_count = 0
    sweep.lower_bound = 0.0
    sweep.floor = -1.0
    sweep.ceiling = _FIRST_CEILING * sweep.overlaps[0].size
    for number in range(sweep.overlap_count):
        overlap = sweep.overlaps[number]
        if parted == CORES or not radii_of(overlap):
            add_pairing(sweep, overlap, ORIGIN)


@inline
def _farthest(sweep: Sweep) -> float:
    """No facet lies further out."""
    farthest = 0.0
    for number in range(sweep.overlap_count):
        a = sweep.overlaps[number].a
        b = sweep.overlaps[number].b
        farthest = max(farthest, length(sweep.overlaps[number].b_to_a[1]) + a.reach + b.reach + a.radius + b.radius)
    return farthest


@helper
def _raise_ceiling(sweep: Sweep) -> None:
    """Go on to the next shell of lengths, and intersect all the facets again within it."""
    sweep.floor = sweep.ceiling
    sweep.ceiling = _GROWTH * max(sweep.ceiling, sweep.lower_bound / 1.4)
    for number in range(sweep.count):
        if sweep.search.work < BUDGET:
            intersect_facet(sweep, number)


@helper
def _add_facet(sweep: Sweep, task: Task, size: float) -> None:
    number = sweep.count
    make_contact_facet(sweep.pairings[task.pairing], task.members, task.sense, sweep.contact_facets[number])
    if lies_within(sweep.contact_facets[number], sweep.lower_bound) or not admit(sweep, size):
        return
    sweep.floor = -1.0
    sweep.count = number + 1
    sweep.counts.contact_facets += 1
    intersect_facet(sweep, number)
    for ball in range(sweep.ball_count):
        cross_facet_with_ball(sweep, number, ball)


@helper
def projection_of(sweep: Sweep, task: Task, step: float) -> Vector:
    """With its facets moved out by a step. On a ball they always are."""
    if task.level > ON_BALLS:
        return point_on(sweep, task.level - ON_BALLS, task.members, task.sense)
    return project_on_facets(sweep.contact_facets, task.level, task.members, step)[0]


@helper
def _clears_all_so_far(sweep: Sweep, projection: Vector) -> bool:
    """The membership test. Where many planes meet in a point, it comes up again and again."""
    for number in range(min(sweep.failure_count, REMEMBERED)):
        if length(minus(projection, read3(sweep.failures, number))) <= sweep.step / 64:
            return False
    if is_covered(sweep, projection):
        return False
    for number in range(sweep.pairing_count):
        pairing = sweep.pairings[number]
        if not is_free(pairing.overlap, plus(pairing.start, projection), pairing.overlap.touching):
            write3(sweep.failures, sweep.failure_count % REMEMBERED, projection)
            sweep.failure_count += 1
            return False
    return True


@helper
def run_sweep(sweep: Sweep, parted: int, task: Task) -> bool:
    """Whether it finds the answer within the budget. That is the projection of the task."""
    queue = sweep.queue
    first = sweep.overlaps[0]
    farthest = _farthest(sweep)
    wants_ball = sweep.overlap_count == 1 and not radii_of(first)
    while sweep.search.work < BUDGET and sweep.count < sweep.capacity and sweep.ball_count < MOST_BALLS:
        allow_interrupt_if_due(sweep.search)
        key = least_key(queue)
        if key > queue.lost or (sweep.ceiling > farthest and not queue.count) or sweep.lower_bound > sweep.deep_enough:
            break
        if wants_ball and sweep.count == _CROWD:
            sweep.lower_bound = max(sweep.lower_bound, bound_by_balls(first))
            wants_ball = False
        if max(key, sweep.lower_bound) > sweep.ceiling:
            _raise_ceiling(sweep)
            continue
        sweep.lower_bound = max(sweep.lower_bound, key - 2 * sweep.step)
        take_first(queue, task)
        if task.level == OBB_PAIR:
            open_obb_pair(sweep.pairings[task.pairing], task.members, _LOOK_AHEAD * sweep.lower_bound)
        elif task.level == CONTACT_FACET:
            _add_facet(sweep, task, farthest)
        elif key >= sweep.lower_bound or sweep.ball_count:
            projection = projection_of(sweep, task, sweep.step)
            if _clears_all_so_far(sweep, projection) and (parted == CORES or clears_radii(sweep, projection)):
                return True
    return False
