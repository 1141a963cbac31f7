"""The traversal stacks of a group of queries, each of which visits its nearest OBB first.

The queries are interleaved in short loops without branches, to hide memory latency. No query learns from another, so an
answer does not depend on the rest of its batch.
"""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.bvh.layout import MAX_DEPTH, WIDTH, BvhView, load
from ncpoly.kernels.compile import inline
from ncpoly.kernels.simd.lanes import Number, bits, highest_bit, lane_numbers, ordinal, smallest, where
from ncpoly.kernels.simd.memory import Pointer, loader, pointer

SPENT = np.int32(0x7FFFFFFF)  # The key of a box that needs no visit.
_load_levels = loader(MAX_DEPTH)


class Stacks(NamedTuple):
    members: int
    item: Pointer  # The node or ~leaf that each opens next.
    depth: Pointer
    # At each of a member's MAX_DEPTH levels: a node, the keys of its boxes, and the least that is not yet visited.
    nodes: Pointer
    keys: Pointer
    least: Pointer


@inline
def keys_of(distances: Number) -> Number:
    """A node's distances as integers that sort alike, with the lane in the lowest bits."""
    return (ordinal(distances) & -WIDTH) | lane_numbers(distances)


@inline
def last_key(limit: float) -> int:
    return np.int32(ordinal(limit) | (WIDTH - 1))


@inline
def keys_at(stacks: Stacks, member: int, depth: int) -> Pointer:
    """A level of all the stacks lies together, so that those in use do not push each other out of the cache."""
    return pointer(stacks.keys, (depth * stacks.members + member) * WIDTH)


@inline
def go_down(stacks: Stacks, member: int) -> int:
    """Stack the node whose keys have just been stored. Returns the least of them."""
    depth = stacks.depth[member]
    stacks.least[member * MAX_DEPTH + depth] = key = smallest(load(keys_at(stacks, member, depth), 0))
    stacks.nodes[depth * stacks.members + member] = stacks.item[member]
    stacks.depth[member] = depth + 1
    return key


@inline
def go_up(stacks: Stacks, member: int, limit: float) -> bool:
    """Back to the deepest level that has a box within the limit. Returns whether there is one."""
    in_reach = bits(_load_levels(stacks.least, member * MAX_DEPTH) <= last_key(limit))
    in_reach &= (1 << stacks.depth[member]) - 1
    stacks.depth[member] = highest_bit(in_reach) + 1
    return in_reach != 0


@inline
def take_nearest(bvh: BvhView, stacks: Stacks, member: int) -> bool:
    """Go to the nearest box of the deepest level. Returns whether it is a leaf."""
    depth = stacks.depth[member] - 1
    least = pointer(stacks.least, member * MAX_DEPTH + depth)
    node = stacks.nodes[depth * stacks.members + member]
    key = least[0]
    keys = load(keys_at(stacks, member, depth), 0)
    least[0] = smallest(where(keys > key, keys, SPENT))
    stacks.item[member] = child = bvh.children[node * WIDTH + (key & (WIDTH - 1))]
    return child < 0
