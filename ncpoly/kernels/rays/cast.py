"""Cast rays at a mesh, for the first hit of each or for all their contacts."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.array_types import AnyBvhArrays, Floats1D, Floats2D, Ints1D, Reals1D
from ncpoly.kernels.bvh.layout import SCALE, WIDTH, BvhView, load, triangle_in, view
from ncpoly.kernels.bvh.stacks import Stacks
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.rays.ray_aabb import slack_of
from ncpoly.kernels.rays.ray_hits import (
    BATCH,
    CONTACTS_SIZE,
    DISTANCE,
    GROUP,
    HEADING,
    LANES,
    MOVED,
    RAY_SIZE,
    START,
    TOLERANCE,
    find_contacts,
    get3,
    load_lanes,
    to_bvh_frame,
)
from ncpoly.kernels.rays.ray_traversal import (
    ENTRIES,
    KEYS,
    LEVELS,
    MOST_VISITS,
    Group,
    LeafVisits,
    WorkLists,
    traverse_rays,
)
from ncpoly.kernels.rays.ray_triangle import reciprocal
from ncpoly.kernels.simd.lanes import bits, lowest_bit, minimum, where
from ncpoly.kernels.simd.memory import Pointer, like, pointer, scratch, store
from ncpoly.kernels.simd.vectors import axpy, dot, read3, write3

_GROUP3 = 3 * GROUP
_PAIR_ROOM = BATCH + 1
_FURTHEST_START = 5.0  # A ray that starts further out, even after it is moved up, passes the unit ball by.
_LONGEST = 7.0  # And any other has left it by then.


HitArrays = tuple[Floats1D, Ints1D, Floats2D, Ints1D, Floats2D]  # As in _Output, from `distances` on
_Pairs = tuple[Pointer, Pointer]  # Rays of the group, and slots of the BVH
_Best = tuple[Pointer, Pointer]  # For each ray of the group, its first hit's distance and triangle


class _Output(NamedTuple):
    """A row for each ray, or with `every` for each contact."""

    every: bool
    room: int
    distances: Pointer
    indices: Pointer
    points: Pointer
    rays: Pointer  # This and the next only with `every`.
    stretches: Pointer


@inline
def _write_hit(bvh: BvhView, ray: Pointer, distance: float, triangle: int, output: _Output, row: int) -> None:
    per_scale = 1 / bvh.frame[SCALE]
    local = axpy(where(triangle < 0, np.nan, distance), get3(ray, HEADING, GROUP), get3(ray, START, GROUP))
    write3(output.points, row, axpy(per_scale, local, read3(bvh.frame, 0)))
    output.distances[row] = (ray[MOVED * GROUP] + distance) * per_scale
    output.indices[row] = triangle


@helper
def _report(
    bvh: BvhView,
    rays: Pointer,
    pairs: _Pairs,
    count: int,
    span: tuple[float, float],
    best: _Best,
    output: _Output,
    first: int,
    total: int,
) -> int:
    """Test pairs, and keep each ray's best or write them all out. Returns the new total of those."""
    members, slots = pairs
    best_distance, best_triangle = best
    found = scratch(CONTACTS_SIZE, np.float64)
    find_contacts(bvh, rays, members, slots, count, found)
    for pair in range(count):
        member = members[pair]
        triangle = triangle_in(bvh, slots[pair])
        ray = pointer(rays, member)
        distance, enter, leave = get3(pointer(found, pair), DISTANCE, BATCH)
        whole = ray[MOVED * GROUP] + distance
        counts = (span[0] < whole) & (whole <= span[1]) & (distance < np.inf)
        if not output.every:
            is_tie = (distance == best_distance[member]) & (triangle < best_triangle[member])
            is_better = counts & ((distance < best_distance[member]) | is_tie)
            best_distance[member] = where(is_better, distance, best_distance[member])
            best_triangle[member] = where(is_better, triangle, best_triangle[member])
        elif counts:
            if total < output.room:
                _write_hit(bvh, ray, distance, triangle, output, total)
                output.rays[total] = first + member
                write3(output.stretches, total, (distance, enter, leave + 2 * ray[TOLERANCE * GROUP]))
            total += 1
    return total


@inline
def _start_rays(rays: Pointer, group: Group, size: int, reach: float, members: Pointer) -> int:
    """List the members that come near the mesh, and count them."""
    admitted = 0
    for member in range(size):
        ray = pointer(rays, member)
        start = get3(ray, START, GROUP)
        left = reach - ray[MOVED * GROUP]
        write3(group.start, member, start)
        write3(group.heading, member, get3(ray, HEADING, GROUP))
        group.limit[member] = minimum(left, _LONGEST)
        members[admitted] = member
        admitted += (dot(start, start) < _FURTHEST_START**2) & (left >= 0)
    for first in range(0, 3 * size, LANES):
        store(group.per_heading, first, reciprocal(load_lanes(group.heading, first)))
    return admitted


@inline
def _pair_up(group: Group, visits: LeafVisits, visit: int, stop: int, pairs: _Pairs) -> tuple[int, int]:
    """List the recorded triangles that are still within their ray's limit. Returns the next record, and their count."""
    members, slots = pairs
    count = 0
    while visit < stop and count <= BATCH - WIDTH:
        member = visits.member[visit]
        near = bits(load(visits.entries, visit * WIDTH) <= group.limit[member])
        while True:  # Most records have one triangle or none, and then no branch has to guess which.
            members[count] = member
            slots[count] = visits.leaf[visit] * WIDTH + lowest_bit(near)
            count = count + (near != 0)
            near &= near - 1
            if not near:
                break
        visit += 1
    return visit, count


@kernel
def cast_rays(
    arrays: AnyBvhArrays,
    boxes: Reals1D,
    origins: Floats2D,
    directions: Floats2D,
    beyond: float,
    reach: float,
    every: bool,
    out: HitArrays,
) -> int:
    """Find the hits that are further than `beyond` and within `reach`. `out` is the arrays of an _Output.

    With `every`, returns the number of contacts, which may be more than there was room for.
    """
    bvh = view(arrays)
    nodes = pointer(boxes, 0)
    output = _Output(
        every, len(out[0]), pointer(out[0], 0), pointer(out[1], 0), pointer(out[2], 0), pointer(out[3], 0),
        pointer(out[4], 0),
    )  # fmt: skip
    group = Group(
        scratch(_GROUP3, bvh.boxes), scratch(_GROUP3, bvh.boxes), scratch(_GROUP3, bvh.boxes),
        scratch(GROUP, bvh.boxes),
    )  # fmt: skip
    stacks = Stacks(
        GROUP, scratch(GROUP, np.int32), scratch(GROUP, np.int32),
        scratch(LEVELS, np.int32), scratch(KEYS, np.int32), scratch(LEVELS, np.int32),
    )  # fmt: skip
    lists = WorkLists(
        scratch(GROUP, np.int32), scratch(GROUP, np.int32), scratch(GROUP, np.int32), scratch(GROUP, np.int32)
    )
    visits = LeafVisits(scratch(MOST_VISITS, np.int32), scratch(MOST_VISITS, np.int32), scratch(ENTRIES, bvh.boxes))
    pairs = scratch(_PAIR_ROOM, np.int32), scratch(_PAIR_ROOM, np.int32)
    rays = scratch(RAY_SIZE, np.float64)
    best = scratch(GROUP, np.float64), scratch(GROUP, np.int64)
    scale = bvh.frame[SCALE]
    total = 0
    slack = like(bvh.boxes, slack_of(bvh))
    span = beyond * scale, reach * scale
    sure_from = like(bvh.boxes, np.inf if every else max(span[0], 0.0))
    for first in range(0, len(origins), GROUP):
        if first % (8 * GROUP) == GROUP:
            allow_interrupt()
        size = minimum(GROUP, len(origins) - first)
        to_bvh_frame(bvh.frame, pointer(origins, 3 * first), pointer(directions, 3 * first), size, rays)
        for member in range(GROUP):
            best[0][member] = np.inf
            best[1][member] = -1
            stacks.item[member] = stacks.depth[member] = 0
        at_node = _start_rays(rays, group, size, span[1], lists.at_node)
        at_leaf = 0
        while at_node + at_leaf:
            at_node, at_leaf, visited = traverse_rays(
                bvh, nodes, group, stacks, lists, at_node, at_leaf, slack, sure_from, visits
            )
            visit = 0
            while visit < visited:
                visit, count = _pair_up(group, visits, visit, visited, pairs)
                total = _report(bvh, rays, pairs, count, span, best, output, first, total)
        for member in range(0 if every else size):
            _write_hit(bvh, pointer(rays, member), best[0][member], best[1][member], output, first + member)
    return total
