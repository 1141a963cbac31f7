"""The broad phase: listed pairs of collision objects, and each object against a scene's BVH, the nearest first."""

import numpy as np

from ncpoly.kernels.bodies.body import UNBOUNDED, CollisionObject, Motion, at_rest, balls_are_apart, obb_separation
from ncpoly.kernels.bodies.distance_search import Search
from ncpoly.kernels.bodies.forward_kinematics import Chain, Frame, motion_of, pose_mount, shared_frame
from ncpoly.kernels.bodies.narrow_phase import NOBODY, UNKNOWN, Gap, Limits, closing_speed, measure_pair, reach_of
from ncpoly.kernels.bodies.obb_distance import inlined_obb_distances
from ncpoly.kernels.bodies.pair_margins import SKIPPED, PairMargins, margin_of, place_shifted, set_margin
from ncpoly.kernels.bodies.pair_queue import NOTHING, QUEUE_SIZE, Pair, PairQueue, pop_pair, push_pair
from ncpoly.kernels.bodies.safe_times import SafeTime, remember, safe_until
from ncpoly.kernels.bodies.scene_bvh import Obstacles
from ncpoly.kernels.bvh.layout import NODE_SIZE, SCALE, WIDTH, squared_obb_distances, to_frame
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import Float64s, Int64s, Record, new_records
from ncpoly.kernels.simd.lanes import bits, lane, lowest_bit
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import absolute3, length, max_entry, times, to_float32
from ncpoly.tolerances import FLOAT32_SLACK, ROUNDING

_FARTHEST = 1e15  # In sizes of the scene. Float32 overflows from further off.
_AT_ONCE = 128  # Pairs and collision objects that are queued together. All their lanes fit the heap.


class PairList(Record):
    numbers: Int64s  # Two for each pair
    count: int


class CollisionWorld(Record):
    """Collision objects at one configuration, what they are compared with, and where the results go."""

    objects: CollisionObject
    object_count: int
    has_chain: int
    chain: Chain
    frames: Frame
    has_speeds: int  # Whether the frames have their motions
    compared: PairList  # Of two collision objects
    settled: Float64s  # In a motion: 1 for each of those pairs, and then each object, that is safe until its end
    safe_times: SafeTime  # In a motion: CACHE_SIZE of them
    time: float
    has_scene: int
    scene: Obstacles
    margins: PairMargins
    has_margins: int  # Whether they count in this query. Pairs are skipped in any
    margin: float  # Of the other pairs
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
    gap.distance = np.inf
    gap.point_a = UNKNOWN
    gap.point_b = UNKNOWN
    gap.normal = UNKNOWN
    gap.row = row
    gap.object_a = NOBODY
    gap.object_b = NOBODY
    gap.obstacle = NOBODY


@inline
def posed(world: CollisionWorld, number: int) -> CollisionObject:
    placed = world.objects[number]
    if not placed.is_posed:
        mount = world.chain.mounts[number]
        pose_mount(mount, world.frames, placed)
        if world.has_speeds:
            placed.motion = motion_of(world.chain, world.frames, mount, 0)
    return placed


@inline
def _key(limits: Limits, distance: float, speed: float) -> float:
    """A lower bound on the distance, or in a motion on the safe time. What may be enough comes first."""
    if distance <= limits.enough:
        return distance - limits.enough
    return (distance - limits.margin) / speed if limits.is_moving else distance


@helper
def _motions(world: CollisionWorld, object_a: int, object_b: int) -> tuple[Motion, Motion]:
    """Of two collision objects. A joint that carries both does not bring them nearer."""
    if not (world.has_chain and world.limits.is_moving):
        return world.objects[object_a].motion, world.objects[object_b].motion
    chain = world.chain
    a = chain.mounts[object_a]
    b = chain.mounts[object_b]
    frame = shared_frame(chain, a.frame, b.frame)
    return motion_of(chain, world.frames, a, frame), motion_of(chain, world.frames, b, frame)


@inline
def _enqueue(world: CollisionWorld, queue: PairQueue, key: float, a: int, b: int) -> None:
    """In the queue, b is a lane of the scene's BVH, or ~object."""
    if world.limits.is_moving:
        proved = safe_until(world.safe_times, a, b) - world.time
        if proved > world.limits.safe_time:
            return
        key = max(key, proved) if proved > 0 else key
    push_pair(queue, key, a, b)


@inline
def _queue_pair(world: CollisionWorld, queue: PairQueue, object_a: int, object_b: int) -> None:
    speed = closing_speed(*_motions(world, object_a, object_b)) if world.limits.is_moving else 1.0
    reach = reach_of(world.limits, speed)
    if not balls_are_apart(world.objects[object_a], world.objects[object_b], reach):
        distance = obb_separation(posed(world, object_a), posed(world, object_b))
        if distance <= reach:
            _enqueue(world, queue, _key(world.limits, distance, speed), object_a, ~object_b)


@inline
def _ball_is_near_scene(scene: Obstacles, placed: CollisionObject, reach: float) -> bool:
    """A cheaper test than that of its OBB, which needs its whole pose."""
    centre = to_frame(scene.frame, placed.centre)
    spread = 2 * max_entry(absolute3(centre))
    radius = (placed.ball + reach) * scene.frame[SCALE]
    radius += 2 * FLOAT32_SLACK * (1 + spread + radius)
    is_near = bits(squared_obb_distances(scene.boxes, to_float32(centre)) <= radius * radius) != 0
    return is_near | (not radius + spread < _FARTHEST)


@helper
def _open_node(world: CollisionWorld, queue: PairQueue, object_a: int, node: int) -> None:
    placed = posed(world, object_a)
    frame = world.scene.frame
    limits = world.limits
    axes = placed.to_box[0]
    scale = frame[SCALE]
    speed = closing_speed(placed.motion, at_rest())
    centre = to_frame(frame, placed.centre)
    half = times(placed.body.half, scale)
    box = (to_float32(axes[0]), to_float32(axes[1]), to_float32(axes[2])), to_float32(centre), to_float32(half)
    gaps = inlined_obb_distances(pointer(world.scene.boxes, node * NODE_SIZE), box)[0]
    slack = 2 * FLOAT32_SLACK * (1 + length(centre) + length(half)) + ROUNDING * length(placed.centre) * scale
    slack = np.inf if placed.body.inside == UNBOUNDED else slack
    near = bits(gaps <= min(reach_of(limits, speed) * scale + slack, 1e37))
    while near:
        place = lowest_bit(near)
        near &= near - 1
        _enqueue(world, queue, _key(limits, (lane(gaps, place) - slack) / scale, speed), object_a, node * WIDTH + place)


@inline
def _list_unsettled(world: CollisionWorld, first: int, last: int, numbers: Pointer) -> int:
    """Of the listed pairs and then the objects, those that need a closer look. Its loops are free of branches."""
    listed = world.compared.count
    pairs = world.compared.numbers
    objects = world.objects
    reach = world.limits.reach
    count = 0
    if world.limits.is_moving:
        for number in range(first, last):
            numbers[count] = number
            count += world.settled[number] == 0
        return count
    for number in range(first, min(last, listed)):
        numbers[count] = number
        count += not balls_are_apart(objects[pairs[2 * number]], objects[pairs[2 * number + 1]], reach)
    for number in range(max(first, listed), last):
        numbers[count] = number
        count += _ball_is_near_scene(world.scene, objects[number - listed], reach)
    return count


@inline
def use_margins(world: CollisionWorld, margin: float) -> None:
    """Look for pairs within their margins. The broad phase takes the widest."""
    world.margin = margin
    world.has_margins = world.margins.widest != SKIPPED
    set_margin(world.limits, max(margin, world.margins.widest))


@helper
def _try_pair(world: CollisionWorld, object_a: int, object_b: int, obstacle: int) -> bool:
    """Run the narrow phase on a pair. Returns whether the search is over."""
    margin, shift = margin_of(world.margins, object_a, object_b, obstacle, world.margin)
    if margin == SKIPPED or world.skipped_from <= obstacle < world.skipped_to:
        return False
    a = world.objects[object_a]
    limits = world.limits
    search = world.search
    if obstacle == NOBODY:
        b = world.objects[object_b]
        search.motion_a, search.motion_b = _motions(world, object_a, object_b)
    else:
        b = world.scene.placed[obstacle]
        search.motion_a = a.motion
        search.motion_b = b.motion
    gap = world.gaps[min(world.found, world.capacity) if world.lists_all else 0]
    if world.has_margins:
        set_margin(limits, margin)
        if length(shift):
            shifted = new_records(CollisionObject, 1)
            search.motion_b = place_shifted(shifted, b, search.motion_b, shift)
            b = shifted
    is_within = measure_pair(a, b, limits, search, gap)
    if world.has_margins:
        use_margins(world, world.margin)
    if not is_within:
        return False
    gap.row = world.row
    gap.object_a = object_a
    gap.object_b = object_b
    gap.obstacle = obstacle
    if world.lists_all:
        world.found += 1
        return False
    limits.reach = gap.distance
    return limits.safe_time == 0


@helper
def search_pairs(world: CollisionWorld) -> None:
    """The nearest first, for as long as any is within the limits."""
    queue = new_records(PairQueue, 1)
    queue.entries = new_records(Pair, QUEUE_SIZE)
    numbers = scratch(_AT_ONCE, np.int64)
    listed = world.compared.count
    limits = world.limits
    count = listed + (world.object_count if world.has_scene else 0)
    time_left = limits.safe_time
    for first in range(0, count, _AT_ONCE):
        queue.count = queue.stacked = 0
        for place in range(_list_unsettled(world, first, min(first + _AT_ONCE, count), numbers)):
            number = numbers[place]
            waiting = queue.count + queue.stacked
            if number < listed:
                _queue_pair(world, queue, world.compared.numbers[2 * number], world.compared.numbers[2 * number + 1])
            elif not (world.has_chain and world.chain.mounts[number - listed].is_environment):
                _open_node(world, queue, number - listed, 0)
            if limits.is_moving and limits.safe_time == time_left and queue.count + queue.stacked == waiting:
                world.settled[number] = 1.0
        while True:
            object_a, target = pop_pair(queue, limits.safe_time if limits.is_moving else limits.reach)
            if object_a == NOTHING:
                break
            if target >= 0 and world.scene.children[target] >= 0:
                _open_node(world, queue, object_a, np.int64(world.scene.children[target]))
                continue
            object_b, obstacle = (~target, NOBODY) if target < 0 else (NOBODY, ~np.int64(world.scene.children[target]))
            limits.pair_time = 0.0
            if _try_pair(world, object_a, object_b, obstacle):
                return
            if limits.is_moving:
                remember(world.safe_times, object_a, target, world.time + limits.pair_time)
