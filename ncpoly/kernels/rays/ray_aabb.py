"""AABBs for a BVH's nodes. A ray's slab test on them takes a quarter of the steps that it does on OBBs."""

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
    Bvh,
    BvhView,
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
from ncpoly.kernels.simd.vectors import Vector, absolute3, maximum3, minimum3, minus, plus, times

_CENTRE = 0
_HALF = 3
AABBS_SIZE = 6 * WIDTH


@inline
def slack_of(bvh: BvhView) -> float:
    """More than the rounding in the BVH's precision and a ray's tolerance together."""
    return 4 * (bvh.frame[SLACK] + bvh.frame[RESOLUTION] * bvh.frame[SCALE])


@inline
def aabb_entries(node: Pointer, origin: Vector, per_heading: Vector, limit: float) -> tuple[Number, Mask]:
    """How far along a ray each box of a node begins, and whether the ray meets it within the limit."""
    offset = minus(field3(node, _CENTRE), origin)
    half = field3(node, _HALF)
    pace = absolute3(per_heading)
    middle = offset[0] * per_heading[0], offset[1] * per_heading[1], offset[2] * per_heading[2]
    spread = half[0] * pace[0], half[1] * pace[1], half[2] * pace[2]
    enter = minus(middle, spread)
    leave = plus(middle, spread)
    first = maximum(maximum(enter[0], enter[1]), maximum(enter[2], 0.0))
    return first, first <= minimum(minimum(leave[0], leave[1]), minimum(leave[2], limit))


@inline
def _around_leaf(bvh: BvhView, leaf: int) -> tuple[Vector, Vector]:
    low = np.inf, np.inf, np.inf
    high = -np.inf, -np.inf, -np.inf
    for slot in range(leaf * WIDTH, (leaf + 1) * WIDTH):
        if triangle_in(bvh, slot) >= 0:
            for corner in corners_in(bvh, slot):
                low = minimum3(low, corner)
                high = maximum3(high, corner)
    return to_frame(bvh.frame, low), to_frame(bvh.frame, high)


@inline
def _around_node(node: Pointer) -> tuple[Vector, Vector]:
    low = minus(field3(node, _CENTRE), field3(node, _HALF))
    high = plus(field3(node, _CENTRE), field3(node, _HALF))
    return (
        (np.float64(smallest(low[0])), np.float64(smallest(low[1])), np.float64(smallest(low[2]))),
        (np.float64(largest(high[0])), np.float64(largest(high[1])), np.float64(largest(high[2]))),
    )


@kernel
def _fit_aabbs(arrays: AnyBvhArrays, boxes: Reals1D) -> None:
    bvh = view(arrays)
    for number in range(len(boxes) // AABBS_SIZE * WIDTH - 1, -1, -1):  # Children come after their parent.
        child = bvh.children[number]
        block = pointer(boxes, number // WIDTH * AABBS_SIZE + number % WIDTH)
        if block_of(bvh.boxes, number)[HALF * WIDTH] < 0:
            set_entry3(block, _HALF, (-np.inf, -np.inf, -np.inf))
            continue
        low, high = _around_leaf(bvh, ~child) if child < 0 else _around_node(pointer(boxes, child * AABBS_SIZE))
        slack = slack_of(bvh) if child < 0 else 0.1 * slack_of(bvh)  # A node adds only its own rounding.
        set_entry3(block, _CENTRE, times(plus(low, high), 0.5))
        set_entry3(block, _HALF, plus(times(minus(high, low), 0.5), (slack, slack, slack)))


def build_aabbs(arrays: tuple[Any, ...]) -> NDArray[Any]:
    """For each node but the last, which only holds the root."""
    bvh = Bvh(*arrays)
    boxes = aligned_zeros((len(bvh.children) // WIDTH - 1) * AABBS_SIZE, bvh.boxes.dtype.type)
    _fit_aabbs(arrays, boxes)
    return boxes
