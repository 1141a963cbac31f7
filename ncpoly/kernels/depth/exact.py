"""The exact penetration depth of two bodies: run the sweep, and find the contacts that bind its answer.

A body's core is its mesh without its radius: a sphere's centre, a capsule's segment, or all of any other body.
"""

import numpy as np

from ncpoly.kernels.bodies.distance_search import contact_normal
from ncpoly.kernels.bodies.rigid_motions import inverse, transform_point
from ncpoly.kernels.bodies.unbounded_solids import lowest_over_plane, meets_half_space
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.balls import TOLERANCE_STEPS, add_ball
from ncpoly.kernels.depth.contact_facets import ContactFacet, Pairing, edges_of, project_on_facets
from ncpoly.kernels.depth.coplanar import is_whole_plane
from ncpoly.kernels.depth.depth_sweep import CORES, WHOLE, projection_of, run_sweep, start_sweep
from ncpoly.kernels.depth.half_spaces import HalfSpaces, add_half_space, clear
from ncpoly.kernels.depth.kept_faces import EDGE, VERTEX
from ncpoly.kernels.depth.overlap import (
    BUDGET,
    ORIGIN,
    Overlap,
    Penetration,
    across_thin_cores,
    are_thin,
    core_distance,
    is_enclosed,
    is_free,
    radii_of,
)
from ncpoly.kernels.depth.rounded import widened_radius
from ncpoly.kernels.depth.sweep_state import Sweep
from ncpoly.kernels.depth.tasks import ON_BALLS, Task
from ncpoly.kernels.records import new_records
from ncpoly.kernels.simd.memory import scratch
from ncpoly.kernels.simd.vectors import (
    Vector,
    axpy,
    cross,
    dot,
    length,
    matvec,
    minus,
    plus,
    read3,
    times,
    unit,
    write3,
)

_POLISHES = 60  # Rounds of tangent planes, at most
_PRESS = 1e-3  # Of the radius: how far b is pressed into a contact, to single it out
_BACKING_STEPS = 64  # How far b backs off from the other contacts, to the same end


@inline
def _contact_point(pairing: Pairing, facet: ContactFacet, t: Vector) -> Vector:
    """Where on a the two faces of a contact facet touch, once b is translated by t."""
    dimension, of_a, of_b = facet.members
    if dimension == VERTEX:
        return read3(pairing.overlap.faces_a.vertices.points, of_a)
    if dimension != EDGE:
        return plus(transform_point(pairing.b_to_a, read3(pairing.overlap.faces_b.vertices.points, of_b)), t)
    p, u, q, w = edges_of(pairing, of_a, of_b)
    across = cross(u, w)
    return axpy(dot(cross(minus(plus(q, t), p), w), across) / dot(across, across), u, p)


@helper
def _contact_in_plane(sweep: Sweep, task: Task, member: int, t: Vector) -> Vector:
    """A whole plane does not tell which faces touch. Backing off from the other planes leaves only those that do."""
    facet = sweep.contact_facets[task.members[member]]
    step = sweep.step
    if is_whole_plane(facet):
        planes = new_records(ContactFacet, 3)
        for number in range(task.level):
            other = sweep.contact_facets[task.members[number]]
            planes[number].normal = other.normal
            planes[number].offset = other.offset + (number != member) * _BACKING_STEPS * step
        backed_off = project_on_facets(planes, task.level, (0, 1, 2), step)[0]
        if core_distance(sweep.overlaps[0], backed_off, 4 * step, 4 * step) < np.inf:
            return sweep.search.on_a
    return _contact_point(sweep.pairings[0], facet, t)


@helper
def _describe(sweep: Sweep, task: Task, result: Penetration) -> None:
    """Fill in the result from the task that ended the sweep. The multipliers are the shares of the contact forces."""
    overlap = sweep.overlaps[0]
    result.separating, weights = project_on_facets(sweep.contact_facets, task.level, task.members, overlap.step)
    result.translation, exact_weights = project_on_facets(sweep.contact_facets, task.level, task.members, 0.0)
    result.depth = result.lower_bound = length(result.translation)
    if result.depth <= overlap.touching:
        result.translation = ORIGIN
        result.depth = 0.0
        result.lower_bound = 0.0
    result.normal = unit(result.translation if result.depth else result.separating)
    total = result.depth or length(result.separating)
    weights = exact_weights if result.depth else weights
    # Contact facets share planes, so this one's own point may lie over a hole in the mesh's facet.
    if core_distance(overlap, result.separating, 4 * overlap.step, 4 * overlap.step) < np.inf:
        result.point = overlap.search.on_a
    else:
        result.point = _contact_point(sweep.pairings[0], sweep.contact_facets[task.members[0]], result.translation)
    result.torque = cross(result.point, result.normal) if task.level == 1 else ORIGIN
    for member in range(task.level if task.level > 1 else 0):
        arm = _contact_in_plane(sweep, task, member, result.translation)
        normal = sweep.contact_facets[task.members[member]].normal
        result.torque = axpy(weights[member] / total, cross(arm, normal), result.torque)


@helper
def _part_cores(sweep: Sweep, result: Penetration) -> float:
    """The cores' signed distance, or past the budget an upper bound on it. The result gets their penetration."""
    overlap = sweep.overlaps[0]
    search = sweep.search
    task = new_records(Task, 1)
    distance = core_distance(overlap, ORIGIN, 2 * widened_radius(overlap), overlap.touching)
    result.translation = ORIGIN
    result.depth = 0.0
    result.lower_bound = 0.0
    result.point = search.on_a
    if distance > overlap.touching and not is_enclosed(overlap, ORIGIN) and radii_of(overlap):
        result.normal = contact_normal(search)
    elif are_thin(overlap):  # They part at once in almost any direction.
        result.normal = across_thin_cores(overlap)
        distance = 0.0
    else:
        start_sweep(sweep, CORES)
        if run_sweep(sweep, CORES, task):
            _describe(sweep, task, result)
        else:
            result.normal = 1.0, 0.0, 0.0
            result.torque = ORIGIN
            result.depth = np.inf
            result.lower_bound = sweep.lower_bound
        return -result.lower_bound
    result.torque = cross(result.point, result.normal)
    return distance


@helper
def _polish(sweep: Sweep, task: Task, result: Penetration) -> None:
    """Balls leave the direction less exact than the length. Tangent planes at the contacts settle it."""
    overlap = sweep.overlaps[0]
    search = sweep.search
    t = result.separating
    radius = radii_of(overlap)
    tolerance = TOLERANCE_STEPS * overlap.step
    tangents = new_records(HalfSpaces, 1)
    normals = scratch(9, np.float64)
    contacts = scratch(9, np.float64)
    tangents.planes = new_records(ContactFacet, 3)
    tangents.slack = overlap.step
    count = task.level - ON_BALLS if task.level > ON_BALLS else task.level
    for number in range(count):
        member = task.members[number]
        normal = unit(minus(t, sweep.balls[~member].centre)) if member < 0 else sweep.contact_facets[member].normal
        write3(normals, number, normal)
    for _ in range(_POLISHES):
        clear(tangents)
        for number in range(count):
            pressed = axpy(-_PRESS * radius, read3(normals, number), t)  # So that this contact is the nearest.
            distance = core_distance(overlap, pressed, 2 * radius, 0.0)
            normal = contact_normal(search)
            write3(normals, number, normal)
            write3(contacts, number, search.on_a)
            if not add_half_space(tangents, normal, dot(normal, pressed) - distance + radius):
                return
        before = t
        t = tangents.point
        if not length(minus(t, before)) > overlap.touching:
            break
    if length(t) <= result.depth + tolerance and is_free(overlap, t, radius - overlap.step):
        result.translation = t
        result.depth = length(t)
        result.normal = unit(t if result.depth > tolerance else result.separating)
        result.point = axpy(overlap.a.radius, read3(normals, 0), read3(contacts, 0))
        result.torque = ORIGIN if result.depth > tolerance else cross(read3(contacts, 0), read3(normals, 0))
        for member in range(tangents.level if result.depth > tolerance else 0):
            torque = cross(read3(contacts, tangents.active[member]), read3(normals, tangents.active[member]))
            result.torque = axpy(tangents.multipliers[member] / result.depth, torque, result.torque)


@helper
def _part_rounded(sweep: Sweep, core: Penetration, distance: float, result: Penetration) -> bool:
    """With the radii. Going straight on from the cores' minimum translation is best if it is free; if not, sweep."""
    overlap = sweep.overlaps[0]
    task = new_records(Task, 1)
    radius = radii_of(overlap)
    wider = widened_radius(overlap)
    tolerance = TOLERANCE_STEPS * overlap.step
    result.lower_bound = result.depth = radius - distance if radius - distance > overlap.touching else 0.0
    result.translation = times(core.normal, result.depth)
    result.separating = times(core.normal, wider - distance)
    if is_free(overlap, result.separating, radius + tolerance):
        result.normal = core.normal
        result.point = axpy(overlap.a.radius, core.normal, core.point)
        result.torque = core.torque
        return True

    start_sweep(sweep, WHOLE)
    behind = max(distance, overlap.step)  # On a ball about the origin, all points would tie.
    add_ball(sweep, times(core.normal, -behind), wider - distance + behind, BUDGET)
    if not run_sweep(sweep, WHOLE, task):
        result.lower_bound = max(result.lower_bound, sweep.lower_bound - 100 * tolerance)
        return False
    at = projection_of(sweep, task, sweep.step)
    core_distance(overlap, at, np.inf, 0.0)
    on_a = sweep.search.on_a
    normal = contact_normal(sweep.search)
    result.translation = at
    result.separating = at
    result.depth = length(at)
    result.normal = unit(at)
    result.point = axpy(overlap.a.radius, normal, on_a)
    result.torque = cross(on_a, unit(at))
    _polish(sweep, task, result)
    if result.depth <= overlap.touching:
        result.translation = ORIGIN
        result.depth = 0.0
    result.lower_bound = result.depth
    return True


@helper
def _leave_half_space(overlap: Overlap, result: Penetration) -> None:
    if overlap.a.is_flat:
        height, lowest = lowest_over_plane(overlap.a, overlap.b, overlap.b_to_a)
        result.normal = overlap.a.plane_normal
        result.point = axpy(-height, overlap.a.plane_normal, lowest)
    else:
        height, lowest = lowest_over_plane(overlap.b, overlap.a, inverse(overlap.b_to_a))
        result.normal = times(matvec(overlap.b_to_a[0], overlap.b.plane_normal), -1.0)
        result.point = axpy(overlap.a.radius, result.normal, transform_point(overlap.b_to_a, lowest))
    depth = radii_of(overlap) - height
    result.depth = result.lower_bound = depth if depth > overlap.touching else 0.0
    result.translation = times(result.normal, result.depth)
    result.separating = times(result.normal, result.depth + overlap.step)
    result.torque = cross(result.point, result.normal)


@helper
def find_exact_penetration(sweep: Sweep, result: Penetration) -> bool:
    """For the sweep's one overlap. Returns False past the budget, and then only the lower bound is set."""
    a = sweep.overlaps[0].a
    b = sweep.overlaps[0].b
    if meets_half_space(a, b):
        _leave_half_space(sweep.overlaps[0], result)
        return True
    if not a.radius + b.radius:
        _part_cores(sweep, result)
        return result.depth < np.inf
    core = new_records(Penetration, 1)
    distance = _part_cores(sweep, core)
    return _part_rounded(sweep, core, distance, result)
