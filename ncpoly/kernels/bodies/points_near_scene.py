"""Signed distances from a scene within a reach, a point at a time. Most of a camera's points are near nothing."""

import numpy as np

from ncpoly.kernels.array_types import Address, Floats1D, Floats2D, Ints1D
from ncpoly.kernels.bodies.body import HOLLOW, CollisionObject, may_enclose
from ncpoly.kernels.bodies.rigid_motions import transform_point
from ncpoly.kernels.bodies.scene_bvh import SCENE_STACK_SIZE, Obstacles, bounds_of_lane
from ncpoly.kernels.bvh.layout import NODE_SIZE, RESOLUTION, SCALE, WIDTH, squared_obb_distances, to_frame, triangle_in
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.core.reduction import argmin
from ncpoly.kernels.inside.solids import encloses
from ncpoly.kernels.points.single_point import closest_point_within
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import Record, Vector64, new_records, record_at
from ncpoly.kernels.simd.lanes import bits, lane, lowest_bit
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import (
    Vector,
    axpy,
    length,
    matvec,
    max_entry,
    maximum3,
    minimum3,
    minus,
    read3,
    rmatvec,
    times,
    to_float32,
    write3,
)
from ncpoly.tolerances import FLOAT32_SLACK, SURE_DISTANCE

UNSURE = -2  # In place of an obstacle, for a point that the batched point queries must answer
_FARTHEST = 1e15  # In sizes of the scene, for float32


class _Least(Record):
    signed: float  # Or the reach, until there is an obstacle
    obstacle: int
    index: int
    point: Vector64
    gradient: Vector64
    is_on_surface: int  # So near that its direction is not trusted


@helper
def _measure(placed: CollisionObject, obstacle: int, point: Vector, least: _Least) -> None:
    """A tie goes to the obstacle that was added first."""
    body = placed.body
    rotation, shift = placed.pose
    local = rmatvec(rotation, minus(point, shift))
    may_be_inside = body.inside != HOLLOW and may_enclose(body, local)
    reach = np.inf if may_be_inside else max(least.signed + body.radius, 0.0)
    slot, nearest, distance = closest_point_within(body.bvh, local, reach)
    sign = -1.0 if may_be_inside and -distance <= least.signed and encloses(body.bvh, body.solid, local) else 1.0
    signed = sign * distance - body.radius + 0.0
    if signed < least.signed or (signed == least.signed and not 0 <= least.obstacle < obstacle):
        least.signed = signed
        least.obstacle = obstacle
        least.index = triangle_in(body.bvh, slot)
        least.gradient = matvec(rotation, times(minus(local, nearest), sign / distance))
        least.point = axpy(body.radius, least.gradient, transform_point(placed.pose, nearest))
        least.is_on_surface = distance <= SURE_DISTANCE * body.bvh.frame[RESOLUTION]


@helper
def _search(scene: Obstacles, point: Vector, local: Vector, least: _Least) -> None:
    slack = FLOAT32_SLACK * (1 + length(local))
    pending = scratch(SCENE_STACK_SIZE, np.int32)
    keys = scratch(SCENE_STACK_SIZE, np.float32)
    pending[0] = 0
    keys[0] = 0.0
    top = 1
    while top:
        top -= 1
        item = np.int64(pending[top])
        limit = min((max(least.signed, 0.0) * scene.frame[SCALE] + slack) ** 2, 1e37)
        if keys[top] > limit:
            continue
        if item < 0:
            _measure(scene.placed[~item], ~item, point, least)
            continue
        gaps = squared_obb_distances(pointer(scene.boxes, item * NODE_SIZE), to_float32(local))
        near = bits(gaps <= limit)
        first = 1 << argmin(gaps) if near else 0
        while near:  # The nearest box goes on top.
            place = lowest_bit(near & ~first if near & ~first else near)
            pending[top] = scene.children[item * WIDTH + place]
            keys[top] = lane(gaps, place)
            top += 1
            near &= ~(1 << place)


@inline
def _bounds(scene: Obstacles) -> tuple[Vector, Vector]:
    low, high = bounds_of_lane(scene, 0)
    for place in range(1, WIDTH):
        own_low, own_high = bounds_of_lane(scene, place)
        low = minimum3(own_low, low)
        high = maximum3(own_high, high)
    return low, high


@kernel
def measure_points(
    address: Address,
    points: Floats2D,
    reach: float,
    signed: Floats1D,
    obstacles: Ints1D,
    indices: Ints1D,
    nearest: Floats2D,
    gradients: Floats2D,
) -> None:
    """Fill the rows of the points that are within reach. The last three arrays are filled if they have rows."""
    scene = record_at(Obstacles, address)
    least = new_records(_Least, 1)
    low, high = _bounds(scene)
    room = reach * scene.frame[SCALE] * (1 + FLOAT32_SLACK) + FLOAT32_SLACK * (1 + length(low) + length(high))
    for row in range(len(points)):
        if row % 1024 == 1023:
            allow_interrupt()
        point = read3(pointer(points, 0), row)
        local = to_frame(scene.frame, point)
        if not abs(local[0]) + abs(local[1]) + abs(local[2]) < _FARTHEST:
            obstacles[row] = UNSURE
            continue
        if max_entry(maximum3(minus(low, local), minus(local, high))) > room:
            continue
        least.signed = reach
        least.obstacle = -1
        _search(scene, point, local, least)
        if least.obstacle < 0:
            continue
        if len(indices) and least.is_on_surface:
            obstacles[row] = UNSURE
            continue
        signed[row] = least.signed
        obstacles[row] = least.obstacle
        if len(indices):
            indices[row] = least.index
            write3(pointer(nearest, 0), row, least.point)
            write3(pointer(gradients, 0), row, least.gradient)
