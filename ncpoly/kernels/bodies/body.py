"""A body, which to the kernels is a mesh swept by a sphere, and a collision object, which is a body at a pose."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.bodies.points_in_obb import ObbQuery, next_point_in_obb, start_obb_query
from ncpoly.kernels.bodies.rigid_motions import Pose, compose, inverse, transform_point
from ncpoly.kernels.bvh.layout import STACK_SIZE, BvhView
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.inside.solids import Solid, encloses
from ncpoly.kernels.records import Float64s, Record, Vector64, new_records
from ncpoly.kernels.simd.memory import scratch
from ncpoly.kernels.simd.vectors import Vector, absolute3, dot, length, matvec, max_entry, minus, read3, rmatvec, unit
from ncpoly.tolerances import ROUNDING

HOLLOW, WATERTIGHT, OPEN, UNBOUNDED = 0, 1, 2, 3  # What a body's inside is. That of the rule "side" has no end.
HULL_LANES = 8


class Body(Record):
    bvh: BvhView
    root: int  # The number of the BVH's box around everything
    radius: float
    to_box: Pose  # Into the frame of an OBB around the body
    half: Vector64  # That OBB's half extents
    ball: float  # The radius of a bounding sphere at that OBB's centre; infinite if the body is UNBOUNDED
    reach: float  # Of the mesh, from the body's origin
    inside: int  # HOLLOW, WATERTIGHT, OPEN or UNBOUNDED
    solid: Solid  # Unless it is HOLLOW
    probes: Float64s  # Vertices: first one of each connected part, then some more
    part_count: int
    probe_count: int
    hull: Float64s  # Points whose convex hull holds the mesh, in blocks of lanes
    hull_blocks: int
    is_convex: int  # Whether that hull is the solid
    is_blocky: int  # Whether it has many triangles, and fills most of its box
    fills_hull: int  # Whether a point of its hull is likely to be inside it
    is_cloud: int  # Then every vertex is a part, and there are no probes
    cloud_count: int
    # If its inside is UNBOUNDED:
    is_flat: int  # Whether it is a half-space
    plane_normal: Vector64
    loops: Float64s  # Its edges and vertices, as in unbounded_solids.py
    loop_size: int


class Motion(NamedTuple):
    """A spatial velocity in world coordinates, with bounds that hold for the rest of the motion."""

    angular: Vector64
    linear: Vector64  # The velocity of the point at the world's origin
    speed: float  # A bound for all the body's points, from now on
    acceleration: float  # The same
    turning: float  # A bound on the angular speed


class CollisionObject(Record):
    body: Body
    pose: Pose
    to_box: Pose  # From the world
    centre: Vector64  # Of the box, in the world
    ball: float  # The body's, with room for the rounding of that centre
    motion: Motion
    is_posed: int  # Until then, a link has only its body, its centre and its ball


@inline
def at_rest() -> Motion:
    return Motion((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0, 0.0, 0.0)


@inline
def set_centre(placed: CollisionObject, centre: Vector) -> None:
    placed.centre = centre
    placed.ball = placed.body.ball + 4 * ROUNDING * (placed.body.ball + max_entry(absolute3(centre)))


@helper
def put_at(placed: CollisionObject, body: Body, pose: Pose) -> None:
    placed.body = body
    placed.is_posed = 1
    placed.pose = pose
    placed.motion = at_rest()
    placed.to_box = compose(body.to_box, inverse(pose))
    set_centre(placed, rmatvec(placed.to_box[0], minus((0.0, 0.0, 0.0), placed.to_box[1])))


@inline
def balls_are_apart(a: CollisionObject, b: CollisionObject, reach: float) -> bool:
    """Whether the bounding spheres are further apart than that."""
    offset = minus(b.centre, a.centre)
    needed = a.ball + b.ball + reach * (1 + ROUNDING)
    return dot(offset, offset) > needed * needed


@helper
def obb_separation(a: CollisionObject, b: CollisionObject) -> float:
    """A lower bound on the distance, with the line between the OBBs' centres as the separating axis."""
    if a.body.inside == UNBOUNDED or b.body.inside == UNBOUNDED:
        return 0.0
    offset = minus(b.centre, a.centre)
    reach_a = dot(absolute3(matvec(a.to_box[0], unit(offset))), a.body.half)
    reach_b = dot(absolute3(matvec(b.to_box[0], unit(offset))), b.body.half)
    return length(offset) - reach_a - reach_b - ROUNDING * (length(a.centre) + length(b.centre))


@inline
def may_enclose(body: Body, point: Vector) -> bool:
    beyond = minus(absolute3(transform_point(body.to_box, point)), body.half)
    return body.inside == UNBOUNDED or (beyond[0] <= 0 and beyond[1] <= 0 and beyond[2] <= 0)


@inline
def _encloses(body: Body, point: Vector) -> bool:
    return may_enclose(body, point) and encloses(body.bvh, body.solid, point)


@helper
def share_point(a: Body, b: Body, b_to_a: Pose, point: Vector) -> bool:
    """Whether both bodies enclose a point of both hulls, which is in the frame of a."""
    if not (a.is_convex or _encloses(a, point)):
        return False
    return b.is_convex != 0 or _encloses(b, transform_point(inverse(b_to_a), point))


@helper
def enclosed_point(outer: Body, inner: Body, to_outer: Pose) -> tuple[bool, Vector]:
    """Whether the outer body encloses a vertex of the inner one, and that vertex in the inner one's frame.

    Where the surfaces do not touch, one vertex speaks for its whole part, unless the outer is open.
    """
    if outer.inside != HOLLOW and inner.is_cloud:
        pending = scratch(STACK_SIZE, np.int32)
        margin = np.inf if outer.inside == UNBOUNDED else 0.0
        near = start_obb_query(new_records(ObbQuery, 1), compose(outer.to_box, to_outer), outer.half, margin, pending)
        while next_point_in_obb(near, inner.bvh):
            if _encloses(outer, transform_point(to_outer, near.point)):
                return True, near.point
    elif outer.inside != HOLLOW:
        for probe in range(inner.part_count if outer.inside == WATERTIGHT else inner.probe_count):
            if _encloses(outer, transform_point(to_outer, read3(inner.probes, probe))):
                return True, read3(inner.probes, probe)
    return False, (0.0, 0.0, 0.0)
