"""The closest point of a mesh to one point, for kernels that ask along the way. Batches use `closest_point.py`."""

import numpy as np

from ncpoly.kernels.bvh.layout import (
    LEAF_SIZE,
    NODE_SIZE,
    SCALE,
    STACK_SIZE,
    WIDTH,
    BvhView,
    corners_in,
    squared_obb_distances,
    to_frame,
    triangle_in,
)
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.reduction import argmin
from ncpoly.kernels.points.point_triangle import nearest_on_triangle, rough_squared_distances
from ncpoly.kernels.simd.lanes import bits, lane, lowest_bit, minimum, smallest, sqrt
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, length, times, to_float32
from ncpoly.tolerances import FLOAT32_SLACK

_FARTHEST = 1e15  # In sizes of the mesh. Float32 overflows from further off, so every triangle is then tried.


@inline
def closest_point(bvh: BvhView, point: Vector) -> tuple[int, Vector, float]:
    """The triangle's slot, its nearest point and the distance. A tie goes to the lower triangle."""
    return closest_point_within(bvh, point, np.inf)


@helper
def closest_point_within(bvh: BvhView, point: Vector, reach: float) -> tuple[int, Vector, float]:
    """The same, but beyond the reach the distance may be infinite."""
    local = to_frame(bvh.frame, point)
    scale = bvh.frame[SCALE]
    rough = to_float32(local if length(local) < _FARTHEST else times(local, 0.0))
    slack = FLOAT32_SLACK * (1 + length(local))
    limit = min((reach * scale + slack) ** 2, 1e37)
    best_slot = -1
    best_point = point
    least = np.inf
    items = scratch(STACK_SIZE, np.int32)
    keys = scratch(STACK_SIZE, np.float32)
    top = 1
    items[0] = 0
    keys[0] = 0.0
    while top:
        top -= 1
        item = np.int64(items[top])
        if keys[top] > limit:
            continue
        if item >= 0:
            gaps = squared_obb_distances(pointer(bvh.boxes, item * NODE_SIZE), rough)
            near = bits(gaps <= limit)
            first = 1 << argmin(gaps)
            while near:  # The nearest box goes on top.
                place = lowest_bit(near & ~first if near & ~first else near)
                items[top] = bvh.children[item * WIDTH + place]
                keys[top] = lane(gaps, place)
                top += 1
                near = near & ~(1 << place)
            continue
        squares = rough_squared_distances(pointer(bvh.leaves, ~item * LEAF_SIZE), rough)
        limit = minimum((sqrt(smallest(squares)) + slack) ** 2, limit)
        near = bits(squares <= limit)
        while near:
            slot = ~item * WIDTH + lowest_bit(near)
            near &= near - 1
            a, b, c = corners_in(bvh, slot)
            found, squared, _ = nearest_on_triangle(
                times(a, scale), times(b, scale), times(c, scale), times(point, scale)
            )
            if squared < least or (squared == least and triangle_in(bvh, slot) < triangle_in(bvh, best_slot)):
                best_slot = slot
                best_point = found
                least = squared
    return best_slot, times(best_point, 1 / scale), sqrt(least) / scale
