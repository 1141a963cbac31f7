"""The shortest translation that parts two cores, by Algorithm 2 with its candidates in the order of their lengths.

No translation that comes of a task is shorter than its key. So the first foot that passes the
membership test is the least (Proposition 6.11), and until then the key is a proved lower bound.
"""

import numpy as np

from ncpoly.kernels.bodies.depth.agenda import BOXES, PATCH, Agenda, Task, take_first
from ncpoly.kernels.bodies.depth.faces import EDGE, VERTEX
from ncpoly.kernels.bodies.depth.feet import foot_on
from ncpoly.kernels.bodies.depth.levels import Swept, sweep_patch
from ncpoly.kernels.bodies.depth.overlap import BUDGET, ORIGIN, Overlap, WayOut, core_distance, is_free
from ncpoly.kernels.bodies.depth.pairing import open_boxes, start_pairing
from ncpoly.kernels.bodies.depth.patches import Pairing, Patch, edges_of, make_patch
from ncpoly.kernels.bodies.poses import move
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import new_records
from ncpoly.kernels.simd.vectors import Vector, along, cross, dot, length, minus, plus, read3, unit

_FIRST_CEILING = 1 / 64  # Of the smaller body's size
_GROWTH = 1.6
_LOOK_AHEAD = 1.2  # Leaves that are nearly due are opened at once, which saves their way through the agenda.


@inline
def _contact_point(pairing: Pairing, patch: Patch, t: Vector) -> Vector:
    dimension, of_a, of_b = patch.members
    if dimension == VERTEX:
        return read3(pairing.overlap.faces_a.vertices.points, of_a)
    if dimension != EDGE:
        return plus(move(pairing.b_to_a, read3(pairing.overlap.faces_b.vertices.points, of_b)), t)
    p, u, q, w = edges_of(pairing, of_a, of_b)
    across = cross(u, w)
    return along(p, dot(cross(minus(plus(q, t), p), w), across) / dot(across, across), u)


@helper
def _describe(pairing: Pairing, swept: Swept, task: Task, start: Vector, way: WayOut) -> None:
    overlap = pairing.overlap
    way.freeing, weights = foot_on(swept.patches, task.level, task.members, overlap.step)
    way.translation, exact_weights = foot_on(swept.patches, task.level, task.members, 0.0)
    way.depth = way.least = length(way.translation)
    if way.depth <= overlap.touching:
        way.translation, way.depth, way.least = ORIGIN, 0.0, 0.0
    way.normal, total = unit(way.translation if way.depth else way.freeing), way.depth or length(way.freeing)
    weights = exact_weights if way.depth else weights
    # Patches share planes, so this one's own point may lie over a hole in its facet.
    core_distance(overlap, plus(start, way.freeing), 4 * overlap.step, 4 * overlap.step)
    is_measured = overlap.search.best < np.inf
    way.point = (
        overlap.search.on_a if is_measured else _contact_point(pairing, swept.patches[task.members[0]], way.translation)
    )
    way.torque = cross(way.point, way.normal) if task.level == 1 else ORIGIN
    for member in range(task.level if task.level > 1 else 0):
        patch = swept.patches[task.members[member]]
        arm = _contact_point(pairing, patch, way.translation)
        way.torque = along(way.torque, weights[member] / total, cross(arm, patch.normal))


@helper
def part_cores(overlap: Overlap, start: Vector, agenda: Agenda, swept: Swept, way: WayOut) -> bool:
    """From where b has been moved by `start`. Without an answer within the budget, only `way.least` is set."""
    pairing, task = new_records(Pairing, 1), new_records(Task, 1)
    start_pairing(pairing, overlap, start, agenda)
    swept.count, swept.floor, swept.ceiling, way.least = 0, -1.0, _FIRST_CEILING * overlap.size, 0.0
    farthest = length(pairing.b_to_a[1]) + overlap.a.reach + overlap.b.reach
    while overlap.search.work < BUDGET and swept.count < swept.capacity:
        key = agenda.tasks[0].key if agenda.count else np.inf
        if key > agenda.lost or (swept.ceiling > farthest and not agenda.count):
            break
        if key > swept.ceiling:  # Patches that cross only further out were passed over.
            swept.floor, swept.ceiling = swept.ceiling, _GROWTH * swept.ceiling
            for number in range(swept.count):
                if overlap.search.work < BUDGET:
                    sweep_patch(pairing, swept, number)
            continue
        way.least = max(way.least, key - 2 * overlap.step)
        take_first(agenda, task)
        if task.level == BOXES:
            open_boxes(pairing, task.members, _LOOK_AHEAD * way.least)
        elif task.level == PATCH:
            make_patch(pairing, task.members, task.sense, swept.patches[swept.count])
            swept.floor, swept.count = -1.0, swept.count + 1
            sweep_patch(pairing, swept, swept.count - 1)
            overlap.counts.patches += 1
        elif is_free(
            overlap, plus(start, foot_on(swept.patches, task.level, task.members, overlap.step)[0]), overlap.touching
        ):
            _describe(pairing, swept, task, start, way)
            return True
    return False
