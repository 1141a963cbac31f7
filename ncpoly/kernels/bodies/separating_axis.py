"""How far the boxes of a node, or the triangles of a leaf, reach along a direction, in float32.

Whatever the unit direction, two things are at least as far apart as their shadows on it.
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
    TreeView,
    axes_of,
    corners_in,
    field,
    field3,
    push_children,
)
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.reduction import argmax
from ncpoly.kernels.simd.lanes import Number, bits, largest, lowest_bit, maximum, minimum, where
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import Triangle, Vector, clamp, dot, magnitudes, minus, read3, single, turn, unit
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
def triangle_shadows(leaf: Pointer, direction: Vector) -> Number:
    """Along a direction of the tree's frame; -inf for an unused lane."""
    local, shift = turn(axes_of(leaf), single(direction)), field3(leaf, SHIFT)
    return where(shift[2] < np.inf, own_reach(leaf, local) - dot(local, shift), -np.inf)


@helper
def box_shadows(node: Pointer, direction: Vector) -> Number:
    """The same for boxes."""
    local, half = turn(axes_of(node), single(direction)), field3(node, HALF)
    return where(half[0] >= 0.0, dot(magnitudes(local), half) - dot(local, field3(node, SHIFT)), -np.inf)


@inline
def shadow_of_contents(tree: TreeView, box: int, direction: Vector) -> float:
    """Of the boxes or triangles in a box, which leave its corners empty."""
    child = np.int64(tree.children[box])
    if child < 0:
        return largest(triangle_shadows(pointer(tree.leaves, ~child * LEAF_SIZE), direction))
    return largest(box_shadows(pointer(tree.boxes, child * NODE_SIZE), direction))


@inline
def start_of_shadow(tree: TreeView, corners: Triangle, direction: Vector, slack: float) -> float:
    """Where a float64 triangle begins along a direction, in the tree's frame, plus the slack that this can spare.

    A search's slack grows with the larger body, but this errs only as the tree's own numbers do.
    """
    origin, scale = read3(tree.frame, 0), tree.frame[SCALE]
    heights = turn((minus(corners[0], origin), minus(corners[1], origin), minus(corners[2], origin)), direction)
    start = minimum(minimum(heights[0], heights[1]), heights[2]) * scale
    error = 2 * FLOAT32_SLACK * (1 + abs(start) + slack * scale)
    return clamp(start + slack * scale - error, -1e37, 1e36)


@helper
def support_point(tree: TreeView, direction: Vector) -> Vector:
    """The vertex that is farthest along a unit direction."""
    pending, top = scratch(STACK_SIZE, np.int32), 1
    best, highest, needed = (0.0, 0.0, 0.0), -np.inf, -1e37
    pending[0] = 0
    while top:
        top -= 1
        item = np.int64(pending[top])
        if item >= 0:
            shadows = box_shadows(pointer(tree.boxes, item * NODE_SIZE), direction)
            near, foremost = bits(shadows >= needed), 1 << argmax(shadows)
            top = push_children(tree, item, near & ~foremost, pending, top)
            top = push_children(tree, item, near & foremost, pending, top)
            continue
        shadows = triangle_shadows(pointer(tree.leaves, ~item * LEAF_SIZE), direction)
        needed = maximum(largest(shadows) - 2 * FLOAT32_SLACK, needed)
        near = bits(shadows >= needed)
        while near:
            for corner in corners_in(tree, ~item * WIDTH + lowest_bit(near)):
                height = dot(minus(corner, read3(tree.frame, 0)), direction)
                if height > highest:
                    best, highest = corner, height
            near &= near - 1
    return best
