"""The exact penetration depth of two bodies: run the sweep, and find the contacts that bind its answer."""

import numpy as np

from ncpoly.kernels.bodies.distance_search import contact_normal
from ncpoly.kernels.bodies.rigid_motions import inverse, move
from ncpoly.kernels.bodies.unbounded_solids import lowest_over_plane, meets_half_space
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.balls import TOLERANCE_STEPS, add_ball
from ncpoly.kernels.depth.contact_facets import Pairing, Patch, edges_of, project_on_facets
from ncpoly.kernels.depth.coplanar import is_whole_plane
from ncpoly.kernels.depth.depth_sweep import CORES, WHOLE, foot_of, run_sweep, start_sweep
from ncpoly.kernels.depth.half_spaces import HalfSpaces, add_half_space, clear
from ncpoly.kernels.depth.kept_faces import EDGE, VERTEX
from ncpoly.kernels.depth.overlap import (
    BUDGET,
    ORIGIN,
    Overlap,
    WayOut,
    across_thin_cores,
    are_thin,
    core_distance,
    is_enclosed,
    is_free,
    radii_of,
)
from ncpoly.kernels.depth.rounded import widened_radius
from ncpoly.kernels.depth.sweep_state import Swept
from ncpoly.kernels.depth.tasks import ON_BALLS, Task
from ncpoly.kernels.records import new_records
from ncpoly.kernels.simd.memory import scratch
from ncpoly.kernels.simd.vectors import Vector, along, cross, dot, length, minus, plus, read3, times, turn, unit, write3

_POLISHES, _PRESS = 60, 1e-3
_BACKING_STEPS = 64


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
def _contact_in_plane(swept: Swept, task: Task, member: int, t: Vector) -> Vector:
    """A whole plane does not tell which faces touch. Backing off from the other planes leaves only those that do."""
    patch, step = swept.patches[task.members[member]], swept.step
    if is_whole_plane(patch):
        planes = new_records(Patch, 3)
        for number in range(task.level):
            other = swept.patches[task.members[number]]
            planes[number].normal = other.normal
            planes[number].offset = other.offset + (number != member) * _BACKING_STEPS * step
        backed_off = project_on_facets(planes, task.level, (0, 1, 2), step)[0]
        if core_distance(swept.overlaps, backed_off, 4 * step, 4 * step) < np.inf:
            return swept.search.on_a
    return _contact_point(swept.pairings, patch, t)


@helper
def _describe(swept: Swept, task: Task, way: WayOut) -> None:
    overlap = swept.overlaps
    way.freeing, weights = project_on_facets(swept.patches, task.level, task.members, overlap.step)
    way.translation, exact_weights = project_on_facets(swept.patches, task.level, task.members, 0.0)
    way.depth = way.least = length(way.translation)
    if way.depth <= overlap.touching:
        way.translation, way.depth, way.least = ORIGIN, 0.0, 0.0
    way.normal, total = unit(way.translation if way.depth else way.freeing), way.depth or length(way.freeing)
    weights = exact_weights if way.depth else weights
    # Patches share planes, so this one's own point may lie over a hole in its facet.
    if core_distance(overlap, way.freeing, 4 * overlap.step, 4 * overlap.step) < np.inf:
        way.point = overlap.search.on_a
    else:
        way.point = _contact_point(swept.pairings, swept.patches[task.members[0]], way.translation)
    way.torque = cross(way.point, way.normal) if task.level == 1 else ORIGIN
    for member in range(task.level if task.level > 1 else 0):
        arm, normal = (
            _contact_in_plane(swept, task, member, way.translation),
            swept.patches[task.members[member]].normal,
        )
        way.torque = along(way.torque, weights[member] / total, cross(arm, normal))


@helper
def _part_cores(swept: Swept, way: WayOut) -> float:
    """Their signed distance, or past the budget an upper bound on it. Where they touch, `way.depth` tells which."""
    overlap, search, task = swept.overlaps, swept.search, new_records(Task, 1)
    distance = core_distance(overlap, ORIGIN, 2 * widened_radius(overlap), overlap.touching)
    way.translation, way.depth, way.least, way.point = ORIGIN, 0.0, 0.0, search.on_a
    if distance > overlap.touching and not is_enclosed(overlap, ORIGIN) and radii_of(overlap):
        way.normal = contact_normal(search)
    elif are_thin(overlap):  # They part at once in almost any direction.
        way.normal, distance = across_thin_cores(overlap), 0.0
    else:
        start_sweep(swept, CORES)
        if run_sweep(swept, CORES, task):
            _describe(swept, task, way)
        else:
            way.normal, way.torque, way.depth, way.least = (1.0, 0.0, 0.0), ORIGIN, np.inf, swept.known
        return -way.least
    way.torque = cross(way.point, way.normal)
    return distance


@helper
def _polish(swept: Swept, task: Task, way: WayOut) -> None:
    """Balls leave the direction less exact than the length. Tangent planes at the contacts settle it."""
    overlap, search, t = swept.overlaps, swept.search, way.freeing
    radius, tolerance = radii_of(overlap), TOLERANCE_STEPS * overlap.step
    tangents, normals, contacts = new_records(HalfSpaces, 1), scratch(9, np.float64), scratch(9, np.float64)
    tangents.planes, tangents.slack = new_records(Patch, 3), overlap.step
    count = task.level - ON_BALLS if task.level > ON_BALLS else task.level
    for number in range(count):
        member = task.members[number]
        write3(
            normals, number, unit(minus(t, swept.balls[~member].centre)) if member < 0 else swept.patches[member].normal
        )
    for _ in range(_POLISHES):
        clear(tangents)
        for number in range(count):
            pressed = along(t, -_PRESS * radius, read3(normals, number))  # So that this contact is the nearest.
            distance = core_distance(overlap, pressed, 2 * radius, 0.0)
            normal = contact_normal(search)
            write3(normals, number, normal)
            write3(contacts, number, search.on_a)
            if not add_half_space(tangents, normal, dot(normal, pressed) - distance + radius):
                return
        before, t = t, tangents.point
        if not length(minus(t, before)) > overlap.touching:
            break
    if length(t) <= way.depth + tolerance and is_free(overlap, t, radius - overlap.step):
        way.translation, way.depth = t, length(t)
        way.normal = unit(t if way.depth > tolerance else way.freeing)
        way.point = along(read3(contacts, 0), overlap.a.radius, read3(normals, 0))
        way.torque = ORIGIN if way.depth > tolerance else cross(read3(contacts, 0), read3(normals, 0))
        for member in range(tangents.level if way.depth > tolerance else 0):
            torque = cross(read3(contacts, tangents.active[member]), read3(normals, tangents.active[member]))
            way.torque = along(way.torque, tangents.multipliers[member] / way.depth, torque)


@helper
def _part_rounded(swept: Swept, core: WayOut, distance: float, way: WayOut) -> bool:
    """From the cores' way out and their signed distance: straight on if that is free, or else by the sweep."""
    overlap, task = swept.overlaps, new_records(Task, 1)
    radius, wider, tolerance = (
        radii_of(overlap),
        widened_radius(overlap),
        TOLERANCE_STEPS * overlap.step,
    )
    way.least = way.depth = radius - distance if radius - distance > overlap.touching else 0.0
    way.translation, way.freeing = times(core.normal, way.depth), times(core.normal, wider - distance)
    if is_free(overlap, way.freeing, radius + tolerance):
        way.normal, way.point, way.torque = core.normal, along(core.point, overlap.a.radius, core.normal), core.torque
        return True

    start_sweep(swept, WHOLE)
    behind = max(distance, overlap.step)  # On a ball about the origin, all points would tie.
    add_ball(swept, times(core.normal, -behind), wider - distance + behind, BUDGET)
    if not run_sweep(swept, WHOLE, task):
        way.least = max(way.least, swept.known - 100 * tolerance)
        return False
    at = foot_of(swept, task, swept.step)
    core_distance(overlap, at, np.inf, 0.0)
    on_a, normal = swept.search.on_a, contact_normal(swept.search)
    way.translation, way.freeing, way.depth, way.normal = at, at, length(at), unit(at)
    way.point, way.torque = along(on_a, overlap.a.radius, normal), cross(on_a, unit(at))
    _polish(swept, task, way)
    if way.depth <= overlap.touching:
        way.translation, way.depth = ORIGIN, 0.0
    way.least = way.depth
    return True


@helper
def _leave_half_space(overlap: Overlap, way: WayOut) -> None:
    if overlap.a.is_flat:
        height, lowest = lowest_over_plane(overlap.a, overlap.b, overlap.b_to_a)
        way.normal, way.point = overlap.a.plane_normal, along(lowest, -height, overlap.a.plane_normal)
    else:
        height, lowest = lowest_over_plane(overlap.b, overlap.a, inverse(overlap.b_to_a))
        way.normal = times(turn(overlap.b_to_a[0], overlap.b.plane_normal), -1.0)
        way.point = along(move(overlap.b_to_a, lowest), overlap.a.radius, way.normal)
    depth = radii_of(overlap) - height
    way.depth = way.least = depth if depth > overlap.touching else 0.0
    way.translation, way.freeing = times(way.normal, way.depth), times(way.normal, way.depth + overlap.step)
    way.torque = cross(way.point, way.normal)


@helper
def find_exact_way(swept: Swept, way: WayOut) -> bool:
    """For the sweep's one overlap. Without an answer within the budget, only `way.least` is set."""
    a, b = swept.overlaps.a, swept.overlaps.b
    if meets_half_space(a, b):
        _leave_half_space(swept.overlaps, way)
        return True
    if not a.radius + b.radius:
        _part_cores(swept, way)
        return way.depth < np.inf
    core = new_records(WayOut, 1)
    distance = _part_cores(swept, core)
    return _part_rounded(swept, core, distance, way)
