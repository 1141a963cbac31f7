"""A linear BVH over points, each a triangle without size. Morton order makes it quick to build (Lauterbach and others,
2009).
"""

import numpy as np

from ncpoly.kernels.array_types import BvhArrays, Floats1D, Floats2D, Int32s1D, Ints1D
from ncpoly.kernels.bvh.layout import (
    AXES,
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
    block_of,
    obb_at,
    set_entry3,
    to_frame,
    view,
)
from ncpoly.kernels.bvh.sah import HALVES, PART_SIZE, START, STOP
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.simd.lanes import highest_bit
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import Vector, maximum3, minimum3, minus, plus, read3, times, to_float64

_NOWHERE = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)  # The corners of a box around nothing


@inline
def _spread(coordinate: float) -> int:
    """The 20 bits of a coordinate from -1 to 1, two zeros apart."""
    cell = np.int64((coordinate + 1) * 524_000)
    cell = (cell | cell << 32) & 0x1F00000000FFFF
    cell = (cell | cell << 16) & 0x1F0000FF0000FF
    cell = (cell | cell << 8) & 0x100F00F00F00F00F
    cell = (cell | cell << 4) & 0x10C30C30C30C30C3
    return (cell | cell << 2) & 0x1249249249249249


@kernel
def morton_keys(points: Floats2D, frame: Floats1D, keys: Ints1D) -> None:
    for row in range(len(keys)):
        x, y, z = to_frame(pointer(frame, 0), read3(pointer(points, 0), row))
        keys[row] = _spread(x) | _spread(y) << 1 | _spread(z) << 2


@kernel
def split_by_keys(keys: Ints1D, parts: Int32s1D) -> int:
    """Split sorted keys where their highest bit changes, until each part fits a leaf. Returns the number of parts."""
    parts[START] = 0
    parts[STOP] = len(keys)
    number = 0
    count = 1
    while number < count:
        part = pointer(parts, number * PART_SIZE)
        number += 1
        start = np.int64(part[START])
        stop = np.int64(part[STOP])
        part[HALVES] = 0
        if stop - start <= WIDTH:
            continue
        before = start
        middle = stop - 1
        bit = highest_bit(keys[start] ^ keys[stop - 1] | 1)
        while middle - before > 1:
            probe = (before + middle) // 2
            before, middle = (before, probe) if keys[probe] >> bit & 1 else (probe, middle)
        middle = (start + stop) // 2 if keys[start] == keys[stop - 1] else middle
        first = pointer(parts, count * PART_SIZE)
        second = pointer(parts, (count + 1) * PART_SIZE)
        first[START] = start
        first[STOP] = middle
        second[START] = middle
        second[STOP] = stop
        part[HALVES] = count
        count += 2
    return count


@inline
def _set_aabb_frame(block: Pointer, origin: Vector) -> None:
    block[AXES * WIDTH] = block[(AXES + 4) * WIDTH] = block[(AXES + 8) * WIDTH] = 1.0
    set_entry3(block, SHIFT, times(origin, -1.0))


@helper
def _fill_leaf(bvh: BvhView, leaf: int, members: Pointer, count: int) -> tuple[Vector, Vector]:
    """Returns its lowest and highest corner."""
    low, high = _NOWHERE
    for place in range(WIDTH):
        block = pointer(bvh.leaves, leaf * LEAF_SIZE + place)
        slot = pointer(bvh.slots, (leaf * WIDTH + place) * SLOT_SIZE)
        if place >= count:
            block[(SHIFT + 2) * WIDTH] = np.inf
            slot[TRIANGLE] = -1
            continue
        slot[0] = slot[1] = slot[2] = slot[TRIANGLE] = members[place]
        point = to_frame(bvh.frame, read3(bvh.vertices, members[place]))
        low = minimum3(low, point)
        high = maximum3(high, point)
        _set_aabb_frame(block, point)
        block[(LEFT + 1) * WIDTH] = block[(RIGHT + 1) * WIDTH] = 1.0
    for face in range(6):
        bvh.leaves[leaf * LEAF_SIZE + OWNERS + face] = (1 << WIDTH) - 1
    return low, high


@helper
def _corners_of_node(bvh: BvhView, node: int) -> tuple[Vector, Vector]:
    low, high = _NOWHERE
    for box in range(node * WIDTH, (node + 1) * WIDTH):
        _, shift, half = obb_at(bvh.boxes, box)
        low = minimum3(low, minus(times(shift, -1.0), half))
        high = maximum3(high, minus(to_float64(half), shift))
    return low, high


@kernel
def fill_points(arrays: BvhArrays, order: Int32s1D, spans: Int32s1D, padding: float) -> None:
    """The leaves and the boxes, which are zeros so far."""
    bvh = view(arrays)
    last_node = len(spans) // 2 - WIDTH
    for step in range(last_node + WIDTH):
        box = last_node - 1 - step if step < last_node else step  # Children first. The last node is above the root.
        child = np.int64(bvh.children[box])
        start = spans[2 * box]
        stop = spans[2 * box + 1]
        block = block_of(bvh.boxes, box)
        if start == stop:
            set_entry3(block, HALF, _NOWHERE[1])
            continue
        low, high = (
            _corners_of_node(bvh, child) if child >= 0 else _fill_leaf(bvh, ~child, pointer(order, start), stop - start)
        )
        _set_aabb_frame(block, times(plus(low, high), 0.5))
        set_entry3(block, HALF, plus(times(minus(high, low), 0.5), (padding, padding, padding)))
