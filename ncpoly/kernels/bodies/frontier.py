"""The front of a traversal of two BVHs: the pairs of OBBs that wait to be opened.

Opening a node against an OBB gives a batch of pairs, one a lane, and these stay in their lanes. A few SIMD comparisons
then find the nearest pair of all. The binary heap of `core/priority_queue.py` would take a chain of branches that
cannot be predicted. Batches that do not fit go on a stack, and are searched depth first.
"""

import numpy as np

from ncpoly.kernels.bvh.layout import MAX_DEPTH, WIDTH, entry3, load
from ncpoly.kernels.compile import inline
from ncpoly.kernels.core.reduction import argmin
from ncpoly.kernels.records import Float32s, Record
from ncpoly.kernels.simd.lanes import Number, bits, lane_numbers, lowest_bit, smallest, where
from ncpoly.kernels.simd.memory import Pointer, loader, pointer, store
from ncpoly.kernels.simd.vectors import Vector

_POOL = 64  # A bit of an integer for each.
_load_pool = loader(_POOL)
BATCHES = _POOL + 2 * MAX_DEPTH + 3  # The stack is two BVHs and a leaf deep.
_BATCH_SIZE = 4 * WIDTH  # The gaps, and the directions that go with them.
LANES_SIZE = BATCHES * _BATCH_SIZE


class PairBatch(Record):
    opened: int  # The BVH that the node is of: 0 or 1
    node: int  # Or ~leaf
    other: int  # An item of the other BVH
    to_key: float  # The factor that takes its gaps to a unit that both BVHs share


class Frontier(Record):
    batches: PairBatch
    lanes: Float32s
    keys: Float32s  # Of each batch's nearest pair
    free: int  # Batches of the pool, a bit each
    stacked: int


@inline
def start(frontier: Frontier, batches: PairBatch, lanes: Pointer, keys: Pointer) -> Frontier:
    """An empty one, in room for BATCHES batches and keys, and LANES_SIZE numbers."""
    frontier.batches = batches
    frontier.lanes = lanes
    frontier.keys = keys
    frontier.free = -1
    frontier.stacked = 0
    for batch in range(_POOL):
        keys[batch] = np.inf
    return frontier


@inline
def _set_gaps(frontier: Frontier, batch: int, gaps: Number) -> None:
    store(frontier.lanes, batch * _BATCH_SIZE, gaps)
    frontier.keys[batch] = smallest(gaps) * frontier.batches[batch].to_key


@inline
def add_batch(frontier: Frontier, new: PairBatch, gaps: Number, directions: Vector, limit: float) -> int:
    """Its number. It may replace one whose key is past the limit."""
    if not frontier.free:
        frontier.free = bits(_load_pool(frontier.keys, 0) > limit)
    if frontier.free and not frontier.stacked:
        batch = lowest_bit(frontier.free)
        frontier.free &= frontier.free - 1
    else:
        batch = _POOL + frontier.stacked
        frontier.stacked += 1
    kept = frontier.batches[batch]
    kept.opened = new.opened
    kept.node = new.node
    kept.other = new.other
    kept.to_key = new.to_key
    _set_gaps(frontier, batch, gaps)
    for axis in range(3):
        store(frontier.lanes, batch * _BATCH_SIZE + (axis + 1) * WIDTH, directions[axis])
    return batch


@inline
def nearest_batch(frontier: Frontier, limit: float) -> tuple[int, float]:
    """The batch to go on with and its key, which is past the limit if none is left. The stack's top goes before all."""
    while frontier.stacked:
        top = _POOL + frontier.stacked - 1
        if frontier.keys[top] <= limit:
            return top, frontier.keys[top]
        frontier.stacked -= 1
    keys = _load_pool(frontier.keys, 0)
    return argmin(keys), smallest(keys)


@inline
def take_nearest(frontier: Frontier, batch: int) -> int:
    """The lane of a batch's nearest pair, which leaves it."""
    gaps = load(frontier.lanes, batch * _BATCH_SIZE)
    place = argmin(gaps)
    _set_gaps(frontier, batch, where(lane_numbers(gaps) == place, np.inf, gaps))
    return place


@inline
def direction_in(frontier: Frontier, batch: int, place: int) -> Vector:
    return entry3(pointer(frontier.lanes, batch * _BATCH_SIZE + place), 1)
