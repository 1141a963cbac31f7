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
    axes_of,
    block_of,
    set_entry3,
    to_frame,
    view,
)  # fmt: skip
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.core.reduction import argmin
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import lane, maximum
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import (
    Vector,
    axpy,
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
    write3,
)  # fmt: skip

# An outline is a triangle in the BVH's order: three corners, its normal times its area, its base.
_NORMAL = 3
_ALONG = 4
OUTLINE_SIZE = 15
_FRAMES_SIZE = 9 * WIDTH


@helper
def _perpendicular_near(direction: Vector, hint: Vector) -> Vector:
    """A unit vector at right angles to a unit direction, as near to the hint as can be."""
    rest = axpy(-dot(hint, direction), direction, hint)
    if dot(rest, rest) <= 1e-30 * dot(hint, hint) + 1e-200:
        rest = (1.0, 0.0, 0.0) if abs(direction[0]) < 0.7 else (0.0, 1.0, 0.0)
    rest = unit(rest)  # Twice, for what rounding left the first time.
    return unit(axpy(-dot(rest, direction), direction, rest))


@inline
def _edge(run: float, rise: float) -> Vector:
    run = maximum(run, 0.0)
    rise = maximum(rise, 0.0) + 1e-30
    size = np.sqrt(run * run + rise * rise)
    return run / size, rise / size, size


@helper
def _set_triangle(block: Pointer, outline: Pointer, a: Vector, b: Vector, c: Vector) -> None:
    ab = minus(b, a)
    ac = minus(c, a)
    base = length(ab)
    u = unit(ab) if base > 1e-100 else (1.0, 0.0, 0.0)
    v = _perpendicular_near(u, ac)
    w = cross(u, v)
    set_entry3(block, AXES, u)
    set_entry3(block, AXES + 3, v)
    set_entry3(block, AXES + 6, w)
    set_entry3(block, SHIFT, times(matvec((u, v, w), a), -1.0))
    block[BASE * WIDTH] = base
    set_entry3(block, LEFT, _edge(dot(ac, u), dot(ac, v)))
    set_entry3(block, RIGHT, _edge(base - dot(ac, u), dot(ac, v)))
    write3(outline, 0, a)
    write3(outline, 1, b)
    write3(outline, 2, c)
    write3(outline, _NORMAL, times(w, base * dot(ac, v) + 1e-15))
    write3(outline, _ALONG, u)


@kernel
def fill_leaves(
    arrays: AnyBvhArrays, faces: Ints2D, owned: Bytes1D, order: Int32s1D, spans: Int32s1D, outlines: Reals1D
) -> None:
    bvh = view(arrays)
    for box in range(len(spans) // 2):
        if bvh.children[box] >= 0:
            continue
        allow_interrupt()
        leaf = ~bvh.children[box]
        start = spans[2 * box]
        stop = spans[2 * box + 1]
        for place in range(WIDTH):
            block = pointer(bvh.leaves, leaf * LEAF_SIZE + place)
            slot = pointer(bvh.slots, (leaf * WIDTH + place) * SLOT_SIZE)
            if start + place >= stop:  # An unused lane is infinitely far from every point.
                block[(SHIFT + 2) * WIDTH] = np.inf
                slot[TRIANGLE] = -1
                continue
            slot[TRIANGLE] = order[start + place]
            i, j, k = read3(pointer(faces, 0), slot[TRIANGLE])
            a = to_frame(bvh.frame, read3(bvh.vertices, i))
            b = to_frame(bvh.frame, read3(bvh.vertices, j))
            c = to_frame(bvh.frame, read3(bvh.vertices, k))
            ab = minus(b, a)
            bc = minus(c, b)
            ca = minus(a, c)
            first_corner = 0
            if dot(bc, bc) > maximum(dot(ab, ab), dot(ca, ca)):
                a, b, c = b, c, a
                i, j, k = j, k, i
                first_corner = 1
            elif dot(ca, ca) > dot(ab, ab):
                a, b, c = c, a, b
                i, j, k = k, i, j
                first_corner = 2
            slot[0] = i
            slot[1] = j
            slot[2] = k
            for face in range(6):
                owns = owned[slot[TRIANGLE]] >> (face // 3 * 3 + (face + first_corner) % 3) & 1
                bvh.leaves[leaf * LEAF_SIZE + OWNERS + face] += owns << place
            _set_triangle(block, pointer(outlines, (start + place) * OUTLINE_SIZE), a, b, c)


@helper
def _propose_frames(outlines: Pointer, count: int, frames: Pointer) -> None:
    """One frame a lane: the world's, some triangles' own, and their bases on the mean normal."""
    mean = (1e-20, 0.0, 0.0)
    for i in range(count):
        normal = to_float64(read3(pointer(outlines, i * OUTLINE_SIZE), _NORMAL))
        mean = axpy(-1.0 if dot(normal, mean) < 0 else 1.0, normal, mean)
    for place in range(WIDTH):
        outline = pointer(outlines, place * count // WIDTH * OUTLINE_SIZE)
        w = unit(mean if place % 2 else to_float64(read3(outline, _NORMAL)))
        u = to_float64(read3(outline, _ALONG))
        if place == 0:
            u = 1.0, 0.0, 0.0
            w = 0.0, 0.0, 1.0
        u = _perpendicular_near(w, u)
        set_entry3(pointer(frames, place), AXES, u)
        set_entry3(pointer(frames, place), AXES + 3, cross(w, u))
        set_entry3(pointer(frames, place), AXES + 6, w)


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
def fit_obbs(boxes: Reals1D, spans: Int32s1D, outlines: Reals1D, padding: float) -> None:
    for box in range(len(spans) // 2):
        block = block_of(pointer(boxes, 0), box)
        start = spans[2 * box]
        stop = spans[2 * box + 1]
        if start < stop:
            allow_interrupt()
            _fit_obb(pointer(outlines, start * OUTLINE_SIZE), stop - start, padding, block)
        else:
            set_entry3(block, HALF, (-np.inf, -np.inf, -np.inf))
