"""From the leaves that a group of queries has visited to the few triangles that float64 must decide between."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.bvh.layout import LEAF_SIZE, SLOT_SIZE, WIDTH, TreeView, load
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.points.exact_minimum import BATCH, Best, reduce_batch
from ncpoly.kernels.points.point_triangle import left_to_others
from ncpoly.kernels.simd.lanes import bit_count, bits, lowest_bit
from ncpoly.kernels.simd.memory import Pointer, pointer, prefetch, scratch
from ncpoly.kernels.simd.vectors import read3

GROUP = 60  # Queries that take turns. A set of them is the bits of one integer.
RECORDS = 16 * GROUP
_PAIR_ROOM = BATCH + WIDTH


class Group(NamedTuple):
    point: Pointer  # In the tree's frame and precision.
    slack: Pointer  # How far that precision may be off for that point.
    limit: Pointer  # The squared distance beyond which nothing can be nearest.


class Records(NamedTuple):
    """Visits to leaves."""

    member: Pointer
    leaf: Pointer
    squared: Pointer  # The distances to its triangles.
    near: Pointer  # Those that are still in doubt, a bit each.


@inline
def _drop_beaten(group: Group, records: Records, count: int, doubts: Pointer) -> int:
    """Keep the records that have a triangle within their query's limit, and count those triangles."""
    for member in range(GROUP):
        doubts[member] = 0
    kept = 0
    for record in range(count):
        member = records.member[record]
        near = bits(load(records.squared, record * WIDTH) <= group.limit[member])
        records.member[kept], records.leaf[kept], records.near[kept] = member, records.leaf[record], near
        doubts[member] += bit_count(near)
        kept += near != 0
    return kept


@inline
def _drop_shared(tree: TreeView, group: Group, records: Records, count: int, doubts: Pointer) -> int:
    """Leave each edge and vertex to the triangle that owns it. Returns how many that drops."""
    rivals, rival_count, dropped = scratch(RECORDS, np.int32), 0, 0
    for record in range(count):
        prefetch(tree.slots, (records.leaf[record] * WIDTH + lowest_bit(records.near[record])) * SLOT_SIZE)
        rivals[rival_count] = record
        rival_count += doubts[records.member[record]] > 1
    for rival in range(rival_count):
        record = rivals[rival]
        member, leaf = records.member[record], pointer(tree.leaves, records.leaf[record] * LEAF_SIZE)
        shared = records.near[record] & left_to_others(leaf, read3(group.point, member), group.slack[member])
        records.near[record] ^= shared
        dropped += bit_count(shared)
    return dropped


@helper
def settle(tree: TreeView, group: Group, records: Records, count: int, best: Best) -> tuple[int, int]:
    """Send the recorded triangles that may be nearest to float64. Returns how many were pruned and solved."""
    members, slots, doubts = scratch(_PAIR_ROOM, np.int32), scratch(_PAIR_ROOM, np.int32), scratch(GROUP, np.int32)
    kept = _drop_beaten(group, records, count, doubts)
    pruned, solved, pairs = _drop_shared(tree, group, records, kept, doubts), 0, 0
    for record in range(kept):
        near = np.int64(records.near[record])
        while True:  # Most records have one triangle or none, and then no branch has to guess which.
            members[pairs], slots[pairs] = records.member[record], records.leaf[record] * WIDTH + lowest_bit(near)
            pairs, near = pairs + (near != 0), near & (near - 1)
            if not near:
                break
        if pairs > BATCH - WIDTH or record == kept - 1:
            reduce_batch(tree, members, slots, pairs, best)
            solved, pairs = solved + pairs, 0
    return pruned, solved
