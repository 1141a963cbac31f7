"""A part made ready for clash checks, and the triangles of one part as another sees them."""

import math

import numpy as np

from ncpoly.kernels.array_types import Floats2D, Int8s1D, Ints2D
from ncpoly.kernels.bodies.body import HOLLOW, UNBOUNDED, Body
from ncpoly.kernels.bodies.bvh_items import slack_between
from ncpoly.kernels.bodies.rigid_motions import Pose, Similarity, between_frames, inverse, transform_triangle
from ncpoly.kernels.bvh.layout import SCALE, BvhView, corners_in
from ncpoly.kernels.clash.triangle_query import Traversal, next_near_box, start_traversal
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.inside.solids import encloses
from ncpoly.kernels.points.single_point import closest_point
from ncpoly.kernels.records import Float64s, Int8s, Record
from ncpoly.kernels.simd.memory import pointer
from ncpoly.kernels.simd.vectors import Triangle, Vector, axpy, cross, dot, length, minus, plus, read3, unit, write3


class Part(Record):
    body: Body
    weights: Int8s  # Of each triangle: positive if it faces out of the solid, negative if in, and 0 on a sheet
    # The same mesh with its vertices moved inwards by `inset`, so that flush parts do not touch it. Wherever they move,
    # it encloses all that lies deeper than that in the part.
    shrunk: BvhView
    inset: float
    accuracy: float
    thinnest: float  # A wall that is thinner is a sliver that rounding has left, as at a T-junction
    middles: Float64s  # For each shell, a point in the middle of a wall, and its depth
    middle_count: int


class PartPair(Record):
    """The guest's surface is measured in the host. Points are in the host's frame, from the centre of its BVH."""

    guest: Part
    host: Part
    to_host: Pose
    change: Similarity  # From the frame of the host's BVH to that of the guest's
    rounding: float
    of_guest: Traversal
    of_host: Traversal


@helper
def start_pair(pair: PartPair, guest: Part, host: Part, guest_to_host: Pose) -> None:
    pair.guest = guest
    pair.host = host
    pair.to_host = guest_to_host[0], minus(guest_to_host[1], read3(host.body.bvh.frame, 0))
    pair.change = between_frames(inverse(guest_to_host), host.body.bvh.frame, guest.body.bvh.frame)
    slack = slack_between(guest.body.bvh, pair.change) + pair.rounding
    start_traversal(pair.of_guest, np.inf if host.body.inside == UNBOUNDED else slack * guest.body.bvh.frame[SCALE])


@inline
def next_of_guest(pair: PartPair) -> int:
    """The slot of a triangle that may be in the host's box, or NO_MORE."""
    host = pair.host.body
    return next_near_box(pair.of_guest, pair.guest.body.bvh, host.bvh, host.root, pair.change)


@inline
def guest_triangle(pair: PartPair, slot: int) -> Triangle:
    return transform_triangle(pair.to_host, corners_in(pair.guest.body.bvh, slot))


@inline
def is_inside(body: Body, bvh: BvhView, point: Vector) -> bool:
    """Of a body's mesh or its shrunk one."""
    return body.inside != HOLLOW and encloses(bvh, body.solid, plus(point, read3(bvh.frame, 0)))


@inline
def nearest_slot(body: Body, point: Vector) -> tuple[int, float]:
    slot, _, distance = closest_point(body.bvh, plus(point, read3(body.bvh.frame, 0)))
    return slot, distance


@helper
def depth_in(body: Body, point: Vector) -> float:
    """Zero outside."""
    return nearest_slot(body, point)[1] if is_inside(body, body.bvh, point) else 0.0


@kernel
def shrink(vertices: Floats2D, faces: Ints2D, weights: Int8s1D, inset: float, shrunk: Floats2D) -> None:
    """Move each vertex against its angle-weighted pseudonormal. `shrunk` comes as zeros."""
    points = pointer(vertices, 0)
    sums = pointer(shrunk, 0)
    for face in range(len(faces)):
        for corner in range(3):
            vertex = faces[face, corner]
            ahead = minus(read3(points, faces[face, (corner + 1) % 3]), read3(points, vertex))
            behind = minus(read3(points, faces[face, (corner + 2) % 3]), read3(points, vertex))
            normal = cross(ahead, behind)
            angle = math.atan2(length(normal), dot(ahead, behind))
            write3(sums, vertex, axpy(angle * weights[face], unit(normal), read3(sums, vertex)))
    for vertex in range(len(vertices)):
        write3(sums, vertex, axpy(-inset, unit(read3(sums, vertex)), read3(points, vertex)))
