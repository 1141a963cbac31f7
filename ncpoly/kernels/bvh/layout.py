"""How a BVH lies in memory: nodes of 16 OBBs, and leaves of 16 triangles, in float32.

Both are structures of arrays, so one load reads one field of all the children or triangles, a SIMD lane each. Float32
numbers are in the BVH's frame, where the mesh fits the unit ball. They only ever bound: answers come from the float64
vertices. Where a mesh has detail that float32 cannot resolve, point queries get a second BVH all in float64.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncpoly.kernels.array_types import AnyBvhArrays
from ncpoly.kernels.compile import inline
from ncpoly.kernels.records import Float32s, Float64s, Int32s
from ncpoly.kernels.simd.lanes import Number, lowest_bit
from ncpoly.kernels.simd.memory import Pointer, like, loader, pointer, store
from ncpoly.kernels.simd.vectors import Matrix, Triangle, Vector, absolute3, dot, minimum3, minus, read3, times

WIDTH = 16  # Children of a node, and triangles of a leaf.
MAX_DEPTH = 16  # The builder keeps to it, so stacks have a fixed size.
STACK_SIZE = MAX_DEPTH * WIDTH
load = loader(WIDTH)

# A box and a triangle both begin with a frame: local = AXES @ point + SHIFT.
AXES, SHIFT = 0, 9
# A box is centred in its frame. An unused one has half sizes of -inf.
HALF = 12
NODE_SIZE = 15 * WIDTH
# A triangle lies in the upper half of its xy plane, with its longest edge from corner a at the
# origin to b at (BASE, 0). The LEFT edge runs from a to c, the RIGHT one from b to c; each is a
# cosine, a sine and a length, the angle being the one inside the triangle.
BASE = 12
LEFT = 13
RIGHT = 16
# The last row holds sets of lanes, a bit each: those that own their ab, bc and ca, and their a, b and c.
OWNERS = 19 * WIDTH
LEAF_SIZE = 20 * WIDTH
# A slot is one lane of a leaf: the vertices a, b and c, then the caller's triangle or -1.
TRIANGLE = 3
SLOT_SIZE = 4
# The BVH's frame is (point - centre) * scale, with a scale that is a power of two.
SCALE = 3
RESOLUTION = 4
SLACK = 5

Box = tuple[Matrix, Vector, Vector]  # Axes, shift and half sizes.


class Bvh(NamedTuple):
    boxes: NDArray[Any]  # (nodes * NODE_SIZE,); the root is node 0, and the last holds one box around it
    children: NDArray[np.int32]  # (nodes * WIDTH,): a node's number, or ~leaf
    leaves: NDArray[Any]  # (leaves * LEAF_SIZE,)
    slots: NDArray[np.int32]  # (leaves * WIDTH * SLOT_SIZE,)
    vertices: NDArray[np.float64]  # (vertices * 3,), as the caller gave them
    frame: NDArray[np.float64]  # The centre, SCALE, the RESOLUTION of the coordinates, and the SLACK of its numbers


class BvhView(NamedTuple):
    """A BVH inside a kernel."""

    boxes: Float32s
    children: Int32s
    leaves: Float32s
    slots: Int32s
    vertices: Float64s
    frame: Float64s


@inline
def view(bvh: AnyBvhArrays) -> BvhView:
    return BvhView(
        pointer(bvh[0], 0), pointer(bvh[1], 0), pointer(bvh[2], 0),
        pointer(bvh[3], 0), pointer(bvh[4], 0), pointer(bvh[5], 0),
    )  # fmt: skip


@inline
def to_frame(frame: Pointer, point: Vector) -> Vector:
    return times(minus(point, read3(frame, 0)), frame[SCALE])


@inline
def rough(bvh: BvhView, v: Vector) -> Vector:
    """In the precision of the BVH's boxes."""
    return like(bvh.boxes, v[0]), like(bvh.boxes, v[1]), like(bvh.boxes, v[2])


@inline
def field(block: Pointer, number: int) -> Number:
    return load(block, number * WIDTH)


@inline
def field3(block: Pointer, first: int) -> Vector:
    return load(block, first * WIDTH), load(block, (first + 1) * WIDTH), load(block, (first + 2) * WIDTH)


@inline
def set_field3(block: Pointer, first: int, v: Vector) -> None:
    for axis in range(3):
        store(block, (first + axis) * WIDTH, v[axis])


@inline
def entry3(block: Pointer, first: int) -> Vector:
    """One lane of what field3 reads: the one that the pointer is at."""
    return block[first * WIDTH], block[(first + 1) * WIDTH], block[(first + 2) * WIDTH]


@inline
def set_entry3(block: Pointer, first: int, v: Vector) -> None:
    block[first * WIDTH], block[(first + 1) * WIDTH], block[(first + 2) * WIDTH] = v


@inline
def axes_of(block: Pointer) -> Matrix:
    return field3(block, AXES), field3(block, AXES + 3), field3(block, AXES + 6)


@inline
def to_local(block: Pointer, point: Vector) -> Vector:
    """A point in the frame of each box of a node, or of each triangle of a leaf."""
    u, v, w = axes_of(block)
    shift = field3(block, SHIFT)
    x, y, z = point
    return (
        shift[0] + u[0] * x + u[1] * y + u[2] * z,
        shift[1] + v[0] * x + v[1] * y + v[2] * z,
        shift[2] + w[0] * x + w[1] * y + w[2] * z,
    )


@inline
def squared_obb_distances(node: Pointer, point: Vector) -> Number:
    """From a point to each box of a node. Of those that hold it, the best centred comes out least."""
    local = to_local(node, point)
    half = field3(node, HALF)
    x, y, z = minus(absolute3(local), minimum3(absolute3(local), half))
    return dot(local, local) * 1e-20 + x * x + y * y + z * z


@inline
def block_of(boxes: Pointer, number: int) -> Pointer:
    """For `entry3`, of the box numbered node * WIDTH + lane."""
    return pointer(boxes, number // WIDTH * NODE_SIZE + number % WIDTH)


@inline
def obb_at(boxes: Pointer, number: int) -> Box:
    block = block_of(boxes, number)
    axes = entry3(block, AXES), entry3(block, AXES + 3), entry3(block, AXES + 6)
    return axes, entry3(block, SHIFT), entry3(block, HALF)


@inline
def triangle_in(bvh: BvhView, slot: int) -> int:
    return bvh.slots[slot * SLOT_SIZE + TRIANGLE]


@inline
def corners_in(bvh: BvhView, slot: int) -> Triangle:
    ids = pointer(bvh.slots, slot * SLOT_SIZE)
    return read3(bvh.vertices, ids[0]), read3(bvh.vertices, ids[1]), read3(bvh.vertices, ids[2])


@inline
def push_children(bvh: BvhView, node: int, chosen: int, pending: Pointer, top: int) -> int:
    """Stack the children whose bits are set, and return the new top."""
    while chosen:
        pending[top] = bvh.children[node * WIDTH + lowest_bit(chosen)]
        top += 1
        chosen &= chosen - 1
    return top
