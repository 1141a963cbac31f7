"""Cast rays at a mesh, for the first hit of each or for all their contacts."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.array_types import AnyBvhArrays, Floats1D, Floats2D, Ints1D, Reals1D
from ncpoly.kernels.bvh.layout import SCALE, WIDTH, TreeView, load, triangle_in, view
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
    aim,
    find_contacts,
    get3,
    load_lanes,
)
from ncpoly.kernels.rays.ray_traversal import ENTRIES, KEYS, LEVELS, RECORDS, Group, Records, Turn, descend
from ncpoly.kernels.rays.ray_triangle import reciprocal
from ncpoly.kernels.simd.lanes import bits, lowest_bit, minimum, where
from ncpoly.kernels.simd.memory import Pointer, like, pointer, scratch, store
from ncpoly.kernels.simd.vectors import along, dot, read3, write3

_GROUP3, _PAIR_ROOM = 3 * GROUP, BATCH + 1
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
def _write_hit(tree: TreeView, ray: Pointer, distance: float, triangle: int, output: _Output, row: int) -> None:
    per_scale = 1 / tree.frame[SCALE]
    local = along(get3(ray, START, GROUP), where(triangle < 0, np.nan, distance), get3(ray, HEADING, GROUP))
    write3(output.points, row, along(read3(tree.frame, 0), per_scale, local))
    output.distances[row], output.indices[row] = (ray[MOVED * GROUP] + distance) * per_scale, triangle


@helper
def _report(
    tree: TreeView,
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
    (members, slots), (best_distance, best_triangle), found = pairs, best, scratch(CONTACTS_SIZE, np.float64)
    find_contacts(tree, rays, members, slots, count, found)
    for pair in range(count):
        member, triangle = members[pair], triangle_in(tree, slots[pair])
        ray, (distance, enter, leave) = pointer(rays, member), get3(pointer(found, pair), DISTANCE, BATCH)
        whole = ray[MOVED * GROUP] + distance
        counts = (span[0] < whole) & (whole <= span[1]) & (distance < np.inf)
        if not output.every:
            is_tie = (distance == best_distance[member]) & (triangle < best_triangle[member])
            is_better = counts & ((distance < best_distance[member]) | is_tie)
            best_distance[member] = where(is_better, distance, best_distance[member])
            best_triangle[member] = where(is_better, triangle, best_triangle[member])
        elif counts:
            if total < output.room:
                _write_hit(tree, ray, distance, triangle, output, total)
                output.rays[total] = first + member
                write3(output.stretches, total, (distance, enter, leave + 2 * ray[TOLERANCE * GROUP]))
            total += 1
    return total


@inline
def _admit(rays: Pointer, group: Group, size: int, reach: float, members: Pointer) -> int:
    """List the members that come near the mesh, and count them."""
    admitted = 0
    for member in range(size):
        ray = pointer(rays, member)
        start, left = get3(ray, START, GROUP), reach - ray[MOVED * GROUP]
        write3(group.start, member, start)
        write3(group.heading, member, get3(ray, HEADING, GROUP))
        group.limit[member] = minimum(left, _LONGEST)
        members[admitted] = member
        admitted += (dot(start, start) < _FURTHEST_START**2) & (left >= 0)
    for first in range(0, 3 * size, LANES):
        store(group.per_heading, first, reciprocal(load_lanes(group.heading, first)))
    return admitted


@inline
def _pair_up(group: Group, records: Records, record: int, stop: int, pairs: _Pairs) -> tuple[int, int]:
    """List the recorded triangles that are still within their ray's limit. Returns the next record, and their count."""
    (members, slots), count = pairs, 0
    while record < stop and count <= BATCH - WIDTH:
        member = records.member[record]
        near = bits(load(records.entries, record * WIDTH) <= group.limit[member])
        while True:  # Most records have one triangle or none, and then no branch has to guess which.
            members[count], slots[count] = member, records.leaf[record] * WIDTH + lowest_bit(near)
            count, near = count + (near != 0), near & (near - 1)
            if not near:
                break
        record += 1
    return record, count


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
    tree, nodes = view(arrays), pointer(boxes, 0)
    output = _Output(
        every, len(out[0]), pointer(out[0], 0), pointer(out[1], 0), pointer(out[2], 0), pointer(out[3], 0),
        pointer(out[4], 0),
    )  # fmt: skip
    group = Group(
        scratch(_GROUP3, tree.boxes), scratch(_GROUP3, tree.boxes), scratch(_GROUP3, tree.boxes),
        scratch(GROUP, tree.boxes),
    )  # fmt: skip
    stacks = Stacks(
        GROUP, scratch(GROUP, np.int32), scratch(GROUP, np.int32),
        scratch(LEVELS, np.int32), scratch(KEYS, np.int32), scratch(LEVELS, np.int32),
    )  # fmt: skip
    turn = Turn(scratch(GROUP, np.int32), scratch(GROUP, np.int32), scratch(GROUP, np.int32), scratch(GROUP, np.int32))
    records = Records(scratch(RECORDS, np.int32), scratch(RECORDS, np.int32), scratch(ENTRIES, tree.boxes))
    pairs = scratch(_PAIR_ROOM, np.int32), scratch(_PAIR_ROOM, np.int32)
    rays, best = scratch(RAY_SIZE, np.float64), (scratch(GROUP, np.float64), scratch(GROUP, np.int64))
    scale, total = tree.frame[SCALE], 0
    slack = like(tree.boxes, slack_of(tree))
    span = beyond * scale, reach * scale
    sure_from = like(tree.boxes, np.inf if every else max(span[0], 0.0))
    for first in range(0, len(origins), GROUP):
        if first % (8 * GROUP) == GROUP:
            allow_interrupt()
        size = minimum(GROUP, len(origins) - first)
        aim(tree.frame, pointer(origins, 3 * first), pointer(directions, 3 * first), size, rays)
        for member in range(GROUP):
            best[0][member], best[1][member] = np.inf, -1
            stacks.item[member] = stacks.depth[member] = 0
        at_node, at_leaf = _admit(rays, group, size, span[1], turn.at_node), 0
        while at_node + at_leaf:
            at_node, at_leaf, recorded = descend(
                tree, nodes, group, stacks, turn, at_node, at_leaf, slack, sure_from, records
            )
            record = 0
            while record < recorded:
                record, count = _pair_up(group, records, record, recorded, pairs)
                total = _report(tree, rays, pairs, count, span, best, output, first, total)
        for member in range(0 if every else size):
            _write_hit(tree, pointer(rays, member), best[0][member], best[1][member], output, first + member)
    return total
