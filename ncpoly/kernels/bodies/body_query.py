"""The entry to the body kernels: for each row of input, pose the collision objects, search, and write the results."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.array_types import Address, Floats1D, Floats2D, Floats3D
from ncpoly.kernels.bodies.body import Body, CollisionObject, put_at
from ncpoly.kernels.bodies.broad_phase import CollisionWorld, PairList, forget, search_pairs, use_margins
from ncpoly.kernels.bodies.ccd import advance
from ncpoly.kernels.bodies.distance_search import Search
from ncpoly.kernels.bodies.forward_kinematics import Chain, Frame, add_jacobian_product, forward_kinematics, pose_mounts
from ncpoly.kernels.bodies.narrow_phase import NOBODY, Gap, Gaps1D, Limits
from ncpoly.kernels.bodies.pair_margins import PairMargins
from ncpoly.kernels.bodies.rigid_motions import compose, inverse, read_pose, write_pose
from ncpoly.kernels.bodies.scene_bvh import Obstacles
from ncpoly.kernels.bodies.triangle_distance import TABLE_SIZE
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import new_records, record_at
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, cross, times

# What is asked of each row, within the reach.
CLOSEST = 0  # The shortest gap
CLOSEST_YET = 1  # The same, if no earlier row has a shorter one
ANY = 2  # Some gap
ALL = 3  # Every gap
FIRST_CONTACT = 4  # The first gap along a motion
ALL_HITS = 5  # Some gap for every pair that has one
# For ANY and the last two, the reach is a margin, and a pair may have its own.


class QueryAddresses(NamedTuple):
    """What is compared with what, as the addresses of records or 0. One of the first three gives the objects."""

    body: Address = 0  # A row is its pose, and that of `other_body` if there is one
    chain: Address = 0  # A row is q
    scene_objects: Address = (
        0  # Obstacles. A row is the number of one, and the first and the last of those that it skips
    )
    other_body: Address = 0
    compared: Address = 0  # A PairList of collision objects
    scene: Address = 0
    margins: Address = 0  # PairMargins


Addresses = tuple[Address, Address, Address, Address, Address, Address, Address]  # A QueryAddresses as a plain tuple


@helper
def set_up(world: CollisionWorld, query: QueryAddresses, room: Pointer) -> None:
    """The room is for the frames, and then the collision objects."""
    world.has_chain = query.chain != 0
    world.chain = record_at(Chain, query.chain)
    world.frames = record_at(Frame, room)
    world.has_scene = query.scene != 0
    world.scene = record_at(Obstacles, query.scene)
    world.compared = record_at(PairList, query.compared)
    world.margins = record_at(PairMargins, query.margins)
    world.has_margins = 0
    world.margin = 0.0
    world.skipped_from = world.skipped_to = 0
    if world.has_chain:
        world.objects = record_at(CollisionObject, world.frames[world.chain.joint_count + 1])
        world.object_count = world.chain.mount_count
    else:
        world.objects = record_at(CollisionObject, room)
        world.object_count = 2 if query.other_body else 1
        for number in range(world.object_count):
            world.objects[number].body = record_at(Body, query.other_body if number else query.body)


@helper
def arrange(world: CollisionWorld, query: QueryAddresses, row: Pointer) -> None:
    if query.chain:
        forward_kinematics(world.chain, row, world.frames)
        pose_mounts(world.chain, world.frames, world.objects)
    elif query.scene_objects:
        world.objects = record_at(Obstacles, query.scene_objects).placed[np.int64(row[0])]
        world.skipped_from = np.int64(row[1])
        world.skipped_to = np.int64(row[2]) + 1
    else:
        for number in range(world.object_count):
            put_at(world.objects[number], world.objects[number].body, read_pose(row, number))


@helper
def pair_of(
    world: CollisionWorld, query: QueryAddresses, rows: Floats2D, gap: Gap
) -> tuple[CollisionObject, CollisionObject]:
    """The two bodies of a Gap, posed as they were in its row."""
    arrange(world, query, pointer(rows, gap.row * rows.shape[1]))
    b = world.objects[gap.object_b] if gap.obstacle == NOBODY else world.scene.placed[gap.obstacle]
    return world.objects[gap.object_a], b


@helper
def differentiate(world: CollisionWorld, gap: Gap, torque_a: Vector, torque_b: Vector, gradient: Pointer) -> None:
    """In q, of a gap that pushes b along its normal and a against it. The torques are those of the normal."""
    chain = world.chain
    for joint in range(chain.dof):
        gradient[joint] = 0.0 * gap.normal[0]  # NaN without a normal.
    if gap.object_a != NOBODY:
        frame = chain.mounts[gap.object_a].frame
        add_jacobian_product(chain, world.frames, frame, times(gap.normal, -1.0), times(torque_a, -1.0), gradient)
    if gap.object_b != NOBODY:
        add_jacobian_product(chain, world.frames, chain.mounts[gap.object_b].frame, gap.normal, torque_b, gradient)


@inline
def fill_gradients(world: CollisionWorld, gaps: Gap, first: int, last: int, gradients: Floats2D) -> None:
    for number in range(first, min(last, len(gradients))):
        gap = gaps[number]
        gradient = pointer(gradients, number * gradients.shape[1])
        differentiate(world, gap, cross(gap.point_a, gap.normal), cross(gap.point_b, gap.normal), gradient)


@kernel
def answer(
    addresses: Addresses,
    asked: int,
    reach: float,
    sizes: tuple[float, float],
    rows: Floats2D,
    room: Floats1D,
    answers: Gaps1D,
    gradients: Floats2D,
) -> int:
    """Fill a Gap for each row, and return how many found something. Gradients are filled if they have rows.

    For ALL and ALL_HITS, fill as many as fit before the last, and return how many there are. `sizes` is for
    FIRST_CONTACT. One row needs no answers, if the count is all that is wanted.
    """
    query = QueryAddresses(*addresses)
    world = new_records(CollisionWorld, 1)
    gaps = record_at(Gap, answers) if len(answers) else new_records(Gap, 1)
    set_up(world, query, pointer(room, 0))
    limits, search = world.limits, world.search = new_records(Limits, 1), new_records(Search, 1)
    search.table = scratch(TABLE_SIZE, np.float64)
    search.work = 0
    search.polled = 0
    for entry in range(TABLE_SIZE):
        search.table[entry] = 0.0
    world.lists_all = asked in (ALL, ALL_HITS)
    world.found = 0
    world.capacity = len(answers) - 1
    limits.reach = reach
    limits.enough = 0.0
    limits.tolerance = 0.0
    limits.is_moving = 0
    limits.margin = 0.0
    limits.lookahead = 0.0
    limits.safe_time = np.inf
    for row in range(len(rows)):
        if row % 32 == 31:
            allow_interrupt()
        given = pointer(rows, row * rows.shape[1])
        before = world.found
        world.row = row
        world.gaps = gaps[0 if world.lists_all else row]
        if asked == FIRST_CONTACT:
            advance(world, given, reach, sizes, pointer(room, len(room) - rows.shape[1]))
        else:
            if not world.lists_all:
                forget(gaps[row], row)
            limits.reach = limits.reach if asked == CLOSEST_YET else reach
            if asked in (ANY, ALL_HITS):
                use_margins(world, reach)
            arrange(world, query, given)
            search_pairs(world)
        if world.lists_all:
            fill_gradients(world, gaps, before, min(world.found, world.capacity), gradients)
        else:
            world.found += gaps[row].object_a != NOBODY
            fill_gradients(world, gaps, row, row + 1, gradients)
    return world.found


@kernel
def pair_poses(addresses: Addresses, rows: Floats2D, room: Floats1D, answers: Gaps1D, poses: Floats3D) -> None:
    """For the first Gap, the (2, 4, 4) poses of its body b: in the frame of a, and in the world."""
    query = QueryAddresses(*addresses)
    world = new_records(CollisionWorld, 1)
    set_up(world, query, pointer(room, 0))
    a, b = pair_of(world, query, rows, record_at(Gap, answers))
    write_pose(pointer(poses, 0), 0, compose(inverse(a.pose), b.pose))
    write_pose(pointer(poses, 0), 1, b.pose)
