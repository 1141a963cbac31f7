"""Support functions of the OBBs of a node and of the triangles of a leaf, in float32: how far each reaches along an
axis.

Whatever the axis, two things are at least as far apart as their projections on it.
"""

import numpy as np

from ncpoly.kernels.bvh.layout import (
    BASE,
    HALF,
    LEAF_SIZE,
    LEFT,
    NODE_SIZE,
    SCALE,
    SHIFT,
    STACK_SIZE,
    WIDTH,
    BvhView,
    axes_of,
    corners_in,
    field,
    field3,
    push_children,
)
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.reduction import argmax
from ncpoly.kernels.simd.lanes import Number, bits, largest, lowest_bit, maximum, where
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import (
    Triangle,
    Vector,
    absolute3,
    clamp,
    dot,
    matvec,
    min_entry,
    minus,
    read3,
    to_float32,
    unit,
)
from ncpoly.tolerances import FLOAT32_SLACK


@inline
def some_unit(v: Vector) -> Vector:
    """The direction of a float64 vector, or any direction if it has none."""
    return unit(v) if 1e-200 < dot(v, v) < 1e200 else (1.0, 0.0, 0.0)


@inline
def own_reach(leaf: Pointer, local: Vector) -> Number:
    """How far each triangle extends along a direction in its own frame."""
    left = field3(leaf, LEFT)
    return maximum(maximum(local[0] * field(leaf, BASE), (local[0] * left[0] + local[1] * left[1]) * left[2]), 0.0)


@helper
def triangle_supports(leaf: Pointer, direction: Vector) -> Number:
    """Along a direction of the BVH's frame; -inf for an unused lane."""
    local = matvec(axes_of(leaf), to_float32(direction))
    shift = field3(leaf, SHIFT)
    return where(shift[2] < np.inf, own_reach(leaf, local) - dot(local, shift), -np.inf)


@helper
def obb_supports(node: Pointer, direction: Vector) -> Number:
    """The same for boxes."""
    local = matvec(axes_of(node), to_float32(direction))
    half = field3(node, HALF)
    return where(half[0] >= 0.0, dot(absolute3(local), half) - dot(local, field3(node, SHIFT)), -np.inf)


@inline
def support_of_contents(bvh: BvhView, box: int, direction: Vector) -> float:
    """Of the boxes or triangles in a box, which leave its corners empty."""
    child = np.int64(bvh.children[box])
    if child < 0:
        return largest(triangle_supports(pointer(bvh.leaves, ~child * LEAF_SIZE), direction))
    return largest(obb_supports(pointer(bvh.boxes, child * NODE_SIZE), direction))


@inline
def interval_start(bvh: BvhView, corners: Triangle, direction: Vector, slack: float) -> float:
    """Where a float64 triangle begins along a direction, in the BVH's frame, plus the slack that this can spare.

    A search's slack grows with the larger body, but this errs only as the BVH's own numbers do.
    """
    origin = read3(bvh.frame, 0)
    scale = bvh.frame[SCALE]
    heights = matvec((minus(corners[0], origin), minus(corners[1], origin), minus(corners[2], origin)), direction)
    start = min_entry(heights) * scale
    error = 2 * FLOAT32_SLACK * (1 + abs(start) + slack * scale)
    return clamp(start + slack * scale - error, -1e37, 1e36)


@helper
def support_point(bvh: BvhView, direction: Vector) -> Vector:
    """The vertex that is farthest along a unit direction."""
    pending = scratch(STACK_SIZE, np.int32)
    top = 1
    best = 0.0, 0.0, 0.0
    highest = -np.inf
    needed = -1e37
    pending[0] = 0
    while top:
        top -= 1
        item = np.int64(pending[top])
        if item >= 0:
            supports = obb_supports(pointer(bvh.boxes, item * NODE_SIZE), direction)
            near = bits(supports >= needed)
            foremost = 1 << argmax(supports)
            top = push_children(bvh, item, near & ~foremost, pending, top)
            top = push_children(bvh, item, near & foremost, pending, top)
            continue
        supports = triangle_supports(pointer(bvh.leaves, ~item * LEAF_SIZE), direction)
        needed = maximum(largest(supports) - 2 * FLOAT32_SLACK, needed)
        near = bits(supports >= needed)
        while near:
            for corner in corners_in(bvh, ~item * WIDTH + lowest_bit(near)):
                height = dot(minus(corner, read3(bvh.frame, 0)), direction)
                if height > highest:
                    best = corner
                    highest = height
            near &= near - 1
    return best
