"""Whether one part passes the middle of another's wall, which is a clash however thin the wall is.

A wall lies between two faces that are nearly parallel. Either the guest's surface crosses its middle, or the guest
encloses a whole wall, as a duplicate does.
"""

import numpy as np

from ncpoly.kernels.array_types import Address, Floats2D, Floats3D
from ncpoly.kernels.bodies.body import Body
from ncpoly.kernels.bodies.rigid_motions import transform_point
from ncpoly.kernels.bvh.layout import RESOLUTION, SCALE, STACK_SIZE, triangle_in
from ncpoly.kernels.clash.part_pair import Part, PartPair, depth_in, guest_triangle, nearest_slot, next_of_guest
from ncpoly.kernels.clash.triangle_query import NO_MORE, Traversal, next_near_triangle, start_near_triangle
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.faces.triangle_crossing import CROSSING, crossing_of, heights_over, inward_normals, unit_normal
from ncpoly.kernels.points.peeling import (
    POLYGON_SIZE,
    centre_of,
    centred_triangle,
    copy_polygon,
    corner_count,
    corner_of,
    cut_polygon,
    start_polygon,
)
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import new_records, record_at
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import (
    Triangle,
    Vector,
    axpy,
    dot,
    max_entry,
    minus,
    plus,
    read3,
    rmatvec,
    times,
    write3,
)

_PARALLEL = 0.966  # The cosine of 15°
_CLEAR = 0.35  # Of the wall's thickness: how far its middle is from every face, at the least
_NUDGE = 0.02  # Towards a polygon's centre, away from the edges that it may share with the host
_PLACES = (0.31, 0.33, 0.36), (0.61, 0.17, 0.22), (0.19, 0.58, 0.23), (0.15, 0.21, 0.64)  # Barycentric
MIDDLE_SIZE = 4


@helper
def _across_wall(
    traversal: Traversal, body: Body, start: Vector, inward: Vector, reach: float, rounding: float
) -> tuple[float, bool]:
    """How far the next face is from a point of the surface, or inf, and whether it is nearly parallel."""
    near_end = axpy(8 * rounding, inward, start)
    far_end = axpy(reach, inward, start)
    start_near_triangle(traversal, body.bvh, (near_end, far_end, far_end), rounding)
    thickness = np.inf
    is_parallel = False
    while True:
        slot = next_near_triangle(traversal, body.bvh)
        if slot == NO_MORE:
            break
        face = centred_triangle(body.bvh, slot)
        kind, point = crossing_of((near_end, far_end, far_end), face, -rounding, rounding)
        if kind == CROSSING and dot(minus(point, start), inward) < thickness:
            thickness = dot(minus(point, start), inward)
            is_parallel = abs(dot(unit_normal(face), inward)) > _PARALLEL
    return thickness, is_parallel


@helper
def _clip_to_prism(polygon: Pointer, face: Triangle, inward: Vector, depth: float) -> None:
    """Keep what lies behind a face, down to a depth."""
    sides = inward_normals(face, unit_normal(face))
    kept = scratch(POLYGON_SIZE, np.float64)
    dropped = scratch(POLYGON_SIZE, np.float64)
    normals = sides[0], sides[1], sides[2], inward, times(inward, -1.0)
    origins = face[0], face[1], face[2], face[0], axpy(depth, inward, face[0])
    for plane in range(len(normals)):
        if corner_count(polygon):
            cut_polygon(polygon, normals[plane], origins[plane], dropped, kept)
            copy_polygon(kept, polygon)


@helper
def _middle_behind(pair: PartPair, polygon: Pointer, origin: Vector, inward: Vector) -> tuple[bool, Vector]:
    """Whether a polygon behind a face of the host reaches the middle of its wall, and where."""
    deepest = shallowest = corner_of(polygon, 0)
    for number in range(1, corner_count(polygon)):
        corner = corner_of(polygon, number)
        deepest = corner if dot(minus(corner, deepest), inward) > 0 else deepest
        shallowest = corner if dot(minus(corner, shallowest), inward) < 0 else shallowest
    most = dot(minus(deepest, origin), inward)
    least = dot(minus(shallowest, origin), inward)
    if most <= pair.host.thinnest / 2:
        return False, deepest
    centre = centre_of(polygon)
    inner = axpy(_NUDGE, minus(centre, deepest), deepest)
    on_face = axpy(dot(minus(origin, inner), inward), inward, inner)
    traversal = new_records(Traversal, 1)
    traversal.pending = scratch(STACK_SIZE, np.int32)
    reach = 2 * most * (1 + _NUDGE)
    thickness, is_parallel = _across_wall(traversal, pair.host.body, on_face, inward, reach, pair.rounding)
    if not is_parallel or thickness < pair.host.thinnest:
        return False, deepest
    height = min(max(thickness / 2, least), most)
    at_centre = dot(minus(centre, origin), inward)
    end, at_end = (deepest, most) if height > at_centre else (shallowest, least)
    share = (height - at_centre) / (at_end - at_centre) if abs(at_end - at_centre) > pair.rounding else 0.0
    middle = axpy(share, minus(end, centre), centre)
    return depth_in(pair.host.body, middle) >= _CLEAR * thickness, middle


@helper
def crosses_a_middle(pair: PartPair, depth: float) -> tuple[bool, Vector]:
    """No point of the guest's surface is deeper in the host than `depth`."""
    bvh = pair.host.body.bvh
    polygon = scratch(POLYGON_SIZE, np.float64)
    while True:
        own = next_of_guest(pair)
        if own == NO_MORE:
            break
        allow_interrupt()
        triangle = guest_triangle(pair, own)
        start_near_triangle(pair.of_host, bvh, triangle, depth)
        while True:
            slot = next_near_triangle(pair.of_host, bvh)
            if slot == NO_MORE:
                break
            face = centred_triangle(bvh, slot)
            inward = times(unit_normal(face), -1.0 * np.sign(pair.host.weights[triangle_in(bvh, slot)]))
            if max_entry(heights_over(triangle, face[0], inward)) <= pair.host.thinnest / 2:
                continue
            start_polygon(polygon, triangle)
            _clip_to_prism(polygon, face, inward, depth)
            if corner_count(polygon):
                is_reached, middle = _middle_behind(pair, polygon, face[0], inward)
                if is_reached:
                    return True, middle
    return False, (0.0, 0.0, 0.0)


@helper
def _is_on_sheet(pair: PartPair, point: Vector) -> bool:
    host = pair.host
    slot, distance = nearest_slot(host.body, point)
    return distance <= host.accuracy + pair.rounding and not host.weights[triangle_in(host.body.bvh, slot)]


@helper
def _repeats_a_sheet(pair: PartPair) -> bool:
    guest = pair.guest.body
    for probe in range(guest.probe_count):
        if not _is_on_sheet(pair, transform_point(pair.to_host, read3(guest.probes, probe))):
            return False
    return True


@helper
def encloses_a_middle(pair: PartPair) -> tuple[bool, Vector]:
    """Whether the host has the middle of a wall of the guest well inside it, or the guest repeats its sheets."""
    for number in range(pair.guest.middle_count):
        middle = pointer(pair.guest.middles, number * MIDDLE_SIZE)
        point = transform_point(pair.to_host, read3(middle, 0))
        if middle[3] > 0:
            if depth_in(pair.host.body, point) >= middle[3] / 2:
                return True, point
        elif _is_on_sheet(pair, point) and _repeats_a_sheet(pair):
            return True, point
    return False, (0.0, 0.0, 0.0)


@inline
def _deepest_middle(traversal: Traversal, body: Body, face: Triangle) -> tuple[Vector, float]:
    """Of a few chords from a face through the solid. Without a solid, a point of the face."""
    size = 2 / body.bvh.frame[SCALE]
    inward = times(unit_normal(face), -1.0)
    best = rmatvec(face, _PLACES[0])
    deepest = 0.0
    for place in _PLACES:
        start = rmatvec(face, place)
        thickness = _across_wall(traversal, body, start, inward, size, body.bvh.frame[RESOLUTION])[0]
        middle = axpy(thickness / 2 if thickness < np.inf else size / 1000, inward, start)  # It may leave by a hole.
        depth = depth_in(body, middle)
        if depth > deepest:
            best = middle
            deepest = depth
    return best, deepest


@kernel
def find_middles(address: Address, faces: Floats3D, middles: Floats2D) -> None:
    """Behind each of (n, 3, 3) faces of a Part, which face outwards and are measured from its BVH's centre.

    A row of `middles` that comes with a depth of 0 is for a sheet.
    """
    body = record_at(Part, address).body
    traversal = new_records(Traversal, 1)
    traversal.pending = scratch(STACK_SIZE, np.int32)
    for row in range(len(faces)):
        corners = pointer(faces, 9 * row)
        face = read3(corners, 0), read3(corners, 1), read3(corners, 2)
        middle = rmatvec(face, _PLACES[0])
        if middles[row, 3]:
            middle, middles[row, 3] = _deepest_middle(traversal, body, face)
        write3(pointer(middles, row * MIDDLE_SIZE), 0, plus(middle, read3(body.bvh.frame, 0)))
