"""The items that a traversal of two BVHs pairs: an OBB by its number, or one triangle as ~slot.

A leaf of large triangles can enclose the other body, and then its OBB prunes nothing. So a leaf that is much larger
than the OBB it meets is opened as a node is, and each of its triangles goes on alone.
"""

import numpy as np

from ncpoly.kernels.bodies.obb_distance import obb_distances, transform_stored_obb
from ncpoly.kernels.bodies.rigid_motions import Similarity
from ncpoly.kernels.bodies.separating_axis import some_unit
from ncpoly.kernels.bodies.triangle_obb import obbs_to_triangle, triangles_to_obb
from ncpoly.kernels.bvh.layout import AXES, HALF, LEAF_SIZE, NODE_SIZE, SCALE, WIDTH, BvhView, block_of, entry3
from ncpoly.kernels.compile import inline
from ncpoly.kernels.simd.lanes import Number, maximum, minimum
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import Vector, clamp, dot, length, rmatvec, to_float32, to_float64
from ncpoly.tolerances import FLOAT32_SLACK

NEITHER = -1
_MUCH_WIDER = 4.0  # The square of a leaf's width over the other box's diagonal


@inline
def _squared_sizes(bvh: BvhView, box: int) -> tuple[float, float]:
    """Of the diagonal, and of the width: the middle extent. Within that, even a long box bounds what it holds."""
    half = entry3(block_of(bvh.boxes, box), HALF)
    per_scale = 1 / (bvh.frame[SCALE] * bvh.frame[SCALE])
    width = clamp(half[0], minimum(half[1], half[2]), maximum(half[1], half[2]))
    return dot(half, half) * per_scale, width * width * per_scale


@inline
def to_open(bvhs: tuple[BvhView, BvhView], items: tuple[int, int]) -> int:
    """Which of the two items to split: 0 or 1, or NEITHER if their triangles are to be compared."""
    if items[0] | items[1] < 0:
        boxed = np.int64(items[0] < 0)
        return boxed if bvhs[boxed].children[items[boxed]] >= 0 else NEITHER
    size_a, width_a = _squared_sizes(bvhs[0], items[0])
    size_b, width_b = _squared_sizes(bvhs[1], items[1])
    opens_a = (bvhs[0].children[items[0]] >= 0) | (width_a > _MUCH_WIDER * size_b)
    opens_b = (bvhs[1].children[items[1]] >= 0) | (width_b > _MUCH_WIDER * size_a)
    if not opens_a | opens_b:
        return NEITHER
    return np.int64(opens_b & ((size_b > size_a) | (not opens_a)))


@inline
def item_in(child: int, place: int) -> int:
    """A lane of a node, or of a ~leaf."""
    return child * WIDTH + place if child >= 0 else ~(~child * WIDTH + place)


@inline
def block_of_item(bvh: BvhView, item: int) -> Pointer:
    """For `entry3`."""
    if item >= 0:
        return block_of(bvh.boxes, item)
    return pointer(bvh.leaves, ~item // WIDTH * LEAF_SIZE + ~item % WIDTH)


@inline
def direction_from(bvh: BvhView, item: int, local: Vector) -> Vector:
    """A direction in an item's own frame, as a unit vector in the BVH's."""
    block = block_of_item(bvh, item)
    axes = entry3(block, AXES), entry3(block, AXES + 3), entry3(block, AXES + 6)
    return some_unit(to_float64(rmatvec(axes, local)))


@inline
def gaps_to_item(bvh: BvhView, child: int, other_bvh: BvhView, other: int, change: Similarity) -> tuple[Number, Vector]:
    """From the lanes of a node or a ~leaf to an item of the other BVH, as `obb_distances` gives them."""
    node = pointer(bvh.boxes, child * NODE_SIZE)
    at_rest = to_float32((0.0, 0.0, 0.0))
    if other < 0:
        return obbs_to_triangle(node, block_of_item(other_bvh, other), change, at_rest)
    box = transform_stored_obb(change, other_bvh.boxes, other)
    if child < 0:
        return triangles_to_obb(pointer(bvh.leaves, ~child * LEAF_SIZE), box, at_rest)
    return obb_distances(node, box)


@inline
def slack_between(a: BvhView, b_to_a: Similarity) -> float:
    """How far a float32 distance between two BVHs may be off."""
    return 2 * FLOAT32_SLACK * (1 + b_to_a[2] + length(b_to_a[1])) / a.frame[SCALE]
