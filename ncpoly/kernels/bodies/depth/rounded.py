"""The way out for bodies with a radius: straight on from that of their cores, or else by a cover of balls."""

import numpy as np

from ncpoly.kernels.bodies.depth.agenda import Agenda, Task, take_first
from ncpoly.kernels.bodies.depth.balls import (
    CORNER_COST,
    MOST_BALLS,
    Ball,
    Cover,
    add_ball,
    is_covered,
    point_on,
    square_to,
)
from ncpoly.kernels.bodies.depth.faces import NO_ROOT, KeptFaces
from ncpoly.kernels.bodies.depth.feet import foot_on
from ncpoly.kernels.bodies.depth.levels import Swept
from ncpoly.kernels.bodies.depth.overlap import BUDGET, ORIGIN, Overlap, WayOut, core_distance, is_enclosed, is_free
from ncpoly.kernels.bodies.depth.patches import Patch
from ncpoly.kernels.bodies.depth.sweep import part_cores
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import new_records
from ncpoly.kernels.simd.vectors import Vector, along, cross, dot, length, minus, read3, times, turn, unit
from ncpoly.tolerances import CONE

_TOLERANCE_STEPS = 50  # Spheres that nearly coincide meet less exactly than planes do.
_POLISHES, _PRESS = 60, 1e-3


@inline
def _axis(faces: KeptFaces) -> Vector:
    """Of a capsule; zero for a sphere."""
    return (
        ORIGIN
        if faces.edges.root == NO_ROOT
        else unit(minus(read3(faces.edges.points, 1), read3(faces.edges.points, 0)))
    )


@inline
def are_thin(overlap: Overlap) -> bool:
    """Whether both cores are points or wires. Those part at once in almost any direction."""
    return overlap.faces_a.facets.root == NO_ROOT and overlap.faces_b.facets.root == NO_ROOT


@inline
def across_thin_cores(overlap: Overlap) -> Vector:
    u, w = _axis(overlap.faces_a), turn(overlap.b_to_a[0], _axis(overlap.faces_b))
    if length(cross(u, w)) > CONE:
        return unit(cross(u, w))
    return square_to(u if length(u) else w if length(w) else (1.0, 0.0, 0.0))


@helper
def _signed_core_distance(
    overlap: Overlap, at: Vector, limit: float, agenda: Agenda, swept: Swept, way: WayOut
) -> float:
    """Never less than the true one. Fills the way's normal, point and torque, unless it is past the limit."""
    distance, search = core_distance(overlap, at, limit, overlap.touching), overlap.search
    if distance > overlap.touching and not is_enclosed(overlap, at):
        way.normal, way.point = unit(minus(search.on_b, search.on_a)), search.on_a
    elif are_thin(overlap):
        way.normal, way.point, distance = across_thin_cores(overlap), search.on_a, 0.0
    else:
        way.normal, way.point, way.torque = (1.0, 0.0, 0.0), search.on_a, ORIGIN
        part_cores(overlap, at, agenda, swept, way)
        return -way.least
    way.torque = cross(way.point, way.normal)
    return distance


@helper
def _foot_on_tangents(planes: Patch, count: int, slack: float) -> tuple[Vector, Vector]:
    """The nearest point in front of up to three planes, and its multiplier on each."""
    for subset in (1, 2, 4, 3, 5, 6, 7):
        if subset < 1 << count:
            first = 0 if subset & 1 else 1 if subset & 2 else 2
            second, level = (1 if subset & 3 == 3 else 2), (subset & 1) + (subset >> 1 & 1) + (subset >> 2)
            foot, (one, two, three) = foot_on(planes, level, (first, second, 2), 0.0)
            passes = one >= 0 and two >= 0 and three >= 0
            for plane in range(count):
                passes = passes and dot(planes[plane].normal, foot) >= planes[plane].offset - slack
            if passes:
                on_second = one if first == 1 else two if second == 1 else 0.0
                return foot, (
                    one if first == 0 else 0.0,
                    on_second,
                    one if first == 2 else two if second == 2 else three,
                )
    return (np.nan, np.nan, np.nan), ORIGIN


@helper
def _polish(overlap: Overlap, cover: Cover, task: Task, way: WayOut) -> None:
    """Balls leave the direction less exact than the length. Tangent planes at the contacts settle it."""
    radius, search, t = overlap.a.radius + overlap.b.radius, overlap.search, way.freeing
    planes, contacts, weights = new_records(Patch, 3), new_records(WayOut, 3), ORIGIN
    for member in range(task.level):
        planes[member].normal = unit(minus(t, cover.balls[task.members[member]].centre))
    for _ in range(_POLISHES):
        for member in range(task.level):
            pressed = along(t, -_PRESS * radius, planes[member].normal)  # So that this contact is the nearest.
            distance = core_distance(overlap, pressed, 2 * radius, 0.0)
            planes[member].normal, contacts[member].point = unit(minus(search.on_b, search.on_a)), search.on_a
            planes[member].offset = dot(planes[member].normal, pressed) - distance + radius
        before, (t, weights) = t, _foot_on_tangents(planes, task.level, overlap.step)
        if not length(minus(t, before)) > overlap.touching:
            break
    if length(t) <= way.depth + cover.tolerance and is_free(overlap, t, radius - overlap.step):
        way.translation, way.depth, way.point, way.torque = t, length(t), contacts[0].point, ORIGIN
        way.normal = unit(t if way.depth > cover.tolerance else way.freeing)
        way.point = along(way.point, overlap.a.radius, planes[0].normal)
        for member in range(task.level):
            share = weights[member] / way.depth if way.depth > cover.tolerance else 1.0 * (member == 0)
            way.torque = along(way.torque, share, cross(contacts[member].point, planes[member].normal))


@helper
def part_rounded(overlap: Overlap, agenda: Agenda, swept: Swept, of_balls: Agenda, way: WayOut) -> bool:
    """Without an answer within the budget, only `way.least` is set."""
    radius, tolerance = overlap.a.radius + overlap.b.radius, _TOLERANCE_STEPS * overlap.step
    wider, core, task = radius + 3 * tolerance, new_records(WayOut, 1), new_records(Task, 1)
    distance = _signed_core_distance(overlap, ORIGIN, 2 * wider, agenda, swept, core)
    way.least = way.depth = radius - distance if radius - distance > overlap.touching else 0.0
    way.translation, way.freeing = times(core.normal, way.depth), times(core.normal, wider - distance)
    if is_free(overlap, way.freeing, radius + tolerance):
        way.normal, way.point, way.torque = core.normal, along(core.point, overlap.a.radius, core.normal), core.torque
        return True

    cover, at = new_records(Cover, 1), ORIGIN
    cover.balls, cover.count, cover.agenda, cover.tolerance = new_records(Ball, MOST_BALLS), 0, of_balls, tolerance
    of_balls.count, of_balls.lost = 0, np.inf
    while cover.count < MOST_BALLS and overlap.search.work < BUDGET:
        # The first ball must not be centred on the origin, where all its points would tie.
        behind = max(distance, overlap.step)
        overlap.search.work += CORNER_COST * add_ball(cover, along(at, -behind, core.normal), wider - distance + behind)
        is_open = False
        while of_balls.count and not is_open:
            take_first(of_balls, task)
            at = point_on(cover.balls, task.level, task.members, task.sense)
            is_open = not is_covered(cover, at)
        if not is_open or task.key > of_balls.lost:
            break
        way.least = max(way.least, task.key - 100 * tolerance)
        distance = _signed_core_distance(overlap, at, 2 * wider, agenda, swept, core)
        if distance >= radius + tolerance:
            way.translation, way.freeing, way.depth, way.normal = at, at, length(at), unit(at)
            way.point, way.torque = along(core.point, overlap.a.radius, core.normal), cross(core.point, unit(at))
            _polish(overlap, cover, task, way)
            if way.depth <= overlap.touching:
                way.translation, way.depth = ORIGIN, 0.0
            way.least = way.depth
            return True
    return False
