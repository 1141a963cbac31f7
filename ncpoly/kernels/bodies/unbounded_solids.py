"""Bodies against a mesh with the rule "side", such as terrain, whose solid goes on past its boundary loop.

A flat one is a half-space. Past any other's boundary loop there are no triangles, and the solid ends at the plane of
the loop's nearest edge or vertex.
"""

import numpy as np

from ncpoly.kernels.bodies.body import UNBOUNDED, Body
from ncpoly.kernels.bodies.distance_search import Search
from ncpoly.kernels.bodies.mesh_distance import search_surfaces
from ncpoly.kernels.bodies.rigid_motions import Pose, inverse, transform_point
from ncpoly.kernels.bodies.separating_axis import support_point
from ncpoly.kernels.bvh.layout import RESOLUTION
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.affine_hull import segment_parameter
from ncpoly.kernels.inside.pseudonormals import deciding_face, is_behind
from ncpoly.kernels.points.single_point import closest_point
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, axpy, dot, length, matvec, minus, read3, rmatvec, times, unit, write3
from ncpoly.tolerances import ROUNDING

# A row of the boundary loop is an edge or a vertex. It is nearest only between two planes, which face away from it.
START, END, NORMAL, BEFORE_START, AFTER_END, LOOP_ROWS = 0, 1, 2, 3, 4, 5
_PROJECTIONS = 3
_HALVINGS = 30
# Of a ball's radius; and room for a stack that goes so deep
_FINEST = 1 / 64
_SQUARES_SIZE = 3 * 24


@inline
def meets_half_space(a: Body, b: Body) -> bool:
    """Whether one is a half-space, and the other has an end."""
    return (a.is_flat != 0 and b.inside != UNBOUNDED) or (b.is_flat != 0 and a.inside != UNBOUNDED)


@helper
def lowest_over_plane(ground: Body, other: Body, to_ground: Pose) -> tuple[float, Vector]:
    """The height of a core's lowest vertex over a half-space, and that vertex in the half-space's frame."""
    lowest = transform_point(
        to_ground, support_point(other.bvh, rmatvec(to_ground[0], times(ground.plane_normal, -1.0)))
    )
    return dot(minus(lowest, read3(ground.probes, 0)), ground.plane_normal), lowest


@helper
def room_past_loop(ground: Body, point: Vector) -> float:
    """How far a point can go before it may lie behind a part of the boundary loop that is nearest to it."""
    to_mesh = closest_point(ground.bvh, point)[2]
    room = np.inf
    for number in range(ground.loop_size):
        rows = pointer(ground.loops, 3 * LOOP_ROWS * number)
        offset = minus(point, read3(rows, START))
        run = minus(read3(rows, END), read3(rows, START))
        aside = max(dot(offset, read3(rows, BEFORE_START)), dot(minus(offset, run), read3(rows, AFTER_END)))
        bound = max(dot(offset, read3(rows, NORMAL)), aside)
        if bound < room:
            share = segment_parameter(offset, run)
            room = min(room, max(bound, (length(axpy(-share, run, offset)) - to_mesh) / 2))
    return room


@helper
def _projected_behind(ground: Body, point: Vector) -> tuple[bool, Vector, Vector]:
    """Whether projecting onto the nearest face's plane leads to the solid; where; and the first plane's normal."""
    bvh = ground.bvh
    normals = ground.solid.normals
    first = 0.0, 0.0, 0.0
    for attempt in range(_PROJECTIONS):
        projection, normal = deciding_face(bvh, normals, point)
        normal = unit(normal)
        first = first if attempt else normal
        height = dot(minus(point, projection), normal)
        rounding = 4 * (bvh.frame[RESOLUTION] + ROUNDING * length(point))
        point = axpy(-max(height, 0.0), normal, point)
        if height < 0 or is_behind(bvh, normals, axpy(-rounding, normal, point)):
            return True, point, first
    return False, point, first


@inline
def _on_sphere(side: int, u: float, v: float) -> Vector:
    """The direction of a place on one of a cube's six sides."""
    w = 1.0 - 2.0 * (side % 2)
    return unit((w, u, v) if side < 2 else (u, w, v) if side < 4 else (u, v, w))


@helper
def _direction_behind(ground: Body, centre: Vector, radius: float) -> tuple[bool, Vector]:
    """Of a point of a sphere that is in the solid. Squares of it are quartered until they are proved clear, or tiny."""
    squares = scratch(_SQUARES_SIZE, np.float64)
    for side in range(6):
        write3(squares, 0, (0.0, 0.0, 1.0))
        top = 1
        while top:
            top -= 1
            u, v, half = read3(squares, top)
            point = axpy(radius, _on_sphere(side, u, v), centre)
            if is_behind(ground.bvh, ground.solid.normals, point):
                return True, _on_sphere(side, u, v)
            if half > _FINEST and room_past_loop(ground, point) < 1.5 * half * radius:
                for quarter in range(4):
                    centre_u = u + (quarter % 2 - 0.5) * half
                    centre_v = v + (quarter // 2 - 0.5) * half
                    write3(squares, top + quarter, (centre_u, centre_v, half / 2))
                top += 4
        allow_interrupt()
    return False, centre


@helper
def _wall_within(ground: Body, centre: Vector, radius: float) -> tuple[bool, Vector]:
    """Where the nearest part of the boundary loop changes, the solid has a wall that no projection finds."""
    is_found, direction = _direction_behind(ground, centre, radius)
    low = 0.0
    high = radius
    for _ in range(_HALVINGS if is_found else 0):
        middle = (low + high) / 2
        is_in = is_behind(ground.bvh, ground.solid.normals, axpy(middle, direction, centre))
        low, high = (low, middle) if is_in else (middle, high)
    return is_found, axpy(high, direction, centre)


@inline
def _offer(search: Search, on_ground: Vector, on_other: Vector, ground_is_b: int, b_to_a: Pose) -> None:
    """Two points in the ground's frame."""
    distance = length(minus(on_other, on_ground))
    if distance < search.best and distance <= search.limit:
        search.best = search.limit = distance
        search.is_past_loop = 1
        search.on_a = transform_point(b_to_a, on_other) if ground_is_b else on_ground
        search.on_b = transform_point(b_to_a, on_ground) if ground_is_b else on_other


@helper
def search_half_space(search: Search, a: Body, b: Body, b_to_a: Pose) -> Vector:
    """A core that reaches into it is at a distance of 0. Returns the normal from a to b, in the frame of a."""
    ground, other = (b, a) if b.is_flat else (a, b)
    height, lowest = lowest_over_plane(ground, other, inverse(b_to_a) if b.is_flat else b_to_a)
    _offer(search, axpy(-max(height, 0.0), ground.plane_normal, lowest), lowest, b.is_flat, b_to_a)
    return times(matvec(b_to_a[0], b.plane_normal), -1.0) if b.is_flat else a.plane_normal


@inline
def vertex_count(body: Body) -> int:
    """Of those that are tried past a boundary loop: all of a cloud's, or else the probes."""
    return body.cloud_count if body.is_cloud else body.probe_count


@inline
def vertex_of(body: Body, number: int) -> Vector:
    return read3(body.bvh.vertices if body.is_cloud else body.probes, number)


@helper
def _search_past_loop(search: Search, ground: Body, other: Body, ground_is_b: int, b_to_a: Pose) -> None:
    to_ground = inverse(b_to_a) if ground_is_b else b_to_a
    centre = transform_point(to_ground, transform_point(inverse(other.to_box), (0.0, 0.0, 0.0)))
    room = room_past_loop(ground, centre)
    normal = 0.0, 0.0, 0.0
    if room - length(other.half) > search.limit:
        return
    for number in range(vertex_count(other) + 1):
        if search.best <= search.enough or (number == vertex_count(other) and not length(normal)):
            return
        if number < vertex_count(other):
            point = transform_point(to_ground, vertex_of(other, number))
        else:  # The probes may miss the vertex that is lowest over the best plane.
            point = transform_point(to_ground, support_point(other.bvh, rmatvec(to_ground[0], times(normal, -1.0))))
        if room - length(minus(point, centre)) > search.limit:
            continue
        allow_interrupt()
        is_found, behind, its_normal = _projected_behind(ground, point)
        if is_found and length(minus(behind, point)) < search.best:
            normal = its_normal
            _offer(search, behind, point, ground_is_b, b_to_a)
        if search.best > other.radius > 0 and room_past_loop(ground, point) < other.radius:
            is_found, behind = _wall_within(ground, point, other.radius)
            if is_found:
                _offer(search, behind, point, ground_is_b, b_to_a)


@helper
def search_boundaries(search: Search, a: Body, b: Body, b_to_a: Pose) -> None:
    """As `search_surfaces`, and also to where a solid ends past its boundary loop."""
    search_surfaces(search, a, b, b_to_a)
    search.is_past_loop = 0
    for ground_is_b in range(2):
        ground, other = (b, a) if ground_is_b else (a, b)
        if ground.loop_size and not other.loop_size:
            _search_past_loop(search, ground, other, ground_is_b, b_to_a)


@helper
def travel_past_loop(ground: Body, other: Body, to_ground: Pose, wanted: float) -> float:
    """How far a core's vertices can go before one may lie behind the boundary loop, or `wanted` if that is less."""
    centre = transform_point(to_ground, transform_point(inverse(other.to_box), (0.0, 0.0, 0.0)))
    room = room_past_loop(ground, centre)
    size = length(other.half)
    if room > 2 * size:
        return min(room - size + other.radius, wanted)
    for number in range(vertex_count(other)):
        point = transform_point(to_ground, vertex_of(other, number))
        if room - length(minus(point, centre)) < wanted:
            allow_interrupt()
            wanted = min(wanted, room_past_loop(ground, point))
    return wanted
