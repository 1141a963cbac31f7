"""Fill a BVH's leaves with triangles, and fit an OBB around each child of a node."""

import numpy as np

from ncpoly.kernels.array_types import AnyBvhArrays, Bytes1D, Int32s1D, Ints2D, Reals1D
from ncpoly.kernels.bvh.layout import (
    AXES,
    BASE,
    HALF,
    LEAF_SIZE,
    LEFT,
    OWNERS,
    RIGHT,
    SHIFT,
    SLOT_SIZE,
    TRIANGLE,
    WIDTH,
    BvhView,
    axes_of,
    block_of,
    field3,
    set_entry3,
    set_field3,
    to_frame,
    view,
)  # fmt: skip
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.core.affine_hull import rejection
from ncpoly.kernels.core.reduction import argmin
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import Number, absolute, lane, maximum, sqrt, where
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch, store
from ncpoly.kernels.simd.vectors import (
    Vector,
    axpy,
    choose,
    cross,
    dot,
    length,
    matvec,
    maximum3,
    minimum3,
    minus,
    read3,
    times,
    to_float64,
    unit,
)  # fmt: skip

# An outline is a triangle in the BVH's order: three corners, its normal times its area, its base.
_NORMAL = 3
_ALONG = 4
OUTLINE_SIZE = 15
_OUTLINES_SIZE = OUTLINE_SIZE * WIDTH
_FRAMES_SIZE = 9 * WIDTH
_ROTATIONS = 0b01_00_10_01_00  # Two bits for each k up to 4, which are k % 3


@helper
def _perpendicular_near(direction: Vector, hint: Vector) -> Vector:
    """In each lane, a unit vector at right angles to a unit direction, as near to the hint as can be."""
    rest = rejection(hint, direction, 1.0)
    is_x_clear = absolute(direction[0]) < 0.7
    other = where(is_x_clear, 1.0, 0.0), where(is_x_clear, 0.0, 1.0), 0.0
    rest = unit(choose(dot(rest, rest) > 1e-30 * dot(hint, hint) + 1e-200, rest, other))
    return unit(rejection(rest, direction, 1.0))  # Again, for what rounding left the first time.


@inline
def _edge(run: Number, rise: Number) -> Vector:
    run = maximum(run, 0.0)
    rise = maximum(rise, 0.0) + 1e-30
    size = sqrt(run * run + rise * rise)
    return run / size, rise / size, size


@helper
def _set_triangles(leaf: Pointer, outlines: Pointer) -> None:
    """Fill a leaf from the corners of its outlines, which are in lanes, and complete those."""
    a = field3(outlines, 0)
    ab = minus(field3(outlines, 3), a)
    ac = minus(field3(outlines, 6), a)
    base = length(ab)
    u = choose(base > 1e-100, unit(ab), (1.0, 0.0, 0.0))
    v = _perpendicular_near(u, ac)
    w = cross(u, v)
    set_field3(leaf, AXES, u)
    set_field3(leaf, AXES + 3, v)
    set_field3(leaf, AXES + 6, w)
    set_field3(leaf, SHIFT, times(matvec((u, v, w), a), -1.0))
    store(leaf, BASE * WIDTH, base)
    set_field3(leaf, LEFT, _edge(dot(ac, u), dot(ac, v)))
    set_field3(leaf, RIGHT, _edge(base - dot(ac, u), dot(ac, v)))
    set_field3(outlines, 3 * _NORMAL, times(w, base * dot(ac, v) + 1e-15))
    set_field3(outlines, 3 * _ALONG, u)


@inline
def _fill_slot(bvh: BvhView, slot: Pointer, corners: Pointer, outline: Pointer) -> int:
    """Put a triangle's corners in the order that starts with its longest edge. Returns which corner is then first."""
    a = read3(bvh.vertices, corners[0])
    b = read3(bvh.vertices, corners[1])
    c = read3(bvh.vertices, corners[2])
    ab = dot(minus(b, a), minus(b, a))
    bc = dot(minus(c, b), minus(c, b))
    ca = dot(minus(a, c), minus(a, c))
    first = where(bc > maximum(ab, ca), 1, where(ca > ab, 2, 0))
    for corner in range(3):
        slot[corner] = corners[_ROTATIONS >> 2 * (first + corner) & 3]
        set_entry3(outline, 3 * corner, to_frame(bvh.frame, read3(bvh.vertices, slot[corner])))
    return first


@helper
def _fill_leaf(
    bvh: BvhView, leaf: int, faces: Pointer, owned: Pointer, triangles: Pointer, count: int, outlines: Pointer
) -> None:
    block = pointer(bvh.leaves, leaf * LEAF_SIZE)
    in_lanes = scratch(_OUTLINES_SIZE, np.float64)
    owners = scratch(6, np.int64)
    for entry in range(9 * WIDTH):
        in_lanes[entry] = 0.0
    for face in range(6):
        owners[face] = 0
    for place in range(count):
        slot = pointer(bvh.slots, (leaf * WIDTH + place) * SLOT_SIZE)
        triangle = slot[TRIANGLE] = triangles[place]
        first = _fill_slot(bvh, slot, pointer(faces, 3 * triangle), pointer(in_lanes, place))
        for face in range(6):
            given = face // 3 * 3 + (_ROTATIONS >> 2 * (first + face % 3) & 3)
            owners[face] |= (owned[triangle] >> given & 1) << place
    _set_triangles(block, in_lanes)
    for face in range(6):
        block[OWNERS + face] = owners[face]
    for place in range(count):
        for entry in range(OUTLINE_SIZE):
            outlines[place * OUTLINE_SIZE + entry] = in_lanes[entry * WIDTH + place]
    for place in range(count, WIDTH):  # An unused lane is infinitely far from every point.
        for field in range(OWNERS // WIDTH):
            block[field * WIDTH + place] = 0.0
        block[(SHIFT + 2) * WIDTH + place] = np.inf
        bvh.slots[(leaf * WIDTH + place) * SLOT_SIZE + TRIANGLE] = -1


@kernel
def fill_leaves(
    arrays: AnyBvhArrays, faces: Ints2D, owned: Bytes1D, order: Int32s1D, spans: Int32s1D, outlines: Reals1D,
    share: int, shares: int,
) -> None:  # fmt: skip
    """Those of one in so many nodes."""
    bvh = view(arrays)
    for node in range(share, len(spans) // (2 * WIDTH), shares):
        allow_interrupt()
        for box in range(node * WIDTH, (node + 1) * WIDTH):
            if bvh.children[box] < 0:
                leaf = ~np.int64(bvh.children[box])
                start = np.int64(spans[2 * box])
                count = spans[2 * box + 1] - start
                own = pointer(outlines, start * OUTLINE_SIZE)
                _fill_leaf(bvh, leaf, pointer(faces, 0), pointer(owned, 0), pointer(order, start), count, own)


@helper
def _propose_frames(outlines: Pointer, count: int, frames: Pointer) -> None:
    """One frame a lane: the world's, some triangles' own, and their bases on the mean normal."""
    mean = 1e-20, 0.0, 0.0
    for i in range(count):
        normal = to_float64(read3(pointer(outlines, i * OUTLINE_SIZE), _NORMAL))
        mean = axpy(-1.0 if dot(normal, mean) < 0 else 1.0, normal, mean)
    proposed = scratch(_FRAMES_SIZE, np.float64)
    for place in range(WIDTH):
        outline = pointer(outlines, place * count // WIDTH * OUTLINE_SIZE)
        set_entry3(pointer(proposed, place), AXES, to_float64(read3(outline, _ALONG)))
        set_entry3(pointer(proposed, place), AXES + 6, mean if place % 2 else to_float64(read3(outline, _NORMAL)))
    set_entry3(proposed, AXES, (1.0, 0.0, 0.0))
    set_entry3(proposed, AXES + 6, (0.0, 0.0, 1.0))
    w = unit(field3(proposed, AXES + 6))
    u = _perpendicular_near(w, field3(proposed, AXES))
    set_field3(frames, AXES, u)
    set_field3(frames, AXES + 3, cross(w, u))
    set_field3(frames, AXES + 6, w)


@helper
def _fit_obb(outlines: Pointer, count: int, padding: float, block: Pointer) -> None:
    """Measure the triangles in every proposed frame at once, and keep the smallest box."""
    frames = scratch(_FRAMES_SIZE, outlines)
    _propose_frames(outlines, count, frames)
    axes = axes_of(frames)
    low = high = matvec(axes, read3(outlines, 0))
    for i in range(count):
        for corner in range(3):
            local = matvec(axes, read3(pointer(outlines, i * OUTLINE_SIZE), corner))
            low = minimum3(low, local)
            high = maximum3(high, local)
    x, y, z = minus(high, low)
    cost = x * y + y * z + z * x
    best = argmin(cost)
    for row in range(AXES, AXES + 9):
        block[row * WIDTH] = frames[row * WIDTH + best]
    for axis in range(3):
        bottom = lane(low[axis], best)
        top = lane(high[axis], best)
        block[(SHIFT + axis) * WIDTH] = -0.5 * (bottom + top)
        block[(HALF + axis) * WIDTH] = 0.5 * (top - bottom) + padding


@kernel
def fit_obbs(boxes: Reals1D, spans: Int32s1D, outlines: Reals1D, padding: float, share: int, shares: int) -> None:
    """Those of one in so many nodes."""
    for node in range(share, len(spans) // (2 * WIDTH), shares):
        allow_interrupt()
        for box in range(node * WIDTH, (node + 1) * WIDTH):
            block = block_of(pointer(boxes, 0), box)
            start = spans[2 * box]
            stop = spans[2 * box + 1]
            if start < stop:
                _fit_obb(pointer(outlines, start * OUTLINE_SIZE), stop - start, padding, block)
            else:
                set_entry3(block, HALF, (-np.inf, -np.inf, -np.inf))
