"""Self-intersection: the pairs of triangles of which one meets the other's interior.

Triangles that meet only along their edges do not count, so neither do neighbours and T-junctions.
"""

import numpy as np

from ncpoly.kernels.array_types import BvhArrays, Ints2D
from ncpoly.kernels.bvh.layout import (
    LEAF_SIZE,
    LEFT,
    RESOLUTION,
    SCALE,
    STACK_SIZE,
    WIDTH,
    BvhView,
    corners_in,
    field,
    triangle_in,
    view,
)
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.faces.self_contact import CROWD, in_frames_of, leaves_near
from ncpoly.kernels.faces.triangle_crossing import COPLANAR, CROSSING, crossing_of, is_beside
from ncpoly.kernels.points.point_triangle import separations
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import bits, lowest_bit, maximum, minimum
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import Triangle, cross, length, minus, unit
from ncpoly.tolerances import FLOAT32_SLACK

# A triangle's interior begins some way from its edges, past the T-junctions of a file with six decimals.
_USUAL_INSET = 5e-6  # In the BVH's frame
_NARROW_INSET = 1 / 16  # Of the triangle's width, if that is less


@inline
def _may_meet_interiors(bvh: BvhView, corners: Triangle, leaf: int) -> int:
    """Those of a leaf's triangles, a bit each. Most neighbours are beyond an edge, to within less than the inset."""
    block = pointer(bvh.leaves, leaf * LEAF_SIZE)
    over_plane, past_edge = separations(block, in_frames_of(bvh, corners, block))
    insets = minimum(field(block, LEFT + 1) * field(block, LEFT + 2) * _NARROW_INSET, _USUAL_INSET)
    return bits(maximum(over_plane - 2 * FLOAT32_SLACK, past_edge + insets - FLOAT32_SLACK) <= 0.0)


@helper
def _meets_interior(bvh: BvhView, one: Triangle, other: Triangle, least_inset: float) -> bool:
    width = length(cross(unit(minus(other[1], other[0])), minus(other[2], other[0])))
    inset = max(min(_USUAL_INSET / bvh.frame[SCALE], _NARROW_INSET * width), least_inset)
    kind = crossing_of(one, other, inset, bvh.frame[RESOLUTION])[0]
    if kind == COPLANAR:
        return not (is_beside(one, other, inset) or is_beside(other, one, inset))
    return kind == CROSSING


@inline
def _list_in_leaves(bvh: BvhView, leaf: int, other: int, inset: float, pairs: Ints2D, count: int) -> int:
    """The triangles of a leaf that meet the interior of one in the other."""
    for slot in range(leaf * WIDTH, (leaf + 1) * WIDTH):
        if triangle_in(bvh, slot) < 0:
            continue
        corners = corners_in(bvh, slot)
        near = _may_meet_interiors(bvh, corners, other)
        while near:
            other_slot = other * WIDTH + lowest_bit(near)
            near &= near - 1
            if triangle_in(bvh, other_slot) < 0 or other_slot == slot:
                continue
            if _meets_interior(bvh, corners, corners_in(bvh, other_slot), inset):
                if count < len(pairs):
                    pairs[count, 0] = triangle_in(bvh, slot)
                    pairs[count, 1] = triangle_in(bvh, other_slot)
                count += 1
    return count


@kernel
def list_intersections(arrays: BvhArrays, inset: float, first: int, last: int, pairs: Ints2D) -> int:
    """Of the leaves that the boxes from first to last hold. Fills as many pairs as fit, and returns their count.

    A triangle's interior begins at least `inset` from its edges. A pair may come in both orders.
    """
    bvh = view(arrays)
    pending = scratch(STACK_SIZE, np.int32)
    found = scratch(CROWD, np.int32)
    count = 0
    for box in range(first, last):
        leaf = ~np.int64(bvh.children[box])
        pending[0] = 0
        top = np.int64(leaf >= 0)
        while top:
            allow_interrupt()
            leaf_count, top = leaves_near(bvh, box, found, pending, top)
            for number in range(leaf_count):
                count = _list_in_leaves(bvh, leaf, np.int64(found[number]), inset, pairs, count)
    return count
