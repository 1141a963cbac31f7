"""The entry to the body kernels: for each row of input, pose the collision objects, search, and write the results."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.array_types import Address, Floats1D, Floats2D, Floats3D
from ncpoly.kernels.bodies.body import Body, CollisionObject, put_at
from ncpoly.kernels.bodies.broad_phase import CollisionWorld, PairList, forget, posed, search_pairs, use_margins
from ncpoly.kernels.bodies.ccd import advance, hits_a_sample
from ncpoly.kernels.bodies.distance_search import Search
from ncpoly.kernels.bodies.forward_kinematics import (
    Chain,
    Frame,
    add_jacobian_product,
    forward_kinematics,
    locate_mounts,
)
from ncpoly.kernels.bodies.narrow_phase import NOBODY, Gap, Gaps1D, Limits
from ncpoly.kernels.bodies.pair_margins import PairMargins
from ncpoly.kernels.bodies.rigid_motions import (
    POSE_SIZE,
    SOUND,
    compose,
    inverse,
    read_pose,
    round_to_rigid,
    write_pose,
)
from ncpoly.kernels.bodies.scene_bvh import Obstacles
from ncpoly.kernels.bodies.triangle_distance import TABLE_SIZE
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import dtype_of, new_records, record_at
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, cross, times

# What is asked of each row, within the reach.
CLOSEST = 0  # The shortest gap
CLOSEST_YET = 1  # The same, if no earlier row has a shorter one
ANY = 2  # Some gap
ALL = 3  # Every gap
FIRST_CONTACT = 4  # The first gap along a motion
ALL_HITS = 5  # Some gap for every pair that has one
ANY_CONTACT = 6  # Some gap along a motion
# For ANY and the last three, the reach is a margin, and a pair may have its own.
NOT_RIGID = -1  # In place of a count
GAP_WORDS = dtype_of(Gap).itemsize // 8
STACK_ROOM = 2048
_TWO_POSES = 2 * POSE_SIZE


class QueryAddresses(NamedTuple):
    """What is compared with what, as the addresses of records or 0. One of the first three gives the objects."""

    body: Address = 0  # A row is its pose, and that of `other_body` if there is one
    chain: Address = 0  # A row is q
    scene_objects: Address = 0  # Obstacles. A row is the number of one, and the first and the last that it skips
    other_body: Address = 0
    compared: Address = 0  # A PairList of collision objects
    scene: Address = 0
    margins: Address = 0  # PairMargins


Addresses = tuple[Address, Address, Address, Address, Address, Address, Address]  # A QueryAddresses as a plain tuple


@helper
def set_up(world: CollisionWorld, query: QueryAddresses, room: Pointer) -> None:
    """The room is for the frames, and then the collision objects."""
    world.has_speeds = 0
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
        locate_mounts(world.chain, world.frames, world.objects)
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
    b = posed(world, gap.object_b) if gap.obstacle == NOBODY else world.scene.placed[gap.obstacle]
    return posed(world, gap.object_a), b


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


@inline
def _pack_poses(pose_a: Pointer, pose_b: Pointer, row: Pointer) -> bool:
    """Whether both are rigid."""
    for entry in range(POSE_SIZE):
        row[entry] = pose_a[entry]
        row[POSE_SIZE + entry] = pose_b[entry]
    return round_to_rigid(row) == SOUND and round_to_rigid(pointer(row, POSE_SIZE)) == SOUND


@kernel
def answer(
    addresses: Addresses,
    asked: int,
    reach: float,
    rows: Floats2D,
    pose_b: Floats2D,
    room: Floats1D,
    answers: Floats1D,
    gradients: Floats2D,
) -> int:
    """Fill a Gap for each row, and return how many found something. Gradients are filled if they have rows.

    The Gaps come as plain words, which NumPy makes and Numba takes in fastest. For ALL and ALL_HITS, fill as many as
    fit before the last, and return how many there are. Without answers, stop at the first row that finds something.
    If `pose_b` has rows, then `rows` is the other of two (4, 4) poses that are not checked yet.

    A query at rest that fits STACK_ROOM needs no room. That of a motion ends with a word for each pair and each object,
    a q, and the sizes of the least and the largest body.
    """
    query = QueryAddresses(*addresses)
    world = new_records(CollisionWorld, 1)
    gaps = record_at(Gap, answers) if len(answers) else new_records(Gap, 1)
    set_up(world, query, pointer(room, 0) if len(room) else scratch(STACK_ROOM, np.float64))
    limits = world.limits = new_records(Limits, 1)
    search = world.search = new_records(Search, 1)
    search.table = scratch(TABLE_SIZE, np.float64)
    search.work = 0
    search.polled = 0
    for entry in range(TABLE_SIZE):
        search.table[entry] = 0.0
    world.lists_all = asked in (ALL, ALL_HITS)
    world.found = 0
    world.capacity = len(answers) // GAP_WORDS - 1
    limits.reach = reach
    limits.enough = 0.0
    limits.needs_points = asked not in (ANY, ANY_CONTACT)
    limits.tolerance = 0.0
    limits.is_moving = 0
    limits.margin = 0.0
    limits.lookahead = 0.0
    limits.safe_time = np.inf
    both_poses = scratch(_TWO_POSES, np.float64)
    if len(pose_b) and not _pack_poses(pointer(rows, 0), pointer(pose_b, 0), both_poses):
        return NOT_RIGID
    for row in range(1 if len(pose_b) else len(rows)):
        if row % 32 == 31:
            allow_interrupt()
        given = both_poses if len(pose_b) else pointer(rows, row * rows.shape[1])
        before = world.found
        world.row = row
        world.gaps = gaps[0 if world.lists_all or not len(answers) else row]
        if asked in (FIRST_CONTACT, ANY_CONTACT):
            sizes = room[-2], room[-1]
            q = pointer(room, len(room) - 2 - rows.shape[1])
            world.settled = pointer(q, -world.compared.count - world.object_count)
            if asked == FIRST_CONTACT or not hits_a_sample(world, given, reach, q):
                advance(world, given, reach, sizes, q)
        else:
            if not world.lists_all:
                forget(world.gaps, row)
            limits.reach = limits.reach if asked == CLOSEST_YET else reach
            if asked in (ANY, ALL_HITS):
                use_margins(world, reach)
            arrange(world, query, given)
            search_pairs(world)
        if world.lists_all:
            fill_gradients(world, gaps, before, min(world.found, world.capacity), gradients)
        else:
            world.found += world.gaps.object_a != NOBODY
            fill_gradients(world, gaps, row, row + 1, gradients)
        if world.found and not len(answers):
            break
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
