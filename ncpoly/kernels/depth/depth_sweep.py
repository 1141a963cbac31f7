"""The shortest translation that parts bodies, by Algorithm 2 with its candidates in the order of their lengths.

No translation that comes of a task is shorter than its key. So the first foot that passes the
membership test is the least (Proposition 6.11), and until then the key is a proved lower bound.
"""

import numpy as np

from ncpoly.kernels.bodies.distance_search import allow_interrupt_if_due
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.priority_queue import least_key
from ncpoly.kernels.depth.balls import cross_patch_with_ball, is_covered, point_on
from ncpoly.kernels.depth.contact_facets import lies_within, make_patch, project_on_facets
from ncpoly.kernels.depth.coplanar import admit
from ncpoly.kernels.depth.face_pairs import add_pairing, open_boxes
from ncpoly.kernels.depth.facet_intersections import sweep_patch
from ncpoly.kernels.depth.inscribed_balls import bound_by_balls
from ncpoly.kernels.depth.overlap import BUDGET, ORIGIN, is_free, radii_of
from ncpoly.kernels.depth.rounded import clears_radii
from ncpoly.kernels.depth.sweep_state import MOST_BALLS, REMEMBERED, Swept
from ncpoly.kernels.depth.tasks import BOXES, ON_BALLS, PATCH, Task, take_first
from ncpoly.kernels.simd.vectors import Vector, length, minus, plus, read3, write3

CORES, WHOLE = 0, 1  # Whether radii are left out
_FIRST_CEILING = 1 / 64  # Of the smaller body's size
_GROWTH = 1.6
_LOOK_AHEAD = 1.2  # Leaves that are nearly due are opened at once, which saves their way through the agenda.
_CROWD = 160  # Patches. With so many, it pays to look for a ball of colliding translations that holds most of them.


@helper
def start_sweep(swept: Swept, parted: int) -> None:
    """With the patches of all the overlaps that have no radius, or for CORES of all."""
    swept.agenda.count, swept.agenda.lost = 0, np.inf
    swept.pairing_count = swept.count = swept.ball_count = swept.failure_count = 0
    swept.known, swept.floor, swept.ceiling = 0.0, -1.0, _FIRST_CEILING * swept.overlaps.size
    for number in range(swept.overlap_count):
        overlap = swept.overlaps[number]
        if parted == CORES or not radii_of(overlap):
            add_pairing(swept, overlap, ORIGIN)


@inline
def _farthest(swept: Swept) -> float:
    """No patch lies further out."""
    farthest = 0.0
    for number in range(swept.overlap_count):
        a, b = swept.overlaps[number].a, swept.overlaps[number].b
        farthest = max(farthest, length(swept.overlaps[number].b_to_a[1]) + a.reach + b.reach + a.radius + b.radius)
    return farthest


@helper
def _raise_ceiling(swept: Swept) -> None:
    """Patches that cross only further out were passed over."""
    swept.floor, swept.ceiling = swept.ceiling, _GROWTH * max(swept.ceiling, swept.known / 1.4)
    for number in range(swept.count):
        if swept.search.work < BUDGET:
            sweep_patch(swept, number)


@helper
def _add_patch(swept: Swept, task: Task, size: float) -> None:
    number = swept.count
    make_patch(swept.pairings[task.pairing], task.members, task.sense, swept.patches[number])
    if lies_within(swept.patches[number], swept.known) or not admit(swept, size):
        return
    swept.floor, swept.count = -1.0, number + 1
    swept.counts.patches += 1
    sweep_patch(swept, number)
    for ball in range(swept.ball_count):
        cross_patch_with_ball(swept, number, ball)


@helper
def foot_of(swept: Swept, task: Task, step: float) -> Vector:
    """With its patches moved out by a step. On a ball they always are."""
    if task.level > ON_BALLS:
        return point_on(swept, task.level - ON_BALLS, task.members, task.sense)
    return project_on_facets(swept.patches, task.level, task.members, step)[0]


@helper
def _clears_all_so_far(swept: Swept, foot: Vector) -> bool:
    """The membership test. Where many planes meet in a point, it comes up again and again."""
    for number in range(min(swept.failure_count, REMEMBERED)):
        if length(minus(foot, read3(swept.failures, number))) <= swept.step / 64:
            return False
    if is_covered(swept, foot):
        return False
    for number in range(swept.pairing_count):
        pairing = swept.pairings[number]
        if not is_free(pairing.overlap, plus(pairing.start, foot), pairing.overlap.touching):
            write3(swept.failures, swept.failure_count % REMEMBERED, foot)
            swept.failure_count += 1
            return False
    return True


@helper
def run_sweep(swept: Swept, parted: int, task: Task) -> bool:
    """Whether it finds the answer within the budget. That is the foot of the task."""
    agenda, first, farthest = swept.agenda, swept.overlaps, _farthest(swept)
    wants_ball = swept.overlap_count == 1 and not radii_of(first)
    while swept.search.work < BUDGET and swept.count < swept.capacity and swept.ball_count < MOST_BALLS:
        allow_interrupt_if_due(swept.search)
        key = least_key(agenda)
        if key > agenda.lost or (swept.ceiling > farthest and not agenda.count):
            break
        if wants_ball and swept.count == _CROWD:
            swept.known, wants_ball = max(swept.known, bound_by_balls(first)), False
        if max(key, swept.known) > swept.ceiling:
            _raise_ceiling(swept)
            continue
        swept.known = max(swept.known, key - 2 * swept.step)
        take_first(agenda, task)
        if task.level == BOXES:
            open_boxes(swept.pairings[task.pairing], task.members, _LOOK_AHEAD * swept.known)
        elif task.level == PATCH:
            _add_patch(swept, task, farthest)
        elif key >= swept.known or swept.ball_count:
            foot = foot_of(swept, task, swept.step)
            if _clears_all_so_far(swept, foot) and (parted == CORES or clears_radii(swept, foot)):
                return True
    return False
