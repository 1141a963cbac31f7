"""Boxes along the axes for a tree's nodes. A ray tests them in a quarter of the steps that oriented ones take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncpoly.kernels.array_types import AnyBvhArrays, Reals1D
from ncpoly.kernels.bvh.build import aligned_zeros
from ncpoly.kernels.bvh.layout import (
    HALF,
    RESOLUTION,
    SCALE,
    SLACK,
    WIDTH,
    Tree,
    TreeView,
    block_of,
    corners_in,
    field3,
    set_entry3,
    to_frame,
    triangle_in,
    view,
)
from ncpoly.kernels.compile import inline, kernel
from ncpoly.kernels.simd.lanes import Mask, Number, largest, maximum, minimum, smallest
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import Vector, higher, lower, magnitudes, minus, plus, times

_CENTRE, _HALF, BOXES_SIZE = 0, 3, 6 * WIDTH


@inline
def slack_of(tree: TreeView) -> float:
    """More than the rounding in the tree's precision and a ray's tolerance together."""
    return 4 * (tree.frame[SLACK] + tree.frame[RESOLUTION] * tree.frame[SCALE])


@inline
def box_entries(node: Pointer, origin: Vector, per_heading: Vector, limit: float) -> tuple[Number, Mask]:
    """How far along a ray each box of a node begins, and whether the ray meets it within the limit."""
    offset, half, pace = minus(field3(node, _CENTRE), origin), field3(node, _HALF), magnitudes(per_heading)
    middle = offset[0] * per_heading[0], offset[1] * per_heading[1], offset[2] * per_heading[2]
    spread = half[0] * pace[0], half[1] * pace[1], half[2] * pace[2]
    enter, leave = minus(middle, spread), plus(middle, spread)
    first = maximum(maximum(enter[0], enter[1]), maximum(enter[2], 0.0))
    return first, first <= minimum(minimum(leave[0], leave[1]), minimum(leave[2], limit))


@inline
def _around_leaf(tree: TreeView, leaf: int) -> tuple[Vector, Vector]:
    low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
    for slot in range(leaf * WIDTH, (leaf + 1) * WIDTH):
        if triangle_in(tree, slot) >= 0:
            for corner in corners_in(tree, slot):
                low, high = lower(low, corner), higher(high, corner)
    return to_frame(tree.frame, low), to_frame(tree.frame, high)


@inline
def _around_node(node: Pointer) -> tuple[Vector, Vector]:
    low, high = minus(field3(node, _CENTRE), field3(node, _HALF)), plus(field3(node, _CENTRE), field3(node, _HALF))
    return (
        (np.float64(smallest(low[0])), np.float64(smallest(low[1])), np.float64(smallest(low[2]))),
        (np.float64(largest(high[0])), np.float64(largest(high[1])), np.float64(largest(high[2]))),
    )


@kernel
def _fit_boxes(arrays: AnyBvhArrays, boxes: Reals1D) -> None:
    tree = view(arrays)
    for number in range(len(boxes) // BOXES_SIZE * WIDTH - 1, -1, -1):  # Children come after their parent.
        child, block = tree.children[number], pointer(boxes, number // WIDTH * BOXES_SIZE + number % WIDTH)
        if block_of(tree.boxes, number)[HALF * WIDTH] < 0:
            set_entry3(block, _HALF, (-np.inf, -np.inf, -np.inf))
            continue
        low, high = _around_leaf(tree, ~child) if child < 0 else _around_node(pointer(boxes, child * BOXES_SIZE))
        slack = slack_of(tree) if child < 0 else 0.1 * slack_of(tree)  # A node adds only its own rounding.
        set_entry3(block, _CENTRE, times(plus(low, high), 0.5))
        set_entry3(block, _HALF, plus(times(minus(high, low), 0.5), (slack, slack, slack)))


def aligned_boxes(arrays: tuple[Any, ...]) -> NDArray[Any]:
    """For each node but the last, which only holds the root."""
    tree = Tree(*arrays)
    boxes = aligned_zeros((len(tree.children) // WIDTH - 1) * BOXES_SIZE, tree.boxes.dtype.type)
    _fit_boxes(arrays, boxes)
    return boxes
