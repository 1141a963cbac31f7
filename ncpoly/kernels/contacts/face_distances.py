"""One pair of faces as a candidate: the solve on their affine hulls, the membership test, and Lemma 6.4.

A local minimum of the distance has its normal in the normal cones of both faces. A corner of nearly parallel faces may
miss a vertex's or a crossing edge's cone by the tilt. It never misses the cone of the face that it is projected on, so
the edges inside a flat surface give no ghost contacts.
"""

import numpy as np

from ncpoly.kernels.bodies.body import Body
from ncpoly.kernels.bodies.rigid_motions import Pose, Similarity, transform_point
from ncpoly.kernels.bvh.layout import WIDTH, entry3, triangle_in
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.contacts.manifold import Manifold, keep, matters, next_contact
from ncpoly.kernels.core.affine_hull import line_parameter, per_square, rejection, rejection_direction
from ncpoly.kernels.depth.kept_faces import (
    AXIS,
    BACK_LIMIT,
    COSINE,
    DIRECTION,
    EDGE,
    EDGE_LANES_SIZE,
    FACET_LANES_SIZE,
    FACET_NORMAL,
    FACET_ROWS,
    FIRST_WING,
    FRONT_LIMIT,
    SECOND_WING,
    SINE,
    VERTEX,
    FaceBvh,
    KeptFaces,
    cone_of,
)
from ncpoly.kernels.points.single_point import closest_point
from ncpoly.kernels.records import Record, Vector64
from ncpoly.kernels.simd.memory import pointer
from ncpoly.kernels.simd.vectors import Vector, axpy, cross, dot, length, matvec, minus, read3, times, to_float64, unit
from ncpoly.tolerances import CONE, OPPOSED


class Side(Record):
    """One body's faces of one dimension."""

    body: Body
    kept: KeptFaces
    faces: FaceBvh
    dimension: int
    pose: Pose  # To the world
    from_other: Pose  # With the bodies parted
    change: Similarity  # The same between the BVHs' frames
    slack: float  # How far float32 may be off
    tilt: tuple[float, float]  # The cosine and sine of the angle by which a normal may miss these faces' cones


class FacePairing(Record):
    """Faces of two bodies. The first have the lower dimension. Solves are in the frame of the second."""

    sides: Side
    first_is_a: int
    parting: Vector64  # How far the first was moved to part bodies that collide
    reach: float  # Of the contacts, between the cores
    rounding: float
    pair: int
    manifold: Manifold
    work: int
    spare: int  # How many more pairs of boxes may be opened only because they could hold a minimum in a new direction


@inline
def _misses_round_cone(side: Side, slot: int, direction: Vector) -> bool:
    """By more than the tilt. Only this tells the solid side of faces that lie in one plane."""
    cone = cone_of(side.faces, ~slot)
    widest = cone[COSINE * WIDTH] * side.tilt[0] - cone[SINE * WIDTH] * side.tilt[1]
    return dot(to_float64(entry3(cone, AXIS)), direction) < widest - OPPOSED


@helper
def _rise(side: Side, slot: int, direction: Vector) -> float:
    """The sine by which a vertex's or an edge's neighbours rise along a direction. In its normal cone, none does."""
    if _misses_round_cone(side, slot, direction):
        return np.inf
    if side.dimension == EDGE:
        lanes = pointer(side.faces.lanes, slot // WIDTH * EDGE_LANES_SIZE + slot % WIDTH)
        across = cross(direction, to_float64(entry3(lanes, DIRECTION)))
        return max(
            dot(across, to_float64(entry3(lanes, FIRST_WING))), dot(across, to_float64(entry3(lanes, SECOND_WING)))
        )
    if side.body.is_cloud:
        return 2 * OPPOSED  # Each of its points is a local minimum, but they stand for a surface.
    vertex = np.int64(triangle_in(side.faces.bvh, slot))
    highest = -1.0
    for row in range(side.kept.spoke_starts[vertex], side.kept.spoke_starts[vertex + 1]):
        highest = max(dot(read3(side.kept.spokes, row), direction), highest)
    return highest


@inline
def _rise_of_first(pairing: FacePairing, slot: int, normal: Vector) -> float:
    return _rise(pairing.sides[0], slot, matvec(pairing.sides[0].from_other[0], normal))


@inline
def _point_of(side: Side, slot: int, rows: int, row: int) -> Vector:
    return read3(side.faces.points, rows * np.int64(triangle_in(side.faces.bvh, slot)) + row)


@inline
def vertex_of_first(pairing: FacePairing, slot: int) -> Vector:
    return transform_point(pairing.sides[1].from_other, _point_of(pairing.sides[0], slot, 1, 0))


@inline
def edge_of_first(pairing: FacePairing, slot: int) -> tuple[Vector, Vector]:
    """Its start and its run."""
    start = _point_of(pairing.sides[0], slot, 2, 0)
    run = minus(_point_of(pairing.sides[0], slot, 2, 1), start)
    return transform_point(pairing.sides[1].from_other, start), matvec(pairing.sides[1].from_other[0], run)


@helper
def _propose(pairing: FacePairing, point: Vector, normal: Vector, distance: float, rise: float) -> bool:
    """Whether a candidate matters. The point is on the first body, and the distance that of the parted bodies."""
    first = pairing.sides[0]
    second = pairing.sides[1]
    distance += dot(normal, pairing.parting)
    if distance > pairing.reach:
        return False
    point = transform_point(second.pose, minus(point, pairing.parting))
    normal = matvec(second.pose[0], normal)
    on_first = axpy(first.body.radius, normal, point)
    on_second = axpy(distance - second.body.radius, normal, point)
    contact = next_contact(pairing.manifold)
    contact.distance = distance - first.body.radius - second.body.radius
    contact.point_a = on_first if pairing.first_is_a else on_second
    contact.point_b = on_second if pairing.first_is_a else on_first
    contact.normal = normal if pairing.first_is_a else times(normal, -1.0)
    contact.is_minimum = rise <= OPPOSED
    contact.pair = pairing.pair
    return matters(pairing.manifold)


@helper
def _vertex_and_point(
    pairing: FacePairing, slots: tuple[int, int], point: Vector, offset: Vector, normal: Vector
) -> None:
    """A vertex, and its projection on a vertex or an edge of the second body."""
    of_second = _rise(pairing.sides[1], slots[1], times(normal, -1.0))
    if length(offset) <= pairing.rounding or of_second > max(pairing.sides[1].tilt[1], OPPOSED):
        return
    of_first = _rise_of_first(pairing, slots[0], normal)
    is_candidate = of_first <= pairing.sides[0].tilt[1] and min(of_first, of_second) <= 2 * OPPOSED
    if is_candidate and _propose(pairing, point, normal, length(offset), max(of_first, of_second)):
        keep(pairing.manifold)


@helper
def vertex_over_plane(pairing: FacePairing, slot: int, point: Vector, normal: Vector, height: float) -> bool:
    """Whether it matters, if its projection is on the second body."""
    rise = _rise_of_first(pairing, slot, normal)
    return rise <= pairing.sides[0].tilt[1] and _propose(pairing, point, normal, height, rise)


@helper
def _vertex_and_facet(pairing: FacePairing, slots: tuple[int, int], point: Vector) -> None:
    second = pairing.sides[1]
    rows = pointer(second.faces.points, 3 * FACET_ROWS * np.int64(triangle_in(second.faces.bvh, slots[1])))
    outward = read3(rows, FACET_NORMAL)
    for corner in range(4):
        border = minus(read3(rows, (corner + 1) % 4), read3(rows, corner))
        beyond = dot(cross(border, outward), minus(point, read3(rows, corner)))
        if beyond > 0 and beyond > pairing.rounding * length(border):
            return
    height = dot(minus(point, read3(rows, 0)), outward)
    lanes = pointer(second.faces.lanes, slots[1] // WIDTH * FACET_LANES_SIZE + slots[1] % WIDTH)
    is_merged = read3(rows, 2) != read3(rows, 3)  # Then its outline is only a rectangle around it.
    for sense, limit in (1.0, FRONT_LIMIT), (-1.0, BACK_LIMIT):
        if lanes[limit * WIDTH] == np.inf or sense * height < -pairing.rounding:
            continue
        if not vertex_over_plane(pairing, slots[0], point, times(outward, -sense), sense * height):
            continue
        if not is_merged or closest_point(second.body.bvh, axpy(-height, outward, point))[2] <= pairing.rounding:
            keep(pairing.manifold)


@inline
def _crossing(offset: Vector, run: Vector, across: Vector) -> float:
    """How far along one of two lines the other passes, given the other's run."""
    return dot(cross(offset, run), across) / dot(across, across)


@helper
def _edge_and_edge(pairing: FacePairing, slots: tuple[int, int]) -> None:
    second = pairing.sides[1]
    p, u = edge_of_first(pairing, slots[0])
    q = _point_of(second, slots[1], 2, 0)
    w = minus(_point_of(second, slots[1], 2, 1), q)
    offset = minus(q, p)
    across = cross(u, w)
    if dot(across, across) <= CONE * CONE * dot(u, u) * dot(w, w):
        return
    if not (0 <= _crossing(offset, w, across) <= 1 and 0 <= _crossing(offset, u, across) <= 1):
        return
    axis = unit(cross(u, rejection(w, u, per_square(u))))
    for sense in 1.0, -1.0:
        normal = times(axis, sense)
        if dot(offset, normal) < -pairing.rounding:
            continue
        rise = max(_rise_of_first(pairing, slots[0], normal), _rise(second, slots[1], times(normal, -1.0)))
        share = min(max(_crossing(axpy(1.0, pairing.parting, offset), w, across), 0.0), 1.0)  # Before they were parted
        if rise <= second.tilt[1] and _propose(pairing, axpy(share, u, p), normal, dot(offset, normal), rise):
            keep(pairing.manifold)


@helper
def solve_faces(pairing: FacePairing, slots: tuple[int, int]) -> None:
    """Add the contact of two faces to the manifold, if they have one and it matters."""
    second = pairing.sides[1]
    if pairing.sides[0].dimension == EDGE:
        _edge_and_edge(pairing, slots)
        return
    point = vertex_of_first(pairing, slots[0])
    if second.dimension == VERTEX:
        offset = minus(_point_of(second, slots[1], 1, 0), point)
        _vertex_and_point(pairing, slots, point, offset, unit(offset))
    elif second.dimension == EDGE:
        start = _point_of(second, slots[1], 2, 0)
        run = minus(_point_of(second, slots[1], 2, 1), start)
        to_start = minus(start, point)
        if -CONE <= -line_parameter(to_start, run) <= 1 + CONE:
            offset = times(rejection_direction(to_start, run), per_square(run))
            _vertex_and_point(pairing, slots, point, offset, unit(offset))
    else:
        _vertex_and_facet(pairing, slots, point)
