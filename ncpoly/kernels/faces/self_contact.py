"""Self-contact: the triangles that touch another anywhere but along the edge or vertex that they share.

Only a separating axis clears two triangles, so rounding can mark too many but never too few.
"""

import numpy as np

from ncpoly.kernels.array_types import Bools1D, BvhArrays, Bytes1D, Int8s1D
from ncpoly.kernels.bodies.obb_distance import IN_PLACE, obb_distances, transform_stored_obb
from ncpoly.kernels.bvh.layout import (
    LEAF_SIZE,
    NODE_SIZE,
    RESOLUTION,
    STACK_SIZE,
    WIDTH,
    BvhView,
    corners_in,
    push_children,
    to_frame,
    to_local,
    triangle_in,
    view,
)  # fmt: skip
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.points.point_triangle import separation
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import absolute, bits, lowest_bit, maximum
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import (  # fmt: skip
    Triangle,
    Vector,
    cross,
    length,
    matvec,
    max_entry,
    min_entry,
    minus,
    same,
    times,
    to_float32,
)
from ncpoly.tolerances import FLOAT32_SLACK, SURE_BEND

_SLACK = 2 * FLOAT32_SLACK
CROWD = 64  # Leaves near one leaf. A surface has about ten, and the hub of a long fan has all of the fan.


@inline
def _separates(axis: Vector, one: Triangle, two: Triangle, margin: float) -> bool:
    a = matvec(one, axis)
    b = matvec(two, axis)
    ahead = min_entry(b) - max_entry(a)
    behind = min_entry(a) - max_entry(b)
    return maximum(ahead, behind) > margin * (absolute(axis[0]) + absolute(axis[1]) + absolute(axis[2]))


@inline
def _edges(triangle: Triangle) -> Triangle:
    a, b, c = triangle
    return minus(b, a), minus(c, b), minus(a, c)


@helper
def _are_apart(one: Triangle, two: Triangle, margin: float) -> bool:
    """By a separating axis. `one` may be a segment."""
    ones = _edges(one)
    twos = _edges(two)
    normal = cross(twos[0], twos[1])
    if _separates(normal, one, two, margin):
        return True
    for i in range(3):
        if _separates(cross(normal, twos[i]), one, two, margin) or _separates(cross(normal, ones[i]), one, two, margin):
            return True
    for i in range(9):
        if _separates(cross(ones[i // 3], twos[i % 3]), one, two, margin):
            return True
    return _separates(cross(ones[0], ones[1]), one, two, margin)


@helper
def _touch(one: Triangle, two: Triangle, margin: float) -> bool:
    shared = mine = theirs = 0
    for i in range(3):
        for j in range(3):
            if same(one[i], two[j]):
                shared += 1
                mine = mine + i
                theirs = theirs + j
    if shared == 0:
        return not _are_apart(one, two, margin)
    if shared == 1:  # They meet elsewhere only if the far edge of one meets the other.
        a = one[(mine + 1) % 3]
        b = one[(mine + 2) % 3]
        c = two[(theirs + 1) % 3]
        d = two[(theirs + 2) % 3]
        return not (_are_apart((a, b, b), two, margin) and _are_apart((c, d, d), one, margin))
    if shared == 2:  # They meet elsewhere only if they are folded flat.
        start = one[(4 - mine) % 3]
        edge = minus(one[(5 - mine) % 3], start)
        u = cross(edge, minus(one[3 - mine], start))
        v = cross(edge, minus(two[3 - theirs], start))
        uncertainty = SURE_BEND + margin * length(edge) * (1 / length(u) + 1 / length(v))
        u = times(u, 1 / length(u))
        v = times(v, 1 / length(v))
        return not length(minus(u, v)) > uncertainty
    return True


@inline
def in_frames_of(bvh: BvhView, corners: Triangle, leaf: Pointer) -> Triangle:
    """A triangle of the mesh, in the own frame of each triangle of a leaf."""
    a = to_local(leaf, to_float32(to_frame(bvh.frame, corners[0])))
    b = to_local(leaf, to_float32(to_frame(bvh.frame, corners[1])))
    c = to_local(leaf, to_float32(to_frame(bvh.frame, corners[2])))
    return a, b, c


@helper
def _check_leaves(bvh: BvhView, weights: Pointer, leaf: int, other: int, touching: Pointer) -> None:
    block = pointer(bvh.leaves, other * LEAF_SIZE)
    for slot in range(leaf * WIDTH, (leaf + 1) * WIDTH):
        triangle = triangle_in(bvh, slot)
        if triangle < 0 or not weights[triangle]:
            continue
        corners = corners_in(bvh, slot)
        near = bits(separation(block, in_frames_of(bvh, corners, block)) <= _SLACK)
        while near:
            other_slot = other * WIDTH + lowest_bit(near)
            near &= near - 1
            neighbour = triangle_in(bvh, other_slot)
            is_repeat = other == leaf and other_slot <= slot
            if is_repeat or neighbour < 0 or not weights[neighbour] or (touching[triangle] and touching[neighbour]):
                continue
            if _touch(corners, corners_in(bvh, other_slot), bvh.frame[RESOLUTION]):
                touching[triangle] = touching[neighbour] = 1


@helper
def leaves_near(bvh: BvhView, box: int, found: Pointer, pending: Pointer, top: int) -> tuple[int, int]:
    """Go on listing the leaves that a box may touch, until CROWD are found. Returns their count and the new top."""
    placed = transform_stored_obb(IN_PLACE, bvh.boxes, box)
    count = 0
    while top and count < CROWD:
        top -= 1
        item = pending[top]
        if item >= 0:
            hit = bits(obb_distances(pointer(bvh.boxes, item * NODE_SIZE), placed)[0] <= _SLACK)
            top = push_children(bvh, item, hit, pending, top)
        else:
            found[count] = ~item
            count += 1
    return count, top


@kernel
def mark_crowded(arrays: BvhArrays, crowded: Bools1D, first: int, last: int) -> None:
    """Mark the leaves, of those that the boxes from first to last hold, that may touch CROWD others."""
    bvh = view(arrays)
    pending = scratch(STACK_SIZE, np.int32)
    found = scratch(CROWD, np.int32)
    for box in range(first, last):
        if bvh.children[box] < 0:
            pending[0] = 0
            crowded[~bvh.children[box]] = leaves_near(bvh, box, found, pending, 1)[0] == CROWD


@kernel
def mark_touching(
    arrays: BvhArrays, weights: Int8s1D, skipped: Bools1D, touching: Bytes1D, first: int, last: int
) -> None:
    """Check the leaves that the boxes from first to last hold, but not skipped ones nor triangles of weight 0."""
    bvh = view(arrays)
    pending = scratch(STACK_SIZE, np.int32)
    found = scratch(CROWD, np.int32)
    for box in range(first, last):
        leaf = ~np.int64(bvh.children[box])
        pending[0] = 0
        top = np.int64(leaf >= 0 and not skipped[leaf])
        while top:
            allow_interrupt()
            count, top = leaves_near(bvh, box, found, pending, top)
            for number in range(count):
                if found[number] >= leaf or skipped[found[number]]:
                    _check_leaves(bvh, pointer(weights, 0), leaf, found[number], pointer(touching, 0))
