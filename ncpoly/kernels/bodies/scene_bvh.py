"""A dynamic BVH over a scene's obstacles, which takes changes in place.

A lane of a node holds an obstacle's OBB, or an AABB around another node. The AABBs only ever grow, so after many
changes the caller builds the BVH anew.
"""

import numpy as np

from ncpoly.kernels.array_types import Address, Floats1D, Floats2D, Floats3D, Int32s1D, Ints1D, Ints2D
from ncpoly.kernels.bodies.body import UNBOUNDED, Body, CollisionObject, put_at
from ncpoly.kernels.bodies.rigid_motions import IDENTITY, read_pose
from ncpoly.kernels.bvh.layout import (
    AXES,
    HALF,
    MAX_DEPTH,
    NODE_SIZE,
    SCALE,
    SHIFT,
    STACK_SIZE,
    WIDTH,
    block_of,
    field,
    obb_at,
    set_entry3,
    squared_obb_distances,
    to_frame,
)
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.core.reduction import argmin
from ncpoly.kernels.rays.ray_obb import obbs_met, rough_ray
from ncpoly.kernels.records import Float32s, Float64s, Int32s, Record, record_at
from ncpoly.kernels.simd.lanes import bits, lowest_bit, maximum, minimum, smallest
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import (
    Matrix,
    Vector,
    absolute3,
    axpy,
    length,
    matvec,
    maximum3,
    minimum3,
    minus,
    plus,
    read3,
    rmatvec,
    times,
    to_float32,
    to_float64,
)
from ncpoly.tolerances import FLOAT32_PADDING, FLOAT32_SLACK, ROUNDING

NO_LANE = -1
SCENE_STACK_SIZE = STACK_SIZE + WIDTH
_FARTHEST = 1e15
_BOUNDLESS = 1e17  # Its square still fits float32.
_ROAMING = 1e3  # In sizes of the scene. An obstacle from further off calls for a new frame.


class Obstacles(Record):
    placed: CollisionObject
    boxes: Float32s
    children: Int32s  # For each lane: a node, or ~obstacle
    lane_of_node: Int32s  # NO_LANE for the root
    lane_of_obstacle: Int32s  # NO_LANE for one that is not in the BVH
    frame: Float64s
    node_count: int


@helper
def _set_box(scene: Obstacles, lane: int, axes: Matrix, centre: Vector, half: Vector) -> None:
    block = block_of(scene.boxes, lane)
    padding = FLOAT32_PADDING * (1 + length(centre) + length(half))
    padding += ROUNDING * length(read3(scene.frame, 0)) * scene.frame[SCALE]
    for row in range(3):
        set_entry3(block, AXES + 3 * row, axes[row])
    set_entry3(block, SHIFT, times(matvec(axes, centre), -1.0))
    set_entry3(block, HALF, plus(half, (padding, padding, padding)))


@inline
def _clear(scene: Obstacles, lane: int) -> None:
    set_entry3(block_of(scene.boxes, lane), HALF, (-np.inf, -np.inf, -np.inf))


@helper
def bounds_of_lane(scene: Obstacles, lane: int) -> tuple[Vector, Vector]:
    """The lowest and the highest corner of an AABB around a lane's. Those of an empty lane are inverted."""
    (u, v, w), shift, half = obb_at(scene.boxes, lane)
    if half[0] < 0:
        return (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
    centre = times(rmatvec((to_float64(u), to_float64(v), to_float64(w)), to_float64(shift)), -1.0)
    extent = rmatvec((absolute3(u), absolute3(v), absolute3(w)), to_float64(half))
    return minus(centre, extent), plus(centre, extent)


@helper
def _grow_above(scene: Obstacles, lane: int) -> None:
    """Make each box on the way to the root hold this one."""
    low, high = bounds_of_lane(scene, lane)
    lane = scene.lane_of_node[lane // WIDTH]
    while lane != NO_LANE:
        own_low, own_high = bounds_of_lane(scene, lane)
        least = minimum3(low, own_low)
        most = maximum3(high, own_high)
        if least != own_low or most != own_high:
            _set_box(scene, lane, IDENTITY[0], times(plus(least, most), 0.5), times(minus(most, least), 0.5))
        lane = scene.lane_of_node[lane // WIDTH]


@helper
def _add_node(scene: Obstacles, above: int) -> int:
    node = scene.node_count
    scene.node_count = node + 1
    scene.lane_of_node[node] = above
    for lane in range(node * WIDTH, (node + 1) * WIDTH):
        _clear(scene, lane)
    if above != NO_LANE:
        scene.children[above] = node
        _clear(scene, above)
    return node


@helper
def _attach(scene: Obstacles, obstacle: int, lane: int) -> None:
    placed = scene.placed[obstacle]
    centre = to_frame(scene.frame, placed.centre)
    half = times(placed.body.half, scene.frame[SCALE])
    if placed.body.inside == UNBOUNDED:
        half = _BOUNDLESS, _BOUNDLESS, _BOUNDLESS
    _set_box(scene, lane, placed.to_box[0], centre, half)
    scene.children[lane] = ~obstacle
    scene.lane_of_obstacle[obstacle] = lane
    _grow_above(scene, lane)


@helper
def _insert(scene: Obstacles, obstacle: int) -> bool:
    """Beside the nearest obstacle, with a new node if there is no room. False if the BVH cannot take it."""
    placed = scene.placed[obstacle]
    node = 0
    centre = to_frame(scene.frame, placed.centre)
    if length(centre) + length(placed.body.half) * scene.frame[SCALE] > _ROAMING:
        return False
    for _ in range(MAX_DEPTH - 1):
        block = pointer(scene.boxes, node * NODE_SIZE)
        gaps = squared_obb_distances(block, to_float32(centre))
        free = bits(field(block, HALF) < 0.0)
        nearest = node * WIDTH + argmin(gaps)
        if free != (1 << WIDTH) - 1 and scene.children[nearest] >= 0:
            node = scene.children[nearest]
            continue
        if free:
            _attach(scene, obstacle, node * WIDTH + lowest_bit(free))
        else:
            neighbour = ~np.int64(scene.children[nearest])
            node = _add_node(scene, nearest)
            _attach(scene, neighbour, node * WIDTH)
            _attach(scene, obstacle, node * WIDTH + 1)
        return True
    return False


@kernel
def change_obstacle(address: Address, obstacle: int, body: Address, pose: Floats2D) -> bool:
    """Put a body at a pose, or with a body of 0 take the obstacle out. False if the BVH must be built anew."""
    scene = record_at(Obstacles, address)
    if scene.lane_of_obstacle[obstacle] != NO_LANE:
        _clear(scene, scene.lane_of_obstacle[obstacle])
        scene.lane_of_obstacle[obstacle] = NO_LANE
    if not body:
        return True
    put_at(scene.placed[obstacle], record_at(Body, body), read_pose(pointer(pose, 0), 0))
    return _insert(scene, obstacle)


@kernel
def pose_obstacles(address: Address, bodies: Ints1D, poses: Floats3D, corners: Floats3D) -> None:
    """Also fills the (2, n, 3) lowest and highest corners of AABBs around them."""
    scene = record_at(Obstacles, address)
    for obstacle in range(len(bodies)):
        placed = scene.placed[obstacle]
        put_at(placed, record_at(Body, bodies[obstacle]), read_pose(pointer(poses, 0), obstacle))
        u, v, w = placed.to_box[0]
        extent = rmatvec((absolute3(u), absolute3(v), absolute3(w)), placed.body.half)
        for end in range(2):
            corner = axpy(2.0 * end - 1.0, extent, placed.centre)
            corners[end, obstacle, 0], corners[end, obstacle, 1], corners[end, obstacle, 2] = corner


@kernel
def fill_scene_bvh(address: Address, order: Int32s1D, children: Int32s1D, spans: Int32s1D) -> None:
    """From the grouping that a mesh's BVH has too. Each of its leaves becomes a node of obstacles."""
    scene = record_at(Obstacles, address)
    for _ in range(maximum(len(children) // WIDTH, 1)):
        _add_node(scene, NO_LANE)
    for lane in range(len(children)):
        if children[lane] > 0:
            scene.children[lane] = children[lane]
            scene.lane_of_node[children[lane]] = lane
    for lane in range(len(children)):
        if children[lane] < 0:
            node = _add_node(scene, lane)
            first = spans[2 * lane]
            for place in range(spans[2 * lane + 1] - first):
                _attach(scene, order[first + place], node * WIDTH + place)
    for place in range(0 if len(children) else len(order)):  # So few that the root holds them all.
        _attach(scene, order[place], place)


@inline
def _list_pair(found: Ints2D, count: int, row: int, obstacle: int) -> int:
    if count < len(found):
        found[count, 0] = row
        found[count, 1] = obstacle
    return count + 1


@kernel
def list_nearby(address: Address, points: Floats2D, reaches: Floats1D, found: Ints2D) -> int:
    """Write (point, obstacle) rows while they fit, and return how many there are.

    A negative reach asks for at most one obstacle: that at the end of the way through the nearest boxes.
    """
    scene = record_at(Obstacles, address)
    pending = scratch(SCENE_STACK_SIZE, np.int32)
    count = 0
    for row in range(len(points)):
        local = to_frame(scene.frame, read3(pointer(points, 0), row))
        reach = reaches[row] * scene.frame[SCALE] + FLOAT32_SLACK * (1 + length(local))
        rough = to_float32(local if length(local) < _FARTHEST else times(local, 0.0))
        pending[0] = 0
        top = 1
        while top:
            top -= 1
            item = pending[top]
            if item < 0:
                count = _list_pair(found, count, row, ~item)
                continue
            gaps = squared_obb_distances(pointer(scene.boxes, item * NODE_SIZE), rough)
            near = bits(gaps <= minimum(smallest(gaps) if reaches[row] < 0 else reach * reach, 1e37))
            while near:
                pending[top] = scene.children[item * WIDTH + lowest_bit(near)]
                top += 1
                near = 0 if reaches[row] < 0 else near & (near - 1)
    return count


@kernel
def list_crossed(address: Address, origins: Floats2D, headings: Floats2D, reach: float, found: Ints2D) -> int:
    """Write (ray, obstacle) rows for the OBBs that each ray meets, while they fit, and return how many there are."""
    scene = record_at(Obstacles, address)
    pending = scratch(SCENE_STACK_SIZE, np.int32)
    count = 0
    for row in range(len(origins)):
        ray = rough_ray(scene.frame, read3(pointer(origins, 0), row), read3(pointer(headings, 0), row))
        pending[0] = 0
        top = 1
        while top:
            top -= 1
            item = pending[top]
            if item < 0:
                count = _list_pair(found, count, row, ~item)
                continue
            met = obbs_met(pointer(scene.boxes, item * NODE_SIZE), ray, 0.0, reach)
            while met:
                pending[top] = scene.children[item * WIDTH + lowest_bit(met)]
                top += 1
                met &= met - 1
    return count
