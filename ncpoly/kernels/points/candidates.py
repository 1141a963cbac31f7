"""From the leaves that a group of queries has visited to the few candidate triangles that float64 must solve."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.bvh.layout import LEAF_SIZE, SLOT_SIZE, WIDTH, BvhView, load
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.points.exact_minimum import BATCH, Best, reduce_batch
from ncpoly.kernels.points.point_triangle import left_to_others
from ncpoly.kernels.simd.lanes import bit_count, bits, lowest_bit
from ncpoly.kernels.simd.memory import Pointer, pointer, prefetch, scratch
from ncpoly.kernels.simd.vectors import read3

GROUP = 60  # Queries that are interleaved. A set of them is the bits of one integer.
MOST_VISITS = 16 * GROUP
_PAIR_ROOM = BATCH + WIDTH


class Group(NamedTuple):
    point: Pointer  # In the BVH's frame and precision.
    slack: Pointer  # How far that precision may be off for that point.
    limit: Pointer  # The squared distance beyond which nothing can be nearest.


class LeafVisits(NamedTuple):
    """Visits to leaves."""

    member: Pointer
    leaf: Pointer
    squared: Pointer  # The distances to its triangles.
    near: Pointer  # Those that are still candidates, a bit each.


@inline
def _drop_beaten(group: Group, visits: LeafVisits, count: int, candidate_counts: Pointer) -> int:
    """Keep the records that have a triangle within their query's limit, and count those triangles."""
    for member in range(GROUP):
        candidate_counts[member] = 0
    kept = 0
    for visit in range(count):
        member = visits.member[visit]
        near = bits(load(visits.squared, visit * WIDTH) <= group.limit[member])
        visits.member[kept] = member
        visits.leaf[kept] = visits.leaf[visit]
        visits.near[kept] = near
        candidate_counts[member] += bit_count(near)
        kept += near != 0
    return kept


@inline
def _drop_shared(bvh: BvhView, group: Group, visits: LeafVisits, count: int, candidate_counts: Pointer) -> int:
    """Leave each edge and vertex to the triangle that owns it. Returns how many that drops."""
    contested = scratch(MOST_VISITS, np.int32)
    contested_count = 0
    dropped = 0
    for visit in range(count):
        prefetch(bvh.slots, (visits.leaf[visit] * WIDTH + lowest_bit(visits.near[visit])) * SLOT_SIZE)
        contested[contested_count] = visit
        contested_count += candidate_counts[visits.member[visit]] > 1
    for number in range(contested_count):
        visit = contested[number]
        member = visits.member[visit]
        leaf = pointer(bvh.leaves, visits.leaf[visit] * LEAF_SIZE)
        shared = visits.near[visit] & left_to_others(leaf, read3(group.point, member), group.slack[member])
        visits.near[visit] ^= shared
        dropped += bit_count(shared)
    return dropped


@helper
def solve_candidates(bvh: BvhView, group: Group, visits: LeafVisits, count: int, best: Best) -> tuple[int, int]:
    """Send the recorded triangles that may be nearest to float64. Returns how many were pruned and solved."""
    members = scratch(_PAIR_ROOM, np.int32)
    slots = scratch(_PAIR_ROOM, np.int32)
    candidate_counts = scratch(GROUP, np.int32)
    kept = _drop_beaten(group, visits, count, candidate_counts)
    pruned = _drop_shared(bvh, group, visits, kept, candidate_counts)
    solved = 0
    pairs = 0
    for visit in range(kept):
        near = np.int64(visits.near[visit])
        while True:  # Most records have one triangle or none, and then no branch has to guess which.
            members[pairs] = visits.member[visit]
            slots[pairs] = visits.leaf[visit] * WIDTH + lowest_bit(near)
            pairs = pairs + (near != 0)
            near &= near - 1
            if not near:
                break
        if pairs > BATCH - WIDTH or visit == kept - 1:
            reduce_batch(bvh, members, slots, pairs, best)
            solved = solved + pairs
            pairs = 0
    return pruned, solved
