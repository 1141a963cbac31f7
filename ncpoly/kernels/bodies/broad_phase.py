"""The search over the pairs of one arrangement: listed pairs of movers, and each mover against a scene's tree."""

import numpy as np

from ncpoly.kernels.bodies.body import ENDLESS, Motion, Posed, at_rest, gap_of_boxes
from ncpoly.kernels.bodies.distance_search import Search
from ncpoly.kernels.bodies.forward_kinematics import Chain, Frame, motion_of, shared_frame
from ncpoly.kernels.bodies.narrow_phase import NOBODY, UNKNOWN, Gap, Limits, closing_speed, measure_pair, reach_of
from ncpoly.kernels.bodies.obb_distance import carry, inlined_box_gaps
from ncpoly.kernels.bodies.pair_queue import NOTHING, QUEUE_SIZE, Pair, PairQueue, pop_pair, push_pair
from ncpoly.kernels.bodies.rigid_motions import NO_MOVE
from ncpoly.kernels.bodies.scene_bvh import Obstacles
from ncpoly.kernels.bvh.layout import NODE_SIZE, SCALE, WIDTH, to_frame
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import Int64s, Record, new_records
from ncpoly.kernels.simd.lanes import bits, lane, lowest_bit
from ncpoly.kernels.simd.memory import pointer
from ncpoly.kernels.simd.vectors import length
from ncpoly.tolerances import FLOAT32_SLACK, ROUNDING

_AT_ONCE = 256  # Pairs and movers in a queue to begin with.
_WHOLE_SCENE = 1 << 60  # In the queue, b is this, a lane of the scene's tree, or ~mover.


class PairList(Record):
    numbers: Int64s  # Two for each pair
    count: int


class Arrangement(Record):
    """Posed movers, what they are compared with, and where the answers go."""

    movers: Posed
    mover_count: int
    has_chain: int
    chain: Chain
    frames: Frame
    compared: PairList  # Of two movers
    has_scene: int
    scene: Obstacles
    skipped: PairList  # Of a mover and an obstacle
    skipped_from: int  # The obstacles from this number up to skipped_to are skipped too
    skipped_to: int
    limits: Limits
    search: Search
    row: int
    gaps: Gap  # The first holds the best so far, unless all are listed
    lists_all: int
    found: int  # How many have been listed, also past the capacity
    capacity: int


@inline
def forget(gap: Gap, row: int) -> None:
    gap.distance, gap.point_a, gap.point_b, gap.normal = np.inf, UNKNOWN, UNKNOWN, UNKNOWN
    gap.row, gap.mover, gap.other_mover, gap.obstacle = row, NOBODY, NOBODY, NOBODY


@inline
def _key(limits: Limits, distance: float, speed: float) -> float:
    """A lower bound on the distance, or in a motion on the safe time. What may be enough comes first."""
    if distance <= limits.enough:
        return distance - limits.enough
    return (distance - limits.margin) / speed if limits.is_moving else distance


@helper
def _motions(bodies: Arrangement, mover: int, other: int) -> tuple[Motion, Motion]:
    """Of two movers. A joint that carries both does not bring them nearer."""
    if not (bodies.has_chain and bodies.limits.is_moving):
        return bodies.movers[mover].motion, bodies.movers[other].motion
    chain = bodies.chain
    a, b = chain.mounts[mover], chain.mounts[other]
    frame = shared_frame(chain, a.frame, b.frame)
    return motion_of(chain, bodies.frames, a, frame), motion_of(chain, bodies.frames, b, frame)


@inline
def _queue_pair(bodies: Arrangement, queue: PairQueue, mover: int, other: int) -> None:
    distance = gap_of_boxes(bodies.movers[mover], bodies.movers[other])
    speed = closing_speed(*_motions(bodies, mover, other)) if bodies.limits.is_moving else 1.0
    if distance <= reach_of(bodies.limits, speed):
        push_pair(queue, _key(bodies.limits, distance, speed), mover, ~other)


@helper
def _open_node(bodies: Arrangement, queue: PairQueue, mover: int, node: int) -> None:
    posed, frame, limits = bodies.movers[mover], bodies.scene.frame, bodies.limits
    (axes, shift), scale, speed = posed.to_box, frame[SCALE], closing_speed(posed.motion, at_rest())
    box = carry((NO_MOVE[0], to_frame(frame, (0.0, 0.0, 0.0)), scale), axes, shift, posed.body.half)
    gaps = inlined_box_gaps(pointer(bodies.scene.boxes, node * NODE_SIZE), box)[0]
    slack = 2 * FLOAT32_SLACK * (1 + length(box[1]) + length(box[2])) + ROUNDING * length(shift) * scale
    slack = np.inf if posed.body.inside == ENDLESS else slack
    near = bits(gaps <= min(reach_of(limits, speed) * scale + slack, 1e37))
    while near:
        place, near = lowest_bit(near), near & (near - 1)
        push_pair(queue, _key(limits, (lane(gaps, place) - slack) / scale, speed), mover, node * WIDTH + place)


@helper
def _is_skipped(bodies: Arrangement, mover: int, obstacle: int) -> bool:
    numbers = bodies.skipped.numbers
    for pair in range(bodies.skipped.count):
        if numbers[2 * pair] == mover and numbers[2 * pair + 1] == obstacle:
            return True
    return bodies.skipped_from <= obstacle < bodies.skipped_to


@helper
def _try_pair(bodies: Arrangement, mover: int, other: int, obstacle: int) -> bool:
    """Whether the search is over."""
    a, limits, search = bodies.movers[mover], bodies.limits, bodies.search
    if obstacle == NOBODY:
        b = bodies.movers[other]
        search.motion_a, search.motion_b = _motions(bodies, mover, other)
    else:
        b = bodies.scene.posed[obstacle]
        search.motion_a, search.motion_b = a.motion, b.motion
    gap = bodies.gaps[min(bodies.found, bodies.capacity) if bodies.lists_all else 0]
    if not measure_pair(a, b, limits, search, gap):
        return False
    gap.row, gap.mover, gap.other_mover, gap.obstacle = bodies.row, mover, other, obstacle
    if bodies.lists_all:
        bodies.found += 1
        return False
    limits.reach = gap.distance
    return limits.safe_time == 0


@helper
def search_pairs(bodies: Arrangement) -> None:
    """The nearest first, for as long as any is within the limits."""
    queue = new_records(PairQueue, 1)
    queue.entries = new_records(Pair, QUEUE_SIZE)
    listed, limits = bodies.compared.count, bodies.limits
    count = listed + (bodies.mover_count if bodies.has_scene else 0)
    for first in range(0, count, _AT_ONCE):
        queue.count = queue.stacked = 0
        for number in range(first, min(first + _AT_ONCE, count)):
            if number < listed:
                _queue_pair(bodies, queue, bodies.compared.numbers[2 * number], bodies.compared.numbers[2 * number + 1])
            else:
                push_pair(queue, -np.inf, number - listed, _WHOLE_SCENE)
        while True:
            mover, target = pop_pair(queue, limits.safe_time if limits.is_moving else limits.reach)
            if mover == NOTHING:
                break
            if target == _WHOLE_SCENE or (target >= 0 and bodies.scene.children[target] >= 0):
                _open_node(bodies, queue, mover, 0 if target == _WHOLE_SCENE else bodies.scene.children[target])
                continue
            other, obstacle = (~target, NOBODY) if target < 0 else (NOBODY, ~np.int64(bodies.scene.children[target]))
            if (target < 0 or not _is_skipped(bodies, mover, obstacle)) and _try_pair(bodies, mover, other, obstacle):
                return
