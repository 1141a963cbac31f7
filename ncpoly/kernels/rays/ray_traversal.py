"""The triangles that a group of rays may hit, by an interleaved traversal in the BVH's own precision."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.bvh.layout import LEAF_SIZE, MAX_DEPTH, WIDTH, BvhView, load
from ncpoly.kernels.bvh.stacks import SPENT, Stacks, go_down, go_up, keys_at, keys_of, take_nearest
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.rays.ray_aabb import AABBS_SIZE, aabb_entries
from ncpoly.kernels.rays.ray_hits import GROUP
from ncpoly.kernels.rays.ray_triangle import rough_stretches
from ncpoly.kernels.simd.lanes import bits, minimum, smallest, where
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch, store
from ncpoly.kernels.simd.vectors import read3

MOST_VISITS = 3 * GROUP
LEVELS = GROUP * MAX_DEPTH
KEYS = GROUP * MAX_DEPTH * WIDTH
ENTRIES = MOST_VISITS * WIDTH
_LEAF_ROOM = GROUP * WIDTH


class Group(NamedTuple):
    """Rays in the BVH's frame and precision."""

    start: Pointer
    heading: Pointer
    per_heading: Pointer
    limit: Pointer  # No hit beyond it matters.


class LeafVisits(NamedTuple):
    """Visits to leaves."""

    member: Pointer
    leaf: Pointer
    entries: Pointer  # For each triangle, a lower bound on the distance to its hit.


class WorkLists(NamedTuple):
    """Lists of the group's rays, by what each does next."""

    at_node: Pointer
    at_leaf: Pointer
    going_on: Pointer
    going_up: Pointer


@inline
def _open_nodes(boxes: Pointer, group: Group, stacks: Stacks, lists: WorkLists, count: int) -> int:
    """Stack the boxes that each ray meets. Returns how many met any, and go on; the rest go up."""
    met = scratch(GROUP, np.int32)
    opened = 0
    for place in range(count):
        member = lists.at_node[place]
        node = pointer(boxes, stacks.item[member] * AABBS_SIZE)
        start = read3(group.start, member)
        entries, meets = aabb_entries(node, start, read3(group.per_heading, member), group.limit[member])
        store(keys_at(stacks, member, stacks.depth[member]), 0, where(meets, keys_of(entries), SPENT))
        met[place] = bits(meets)
    for place in range(count):  # Loops of their own, as the processor overlaps short steps better than long ones.
        lists.going_on[opened] = lists.going_up[place - opened] = lists.at_node[place]
        opened += met[place] != 0
    for place in range(opened):
        go_down(stacks, lists.going_on[place])
    return opened


@inline
def _open_leaves(
    bvh: BvhView, group: Group, stacks: Stacks, members: Pointer, count: int, slack: float, sure_from: float,
    visits: LeafVisits, visited: int,
) -> int:  # fmt: skip
    """Record the triangles that each ray may hit, and end it at one that it surely does."""
    entries = scratch(_LEAF_ROOM, bvh.boxes)
    ends = scratch(_LEAF_ROOM, bvh.boxes)
    near = scratch(GROUP, np.int32)
    places = scratch(GROUP, np.int32)
    for place in range(count):
        member = members[place]
        leaf = ~stacks.item[member]
        start = read3(group.start, member)
        heading = read3(group.heading, member)
        enter, leave, may_hit, hits = rough_stretches(pointer(bvh.leaves, leaf * LEAF_SIZE), start, heading, slack)
        store(entries, place * WIDTH, where(may_hit, enter, np.inf))
        store(ends, place * WIDTH, where(hits & may_hit & (enter > sure_from), leave, np.inf))
        near[place] = bits(may_hit & (enter <= group.limit[member]))
    kept = 0
    for place in range(count):
        places[kept] = place
        kept += near[place] != 0
    for number in range(kept):
        place = places[number]
        visit = visited + number
        member = members[place]
        visits.member[visit] = member
        visits.leaf[visit] = ~stacks.item[member]
        store(visits.entries, visit * WIDTH, load(entries, place * WIDTH))
        group.limit[member] = minimum(smallest(load(ends, place * WIDTH)), group.limit[member])
    return visited + kept


@inline
def _go_up(group: Group, stacks: Stacks, members: Pointer, count: int, going_on: Pointer, resumed: int) -> int:
    """Back to the deepest level that has a box in reach. Those that have one are added to `going_on`."""
    for place in range(count):
        member = members[place]
        going_on[resumed] = member
        resumed += go_up(stacks, member, group.limit[member])
    return resumed


@inline
def _take_nearest(bvh: BvhView, stacks: Stacks, lists: WorkLists, count: int) -> int:
    """Go to the nearest box of the deepest level. Returns how many are then at a leaf."""
    at_leaf = 0
    for place in range(count):
        member = lists.going_on[place]
        lists.at_leaf[at_leaf] = lists.at_node[place - at_leaf] = member
        at_leaf += take_nearest(bvh, stacks, member)
    return at_leaf


@helper
def traverse_rays(
    bvh: BvhView, boxes: Pointer, group: Group, stacks: Stacks, lists: WorkLists, at_node: int, at_leaf: int,
    slack: float, sure_from: float, visits: LeafVisits,
) -> tuple[int, int, int]:  # fmt: skip
    """Go on until the records are full. Returns how many members are at a node and at a leaf, and how many records.

    A sure hit beyond `sure_from` shortens its ray.
    """
    visited = 0
    while at_node + at_leaf and visited <= MOST_VISITS - GROUP:
        opened = _open_nodes(boxes, group, stacks, lists, at_node)
        visited = _open_leaves(bvh, group, stacks, lists.at_leaf, at_leaf, slack, sure_from, visits, visited)
        going_on = _go_up(group, stacks, lists.going_up, at_node - opened, lists.going_on, opened)
        going_on = _go_up(group, stacks, lists.at_leaf, at_leaf, lists.going_on, going_on)
        at_leaf = _take_nearest(bvh, stacks, lists, going_on)
        at_node = going_on - at_leaf
    return at_node, at_leaf, visited
