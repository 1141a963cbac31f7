"""Rays in the BVH's frame, and the float64 test of the triangles that the traversal leaves."""

import numpy as np

from ncpoly.kernels.bvh.layout import RESOLUTION, SCALE, SLOT_SIZE, BvhView, to_frame
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.rays.ray_triangle import contact
from ncpoly.kernels.simd.lanes import absolute, maximum, minimum, where
from ncpoly.kernels.simd.memory import Pointer, loader, pointer, scratch, store
from ncpoly.kernels.simd.vectors import Vector, absolute3, axpy, choose, dot, length, read3, times
from ncpoly.tolerances import EPSILON, FLOAT64_SLACK, ROUNDING

GROUP = 136  # Rays that are interleaved. Rows of a power of two would compete for the same lines of the cache.
BATCH = 72  # Pairs of a ray and a triangle that are tested at once.
LANES = 8
load_lanes = loader(LANES)
_load_slot = loader(SLOT_SIZE)
# What is kept of a ray, a row of GROUP each: it was moved up to START, and heads along a unit vector.
START = 0
HEADING = 3
TOLERANCE = 6
MOVED = 7
RAY_SIZE = 8 * GROUP
# What is kept of a contact, a row of BATCH each, in the BVH's units and from the ray's START.
DISTANCE = 0
ENTER = 1
LEAVE = 2
CONTACTS_SIZE = 3 * BATCH
_CORNERS = 7
_PAIRS_SIZE = 16 * BATCH
_IDS_SIZE = SLOT_SIZE * BATCH
_DOORSTEP = 1.25  # A little outside the unit ball.


@inline
def get3(table: Pointer, first: int, width: int) -> Vector:
    """Three rows of a table that is `width` wide, in the column that the pointer is at."""
    return table[first * width], table[(first + 1) * width], table[(first + 2) * width]


@inline
def set3(table: Pointer, first: int, width: int, v: Vector) -> None:
    table[first * width], table[(first + 1) * width], table[(first + 2) * width] = v


@inline
def load3(table: Pointer, first: int, width: int) -> Vector:
    return (
        load_lanes(table, first * width),
        load_lanes(table, (first + 1) * width),
        load_lanes(table, (first + 2) * width),
    )


@inline
def _store3(table: Pointer, first: int, width: int, v: Vector) -> None:
    for k in range(3):
        store(table, (first + k) * width, v[k])


@helper
def to_bvh_frame(frame: Pointer, origins: Pointer, directions: Pointer, count: int, rays: Pointer) -> None:
    """Bring rays into the frame and up to the mesh. MOVED is NaN for what is no ray."""
    for member in range(count):
        set3(pointer(rays, member), START, GROUP, read3(origins, member))
        set3(pointer(rays, member), HEADING, GROUP, read3(directions, member))
    for first in range(0, count, LANES):  # Lanes past the count hold anything, and are not read.
        block = pointer(rays, first)
        origin = to_frame(frame, load3(block, START, GROUP))
        direction = load3(block, HEADING, GROUP)
        x, y, z = absolute3(direction)
        major = maximum(maximum(x, y), z)
        slope = direction[0] / major, direction[1] / major, direction[2] / major
        ahead = where(x == major, origin[0] * slope[0], where(y == major, origin[1] * slope[1], origin[2] * slope[2]))
        # Along its major axis a distant ray lands exactly, however far it has come.
        step = maximum(0.0 - ahead, 0.0)
        back = minimum(step, _DOORSTEP)
        start = choose(step <= _DOORSTEP, origin, axpy(0.0 - back, slope, axpy(step, slope, origin)))
        stride = length(slope)
        sideways = absolute(slope[0]) + absolute(slope[1]) + absolute(slope[2]) - 1.0
        uncertainty = minimum(4 * EPSILON * step * sideways, FLOAT64_SLACK)  # Of where its direction points.
        _store3(block, START, GROUP, start)
        _store3(block, HEADING, GROUP, times(slope, 1.0 / stride))
        store(block, TOLERANCE * GROUP, uncertainty + (frame[RESOLUTION] * frame[SCALE] + 2 * ROUNDING))
        store(block, MOVED * GROUP, (step - back) * stride + dot(origin, times(slope, 0.0)))


@helper
def find_contacts(bvh: BvhView, rays: Pointer, members: Pointer, slots: Pointer, count: int, found: Pointer) -> None:
    """Test pairs of a member and a slot. `found` has CONTACTS_SIZE."""
    pairs = scratch(_PAIRS_SIZE, np.float64)
    ids = scratch(_IDS_SIZE, np.int32)
    for pair in range(count):  # First alone, so that many of these loads are under way at once.
        store(ids, SLOT_SIZE * pair, _load_slot(bvh.slots, SLOT_SIZE * slots[pair]))
    for pair in range(count):
        column = pointer(pairs, pair)
        i, j, k = read3(pointer(ids, SLOT_SIZE * pair), 0)
        for row in range(_CORNERS):
            column[row * BATCH] = rays[row * GROUP + members[pair]]
        a = read3(bvh.vertices, i)
        b = read3(bvh.vertices, j)
        c = read3(bvh.vertices, k)
        set3(column, _CORNERS, BATCH, a)
        set3(column, _CORNERS + 3, BATCH, b)
        set3(column, _CORNERS + 6, BATCH, c)
    thinnest = 0.125 * bvh.frame[RESOLUTION] * bvh.frame[SCALE]  # Its neighbours' prisms cover such a triangle.
    for first in range(0, count, LANES):
        block = pointer(pairs, first)
        corners = (
            to_frame(bvh.frame, load3(block, _CORNERS, BATCH)),
            to_frame(bvh.frame, load3(block, _CORNERS + 3, BATCH)),
            to_frame(bvh.frame, load3(block, _CORNERS + 6, BATCH)),
        )
        origin = load3(block, START, BATCH)
        heading = load3(block, HEADING, BATCH)
        stretch = contact(corners, origin, heading, load_lanes(block, TOLERANCE * BATCH), thinnest)
        _store3(pointer(found, first), DISTANCE, BATCH, stretch)
