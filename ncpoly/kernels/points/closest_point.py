"""Closest points on a mesh, for a batch: Algorithm 2, with its running minimum as the bound in a BVH traversal.

1. `_traverse` takes a group of queries through the BVH in float32, and notes the leaves that each visits.
2. `candidates.py` keeps the triangles of those leaves that may still be nearest.
3. `exact_minimum.py` solves them in float64, and keeps the least.
"""

import numpy as np

from ncpoly.kernels.array_types import AnyBvhArrays, Bytes1D, Floats1D, Floats2D, Int32s1D, Ints1D
from ncpoly.kernels.bvh.layout import (
    LEAF_SIZE,
    MAX_DEPTH,
    NODE_SIZE,
    SCALE,
    SLACK,
    WIDTH,
    BvhView,
    load,
    squared_obb_distances,
    to_frame,
    triangle_in,
    view,
)  # fmt: skip
from ncpoly.kernels.bvh.stacks import Stacks, go_down, go_up, keys_at, keys_of, last_key, take_nearest
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.points.candidates import GROUP, MOST_VISITS, Group, LeafVisits, solve_candidates
from ncpoly.kernels.points.exact_minimum import Best
from ncpoly.kernels.points.order import FITS_IN_CACHE, WORTH_SORTING, sort_queries
from ncpoly.kernels.points.point_triangle import UNSURE, rough_squared_distances
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import absolute, bit_count, lowest_bit, maximum, minimum, smallest, sqrt
from ncpoly.kernels.simd.memory import Pointer, pointer, prefetch, scratch, store
from ncpoly.kernels.simd.vectors import Vector, axpy, dot, length, minus, read3, times, write3

_GROUP3 = 3 * GROUP
_LEVELS = GROUP * MAX_DEPTH
_KEYS = GROUP * MAX_DEPTH * WIDTH
_VISIT_ROOM = MOST_VISITS * WIDTH
_FARTHEST = 2.0**55  # Queries beyond it are drawn in, which float64 cannot notice but float32 needs.
_NO_LIMIT = 1e37
# The counters, for benchmarks and tests.
NODES, LEAVES, PRUNED, SOLVED, COUNTERS = 0, 1, 2, 3, 4


@inline
def _open_nodes(bvh: BvhView, group: Group, stacks: Stacks, members: int) -> tuple[int, int]:
    """Stack their boxes, and go to the nearest. Returns the members that have it in reach, and those now at a leaf."""
    waiting = members
    in_reach = 0
    at_leaf = 0
    while waiting:
        member = lowest_bit(waiting)
        waiting &= waiting - 1
        squared = squared_obb_distances(pointer(bvh.boxes, stacks.item[member] * NODE_SIZE), read3(group.point, member))
        store(keys_at(stacks, member, stacks.depth[member]), 0, keys_of(squared))
    while members:  # A loop of its own, as the processor overlaps short steps better than long ones.
        member = lowest_bit(members)
        members &= members - 1
        in_reach |= np.int64(go_down(stacks, member) <= last_key(group.limit[member])) << member
        at_leaf |= np.int64(take_nearest(bvh, stacks, member)) << member
    return in_reach, at_leaf & in_reach


@inline
def _open_leaves(bvh: BvhView, group: Group, stacks: Stacks, members: int, visits: LeafVisits, count: int) -> int:
    """Record the squared distances to their triangles, and lower the limits. Returns the new count of records."""
    first = count
    while members:
        member = lowest_bit(members)
        members &= members - 1
        leaf = ~stacks.item[member]
        squared = rough_squared_distances(pointer(bvh.leaves, leaf * LEAF_SIZE), read3(group.point, member))
        visits.member[count] = member
        visits.leaf[count] = leaf
        store(visits.squared, count * WIDTH, squared)
        count += 1
    for visit in range(first, count):
        member = visits.member[visit]
        reach = sqrt(smallest(load(visits.squared, visit * WIDTH))) + group.slack[member]
        group.limit[member] = minimum(reach * reach, group.limit[member])
    return count


@inline
def _resume(bvh: BvhView, group: Group, stacks: Stacks, members: int) -> tuple[int, int]:
    """Go back to the next box in reach. Returns the members that have one, and those now at a leaf."""
    resumed = at_leaf = 0
    while members:
        member = lowest_bit(members)
        members &= members - 1
        resumed |= np.int64(go_up(stacks, member, group.limit[member])) << member
    members = resumed
    while members:
        member = lowest_bit(members)
        members &= members - 1
        at_leaf |= np.int64(take_nearest(bvh, stacks, member)) << member
    return resumed, at_leaf


@helper
def _traverse(bvh: BvhView, group: Group, size: int, best: Best, counters: Pointer) -> None:
    stacks = Stacks(
        GROUP, scratch(GROUP, np.int32), scratch(GROUP, np.int32),
        scratch(_LEVELS, np.int32), scratch(_KEYS, np.int32), scratch(_LEVELS, np.int32),
    )  # fmt: skip
    visits = LeafVisits(
        scratch(MOST_VISITS, np.int32), scratch(MOST_VISITS, np.int32), scratch(_VISIT_ROOM, bvh.boxes),
        scratch(MOST_VISITS, np.int32),
    )  # fmt: skip
    for member in range(GROUP):
        stacks.item[member] = stacks.depth[member] = 0
    at_node = (1 << size) - 1
    at_leaf = 0
    visited = 0
    while at_node | at_leaf:
        counters[NODES] += bit_count(at_node)
        counters[LEAVES] += bit_count(at_leaf)
        went_down, down_at_leaf = _open_nodes(bvh, group, stacks, at_node)
        visited = _open_leaves(bvh, group, stacks, at_leaf, visits, visited)
        resumed, back_at_leaf = _resume(bvh, group, stacks, (at_node | at_leaf) ^ went_down)
        at_leaf = down_at_leaf | back_at_leaf
        at_node = (went_down | resumed) ^ at_leaf
        if visited > MOST_VISITS - GROUP or not at_node | at_leaf:
            pruned, solved = solve_candidates(bvh, group, visits, visited, best)
            counters[PRUNED] += pruned
            counters[SOLVED] += solved
            visited = 0


@helper
def _bring_nearer(frame: Pointer, point: Vector) -> tuple[Vector, Vector, float]:
    """A very distant point brought nearer, the same in the BVH's frame, and by how much."""
    offset = minus(point, read3(frame, 0))
    farthest = _FARTHEST / frame[SCALE]
    largest = maximum(maximum(absolute(offset[0]), absolute(offset[1])), absolute(offset[2]))
    heading = offset[0] / largest, offset[1] / largest, offset[2] / largest
    return axpy(farthest, heading, read3(frame, 0)), times(heading, _FARTHEST), length(heading) * (largest - farthest)


@inline
def _start_query(bvh: BvhView, group: Group, best: Best, member: int, point: Vector, reach: float) -> float:
    """Returns by how much the query was brought nearer, or NaN for one that is not finite."""
    scale = bvh.frame[SCALE]
    brought_nearer = 0.0
    local = to_frame(bvh.frame, point)
    if not dot(local, local) < _FARTHEST**2:
        point, local, brought_nearer = _bring_nearer(bvh.frame, point)
    slack = bvh.frame[SLACK] * (length(local) + 1)
    write3(group.point, member, local)
    group.slack[member] = slack
    group.limit[member] = minimum((reach * scale + slack) * (reach * scale + slack), _NO_LIMIT)
    if brought_nearer != brought_nearer:
        write3(group.point, member, (0.0, 0.0, 0.0))
        group.limit[member] = -1.0
    write3(best.query, member, times(point, scale))
    best.squared[member] = np.inf
    best.slot[member] = -1
    return brought_nearer


@kernel
def find_nearest(
    arrays: AnyBvhArrays,
    queries: Floats2D,
    reach: float,
    points: Floats2D,
    distances: Floats1D,
    indices: Ints1D,
    features: Bytes1D,
    sorting: Int32s1D,
    counters: Ints1D,
) -> None:
    """Answer (n, 3) queries. `sorting` is room for 2 n int32, unless n is under WORTH_SORTING."""
    bvh = view(arrays)
    source = pointer(queries, 0)
    count = len(queries)
    group = Group(scratch(_GROUP3, bvh.boxes), scratch(GROUP, bvh.boxes), scratch(GROUP, bvh.boxes))
    best = Best(
        scratch(_GROUP3, np.float64), scratch(_GROUP3, np.float64), scratch(GROUP, np.float64),
        scratch(GROUP, np.int64), scratch(GROUP, np.int64),
    )  # fmt: skip
    rows = scratch(GROUP, np.int64)
    brought_nearer = scratch(GROUP, np.float64)
    counts = scratch(COUNTERS, np.int64)  # Not the caller's, which may share a cache line with another thread's.
    for k in range(COUNTERS):
        counts[k] = 0
    order = pointer(sorting, 0)
    per_scale = 1 / bvh.frame[SCALE]
    is_sorted = count >= WORTH_SORTING and len(arrays[2]) > FITS_IN_CACHE
    if is_sorted:
        sort_queries(bvh.frame, source, count, pointer(sorting, count), order)
    for first in range(0, count, GROUP):
        if first:
            allow_interrupt()
        size = minimum(GROUP, count - first)
        for member in range(size):
            rows[member] = order[first + member] if is_sorted else first + member
            brought_nearer[member] = _start_query(bvh, group, best, member, read3(source, rows[member]), reach)
        for member in range(size if is_sorted else 0):
            row = rows[member]
            prefetch(source, 3 * order[minimum(first + GROUP + member, count - 1)] + 1)
            prefetch(pointer(points, 0), 3 * row + 1)
            prefetch(pointer(distances, 0), row)
            prefetch(pointer(indices, 0), row)
        _traverse(bvh, group, size, best, counts)
        for member in range(size):
            row = rows[member]
            distance = sqrt(best.squared[member]) * per_scale + brought_nearer[member]
            if best.slot[member] >= 0 and distance <= reach:
                write3(pointer(points, 0), row, times(read3(best.point, member), per_scale))
                distances[row] = distance
                indices[row] = triangle_in(bvh, best.slot[member])
                features[row] = minimum(best.feature[member], UNSURE)
            else:
                write3(pointer(points, 0), row, (np.nan, np.nan, np.nan))
                distances[row] = distance + np.inf
                indices[row] = -1
                features[row] = UNSURE
    for k in range(COUNTERS):
        counters[k] = counts[k]
