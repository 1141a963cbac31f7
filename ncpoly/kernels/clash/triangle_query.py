"""Step through the triangles of a mesh that are near a triangle, or near another mesh.

The given triangle is measured from the BVH's centre, as in `peeling.py`.
"""

import numpy as np

from ncpoly.kernels.bodies.bvh_items import gaps_to_item
from ncpoly.kernels.bodies.rigid_motions import Similarity
from ncpoly.kernels.bvh.layout import (
    HALF,
    LEAF_SIZE,
    NODE_SIZE,
    SCALE,
    WIDTH,
    BvhView,
    axes_of,
    field3,
    push_children,
    to_local,
    triangle_in,
)
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.faces.triangle_crossing import unit_normal
from ncpoly.kernels.points.point_triangle import separation
from ncpoly.kernels.records import Int32s, Record, Vector64
from ncpoly.kernels.simd.lanes import Number, absolute, bits, lowest_bit, maximum, where
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import (
    Triangle,
    Vector,
    absolute3,
    dot,
    length,
    matvec,
    max_entry,
    maximum3,
    minimum3,
    minus,
    times,
    to_float32,
)
from ncpoly.tolerances import FLOAT32_SLACK

NO_MORE = -1


class Traversal(Record):
    """In the BVH's frame."""

    pending: Int32s  # A stack of STACK_SIZE
    top: int
    leaf: int
    near: int  # The triangles of that leaf that are still to come, a bit each
    reach: float
    corners: tuple[Vector64, Vector64, Vector64]
    normal: Vector64  # Zero for a segment


@inline
def start_traversal(traversal: Traversal, reach: float) -> None:
    traversal.pending[0] = 0
    traversal.top = 1
    traversal.near = 0
    traversal.reach = min(reach, 1e37)


@helper
def start_near_triangle(traversal: Traversal, bvh: BvhView, triangle: Triangle, reach: float) -> None:
    scale = bvh.frame[SCALE]
    a, b, c = times(triangle[0], scale), times(triangle[1], scale), times(triangle[2], scale)
    traversal.corners = a, b, c
    traversal.normal = unit_normal((a, b, c))
    thickness = max(abs(dot(minus(b, a), traversal.normal)), abs(dot(minus(c, a), traversal.normal)))  # By rounding
    slack = FLOAT32_SLACK * (1 + max(length(a), length(b), length(c)))
    start_traversal(traversal, reach * scale + thickness + slack)


@inline
def _local_corners(traversal: Traversal, block: Pointer) -> Triangle:
    a, b, c = traversal.corners
    return to_local(block, to_float32(a)), to_local(block, to_float32(b)), to_local(block, to_float32(c))


@inline
def _gaps_to_boxes(node: Pointer, local: Triangle, normal: Vector) -> Number:
    """Along each box's axes, and the triangle's normal."""
    a, b, c = local
    half = field3(node, HALF)
    beyond = maximum3(minimum3(minimum3(a, b), c), times(maximum3(maximum3(a, b), c), -1.0))
    own_normal = matvec(axes_of(node), to_float32(normal))
    over_plane = absolute(dot(own_normal, a)) - dot(absolute3(own_normal), half)
    return where(half[0] >= 0.0, maximum(max_entry(minus(beyond, half)), over_plane), np.inf)


@inline
def _next_of_leaf(traversal: Traversal, bvh: BvhView) -> int:
    while traversal.near:
        slot = traversal.leaf * WIDTH + lowest_bit(traversal.near)
        traversal.near &= traversal.near - 1
        if triangle_in(bvh, slot) >= 0:
            return slot
    return NO_MORE


@inline
def _pop(traversal: Traversal) -> int:
    traversal.top -= 1
    return np.int64(traversal.pending[traversal.top])


@inline
def _follow(traversal: Traversal, bvh: BvhView, item: int, gaps: Number) -> None:
    near = bits(gaps <= traversal.reach)
    if item >= 0:
        traversal.top = push_children(bvh, item, near, traversal.pending, traversal.top)
    else:
        traversal.leaf = ~item
        traversal.near = near


@helper
def next_near_triangle(traversal: Traversal, bvh: BvhView) -> int:
    """A slot, or NO_MORE."""
    while True:
        slot = _next_of_leaf(traversal, bvh)
        if slot != NO_MORE or not traversal.top:
            return slot
        item = _pop(traversal)
        if item >= 0:
            node = pointer(bvh.boxes, item * NODE_SIZE)
            gaps = _gaps_to_boxes(node, _local_corners(traversal, node), traversal.normal)
        else:
            leaf = pointer(bvh.leaves, ~item * LEAF_SIZE)
            gaps = separation(leaf, _local_corners(traversal, leaf))
        _follow(traversal, bvh, item, gaps)


@helper
def next_near_box(traversal: Traversal, bvh: BvhView, other: BvhView, box: int, change: Similarity) -> int:
    """The same for a box of another BVH, and the change from its frame."""
    while True:
        slot = _next_of_leaf(traversal, bvh)
        if slot != NO_MORE or not traversal.top:
            return slot
        item = _pop(traversal)
        _follow(traversal, bvh, item, gaps_to_item(bvh, item, other, box, change)[0])
