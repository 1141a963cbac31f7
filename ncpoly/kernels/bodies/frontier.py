"""The pairs of boxes that wait in a search of two trees.

Opening a node against a box gives a fan of pairs, one a lane, and these stay in their lanes. A few comparisons of
lanes then find the nearest pair of all, where a heap would take a chain of branches that cannot be predicted.
Fans that do not fit go on a stack, and are searched depth first.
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
FANS = _POOL + 2 * MAX_DEPTH + 3  # The stack is two trees and a leaf deep.
_FAN_SIZE = 4 * WIDTH  # The gaps, and the directions that go with them.
LANES_SIZE = FANS * _FAN_SIZE


class Fan(Record):
    opened: int  # The tree that the node is of: 0 or 1
    node: int  # Or ~leaf
    other: int  # An item of the other tree
    to_key: float  # The factor that takes its gaps to a unit that both trees share


class Frontier(Record):
    fans: Fan
    lanes: Float32s
    keys: Float32s  # Of each fan's nearest pair
    free: int  # Fans of the pool, a bit each
    stacked: int


@inline
def start(frontier: Frontier, fans: Fan, lanes: Pointer, keys: Pointer) -> Frontier:
    """An empty one, in room for FANS fans and keys, and LANES_SIZE numbers."""
    frontier.fans, frontier.lanes, frontier.keys, frontier.free, frontier.stacked = fans, lanes, keys, -1, 0
    for fan in range(_POOL):
        keys[fan] = np.inf
    return frontier


@inline
def _set_gaps(frontier: Frontier, fan: int, gaps: Number) -> None:
    store(frontier.lanes, fan * _FAN_SIZE, gaps)
    frontier.keys[fan] = smallest(gaps) * frontier.fans[fan].to_key


@inline
def add_fan(frontier: Frontier, new: Fan, gaps: Number, directions: Vector, limit: float) -> int:
    """Its number. It may replace one whose key is past the limit."""
    if not frontier.free:
        frontier.free = bits(_load_pool(frontier.keys, 0) > limit)
    if frontier.free and not frontier.stacked:
        fan, frontier.free = lowest_bit(frontier.free), frontier.free & (frontier.free - 1)
    else:
        fan, frontier.stacked = _POOL + frontier.stacked, frontier.stacked + 1
    kept = frontier.fans[fan]
    kept.opened, kept.node, kept.other, kept.to_key = new.opened, new.node, new.other, new.to_key
    _set_gaps(frontier, fan, gaps)
    for axis in range(3):
        store(frontier.lanes, fan * _FAN_SIZE + (axis + 1) * WIDTH, directions[axis])
    return fan


@inline
def nearest_fan(frontier: Frontier, limit: float) -> tuple[int, float]:
    """The fan to go on with and its key, which is past the limit if none is left. The stack's top goes before all."""
    while frontier.stacked:
        top = _POOL + frontier.stacked - 1
        if frontier.keys[top] <= limit:
            return top, frontier.keys[top]
        frontier.stacked -= 1
    keys = _load_pool(frontier.keys, 0)
    return argmin(keys), smallest(keys)


@inline
def take_nearest(frontier: Frontier, fan: int) -> int:
    """The lane of a fan's nearest pair, which leaves it."""
    gaps = load(frontier.lanes, fan * _FAN_SIZE)
    place = argmin(gaps)
    _set_gaps(frontier, fan, where(lane_numbers(gaps) == place, np.inf, gaps))
    return place


@inline
def direction_in(frontier: Frontier, fan: int, place: int) -> Vector:
    return entry3(pointer(frontier.lanes, fan * _FAN_SIZE + place), 1)
