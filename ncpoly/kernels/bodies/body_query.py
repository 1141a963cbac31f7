"""The one way into the body kernels: for each row of input, pose the movers, search, and write what was found."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.array_types import Address, Floats1D, Floats2D
from ncpoly.kernels.bodies.body import Body, Posed, put_at
from ncpoly.kernels.bodies.broad_phase import Arrangement, PairList, forget, search_pairs
from ncpoly.kernels.bodies.ccd import advance
from ncpoly.kernels.bodies.distance_search import Search
from ncpoly.kernels.bodies.forward_kinematics import Chain, Frame, add_rates, pose_frames, pose_mounts
from ncpoly.kernels.bodies.narrow_phase import NOBODY, Gap, Gaps1D, Limits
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


class Cast(NamedTuple):
    """Who is compared with whom, as the addresses of records or 0. One of the first three gives the movers."""

    body: Address = 0  # A row is its pose, and that of `other_body` if there is one
    chain: Address = 0  # A row is q
    residents: Address = 0  # Obstacles. A row is the number of one, and the first and the last of those that it skips
    other_body: Address = 0
    compared: Address = 0  # A PairList of movers
    scene: Address = 0
    skipped: Address = 0  # A PairList of a mover and an obstacle


Addresses = tuple[Address, Address, Address, Address, Address, Address, Address]  # A Cast as a plain tuple


@helper
def set_up(bodies: Arrangement, cast: Cast, room: Pointer) -> None:
    """The room is for the frames, and then the movers."""
    bodies.has_chain, bodies.chain, bodies.frames = (
        cast.chain != 0,
        record_at(Chain, cast.chain),
        record_at(Frame, room),
    )
    bodies.has_scene, bodies.scene = cast.scene != 0, record_at(Obstacles, cast.scene)
    bodies.compared, bodies.skipped = record_at(PairList, cast.compared), record_at(PairList, cast.skipped)
    bodies.skipped_from = bodies.skipped_to = 0
    if bodies.has_chain:
        bodies.movers = record_at(Posed, bodies.frames[bodies.chain.joint_count + 1])
        bodies.mover_count = bodies.chain.mount_count
    else:
        bodies.movers, bodies.mover_count = record_at(Posed, room), 2 if cast.other_body else 1
        for mover in range(bodies.mover_count):
            bodies.movers[mover].body = record_at(Body, cast.other_body if mover else cast.body)


@helper
def arrange(bodies: Arrangement, cast: Cast, row: Pointer) -> None:
    if cast.chain:
        pose_frames(bodies.chain, row, bodies.frames)
        pose_mounts(bodies.chain, bodies.frames, bodies.movers)
    elif cast.residents:
        bodies.movers = record_at(Obstacles, cast.residents).posed[np.int64(row[0])]
        bodies.skipped_from, bodies.skipped_to = np.int64(row[1]), np.int64(row[2]) + 1
    else:
        for mover in range(bodies.mover_count):
            put_at(bodies.movers[mover], bodies.movers[mover].body, read_pose(row, mover))


@helper
def pair_of(bodies: Arrangement, cast: Cast, rows: Floats2D, gap: Gap) -> tuple[Posed, Posed]:
    """The two bodies of a Gap, posed as they were in its row."""
    arrange(bodies, cast, pointer(rows, gap.row * rows.shape[1]))
    b = bodies.movers[gap.other_mover] if gap.obstacle == NOBODY else bodies.scene.posed[gap.obstacle]
    return bodies.movers[gap.mover], b


@helper
def differentiate(bodies: Arrangement, gap: Gap, torque_a: Vector, torque_b: Vector, gradient: Pointer) -> None:
    """In q, of a gap that pushes b along its normal and a against it. The torques are those of the normal."""
    chain = bodies.chain
    for joint in range(chain.dof):
        gradient[joint] = 0.0 * gap.normal[0]  # NaN without a normal.
    if gap.mover != NOBODY:
        frame = chain.mounts[gap.mover].frame
        add_rates(chain, bodies.frames, frame, times(gap.normal, -1.0), times(torque_a, -1.0), gradient)
    if gap.other_mover != NOBODY:
        add_rates(chain, bodies.frames, chain.mounts[gap.other_mover].frame, gap.normal, torque_b, gradient)


@inline
def _fill_gradients(bodies: Arrangement, gaps: Gap, first: int, last: int, gradients: Floats2D) -> None:
    for number in range(first, min(last, len(gradients))):
        gap, gradient = gaps[number], pointer(gradients, number * gradients.shape[1])
        differentiate(bodies, gap, cross(gap.point_a, gap.normal), cross(gap.point_b, gap.normal), gradient)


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

    For ALL, fill as many as fit before the last, and return how many there are. `sizes` is for FIRST_CONTACT.
    One row needs no answers, if the count is all that is wanted.
    """
    cast, bodies = Cast(*addresses), new_records(Arrangement, 1)
    gaps = record_at(Gap, answers) if len(answers) else new_records(Gap, 1)
    set_up(bodies, cast, pointer(room, 0))
    limits, search = bodies.limits, bodies.search = new_records(Limits, 1), new_records(Search, 1)
    search.table, search.work, search.polled = scratch(TABLE_SIZE, np.float64), 0, 0
    for entry in range(TABLE_SIZE):
        search.table[entry] = 0.0
    bodies.lists_all, bodies.found, bodies.capacity = asked == ALL, 0, len(answers) - 1
    limits.reach, limits.enough = reach, min(reach, 1e300) if asked == ANY else 0.0
    limits.is_moving, limits.margin, limits.stride, limits.safe_time = 0, 0.0, 0.0, np.inf
    for row in range(len(rows)):
        if row % 32 == 31:
            allow_interrupt()
        given, before = pointer(rows, row * rows.shape[1]), bodies.found
        bodies.row, bodies.gaps = row, gaps[0 if asked == ALL else row]
        if asked == FIRST_CONTACT:
            advance(bodies, given, reach, sizes, pointer(room, len(room) - rows.shape[1]))
        else:
            if asked != ALL:
                forget(gaps[row], row)
            limits.reach = limits.reach if asked == CLOSEST_YET else reach
            arrange(bodies, cast, given)
            search_pairs(bodies)
        if asked == ALL:
            _fill_gradients(bodies, gaps, before, min(bodies.found, bodies.capacity), gradients)
        else:
            bodies.found += gaps[row].mover != NOBODY
            _fill_gradients(bodies, gaps, row, row + 1, gradients)
    return bodies.found


@kernel
def relative_pose(addresses: Addresses, rows: Floats2D, room: Floats1D, answers: Gaps1D, b_to_a: Floats2D) -> None:
    """Of the two bodies of the first Gap, as a (4, 4) matrix."""
    cast, bodies = Cast(*addresses), new_records(Arrangement, 1)
    set_up(bodies, cast, pointer(room, 0))
    a, b = pair_of(bodies, cast, rows, record_at(Gap, answers))
    write_pose(pointer(b_to_a, 0), 0, compose(inverse(a.pose), b.pose))
