"""The distance between two meshes: a traversal of both BVHs together, the nearest pair of OBBs first.

It is the branch and bound of Larsen, Gottschalk, Lin and Manocha's PQP (1999), on wide nodes.
"""

import numpy as np

from ncpoly.kernels.bodies.body import Body
from ncpoly.kernels.bodies.bvh_items import (
    NEITHER,
    block_of_item,
    direction_from,
    gaps_to_item,
    item_in,
    slack_between,
    to_open,
)
from ncpoly.kernels.bodies.distance_search import TRANSLATING, Search, allow_interrupt_if_due
from ncpoly.kernels.bodies.frontier import (
    BATCHES,
    LANES_SIZE,
    Frontier,
    PairBatch,
    add_batch,
    direction_in,
    nearest_batch,
    start,
    take_nearest,
)
from ncpoly.kernels.bodies.leaf_pairs import compare_leaves, compare_triangle, solve_waiting
from ncpoly.kernels.bodies.obb_distance import obb_distances, transform_stored_obb
from ncpoly.kernels.bodies.rigid_motions import Pose, Similarity, between_frames, inverse, transform_triangle
from ncpoly.kernels.bodies.separating_axis import interval_start, obb_supports, support_of_contents
from ncpoly.kernels.bodies.triangle_obb import obbs_to_triangle, triangles_to_obb
from ncpoly.kernels.bvh.layout import LEAF_SIZE, NODE_SIZE, SCALE, WIDTH, BvhView, corners_in
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.reduction import argmin
from ncpoly.kernels.records import Record, new_records
from ncpoly.kernels.simd.lanes import Mask, Number, lane, maximum, minimum, smallest, where
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, absolute3, dot, matvec, plus, rmatvec, times, to_float32
from ncpoly.tolerances import FLOAT32_SLACK

_OPENING_COST = 150
_OVERLAPPING = 1e-9  # A gap of boxes that is no longer than this only orders them.


class _Opening(Record):
    """What it takes to open the nodes of one of the BVHs. Picking a record, unlike a tuple's entry, is no branch."""

    bvh: BvhView
    pose: Pose  # From the other body's frame
    change: Similarity  # From the other BVH's frame
    to_key: float  # Keys are gaps in the frame of the larger body


@inline
def _from_the_other_side(opening: _Opening, direction: Vector) -> Vector:
    """A direction in the frame of the opening's BVH, reversed and in the other's frame."""
    return times(rmatvec(opening.change[0], direction), -1.0)


@inline
def _gaps_to_contents(
    search: Search, opening: _Opening, batch: PairBatch, other_bvh: BvhView, direction: Vector
) -> Number:
    """Bounds from a node's boxes to what is in the other item, along a direction that points to it."""
    supports = obb_supports(pointer(opening.bvh.boxes, batch.node * NODE_SIZE), direction)
    if batch.other < 0:
        corners = transform_triangle(opening.pose, corners_in(other_bvh, ~batch.other))
        return interval_start(opening.bvh, corners, direction, search.slack) - supports
    _, offset, ratio = opening.change
    reach = support_of_contents(other_bvh, batch.other, _from_the_other_side(opening, direction))
    return dot(offset, direction) - reach * ratio - supports


@helper
def _in_the_way(search: Search, opening: _Opening, batch: PairBatch, other_bvh: BvhView, velocity: Vector) -> Mask:
    """The lanes that a translating item comes near to, on as much of its travel as still matters."""
    bvh = opening.bvh
    travel = search.limit - search.margin
    node = pointer(bvh.boxes, batch.node * NODE_SIZE)
    middle = to_float32(times(velocity, travel * bvh.frame[SCALE] / 2))
    if batch.other < 0:
        gaps = obbs_to_triangle(node, block_of_item(other_bvh, batch.other), opening.change, middle)[0]
    else:
        axes, centre, half = transform_stored_obb(opening.change, other_bvh.boxes, batch.other)
        if batch.node < 0:
            leaf = pointer(bvh.leaves, ~batch.node * LEAF_SIZE)
            gaps = triangles_to_obb(leaf, (axes, plus(centre, middle), half), middle)[0]
        else:
            gaps = obb_distances(node, (axes, plus(centre, middle), plus(half, absolute3(matvec(axes, middle)))))[0]
    room = search.enough + search.slack + (search.deviation + 2 * FLOAT32_SLACK) * travel
    return gaps <= minimum(room * bvh.frame[SCALE], 1e37)


@inline
def _open(search: Search, openings: _Opening, batch: PairBatch, limit: float) -> tuple[Number, Vector]:
    """The gaps of a batch's pairs, and their directions."""
    opening = openings[batch.opened]
    other_bvh = openings[1 - batch.opened].bvh
    gaps, (x, y, z) = gaps_to_item(opening.bvh, batch.node, other_bvh, batch.other, opening.change)
    search.work += _OPENING_COST
    if search.mode == TRANSLATING:
        velocity = _from_the_other_side(openings[0], search.velocity) if batch.opened else search.velocity
        gaps = where(_in_the_way(search, opening, batch, other_bvh, velocity), gaps, np.inf)
    # Most pairs that are left owe it to the other box's empty corners. The nearest lane's direction suits them all.
    if batch.node >= 0 and _OVERLAPPING < smallest(gaps) * batch.to_key <= limit:
        place = argmin(gaps)
        local = lane(x, place), lane(y, place), lane(z, place)
        direction = direction_from(opening.bvh, batch.node * WIDTH + place, local)
        gaps = maximum(_gaps_to_contents(search, opening, batch, other_bvh, direction), gaps)
    return gaps, (x, y, z)


@helper
def _compare(search: Search, openings: _Opening, items: tuple[int, int], opened: int, local: Vector) -> None:
    """Two leaves, or a leaf and a triangle. The direction is in the frame of the item that was reached last."""
    bvhs = openings[0].bvh, openings[1].bvh
    poses = openings[0].pose, openings[1].pose
    direction = direction_from(openings[opened].bvh, items[opened], local)
    if items[0] | items[1] < 0:
        wide = np.int64(items[0] < 0)
        direction = direction if wide == opened else _from_the_other_side(openings[opened], direction)
        leaf = ~np.int64(openings[wide].bvh.children[items[wide]])
        compare_triangle(search, bvhs, poses, wide, (leaf, ~items[1 - wide]), direction)
    else:
        direction = _from_the_other_side(openings[1], direction) if opened else direction
        leaves = ~np.int64(bvhs[0].children[items[0]]), ~np.int64(bvhs[1].children[items[1]])
        compare_leaves(search, bvhs, poses, openings[0].change, leaves, direction)
    if search.waiting and search.best == np.inf:
        solve_waiting(search)
    allow_interrupt_if_due(search)


@helper
def search_surfaces(search: Search, a: Body, b: Body, b_to_a: Pose) -> None:
    """Lowers the search's best to the distance, if that is within its limit."""
    bvhs = a.bvh, b.bvh
    poses = b_to_a, inverse(b_to_a)
    openings = new_records(_Opening, 2)
    key_scale = minimum(a.bvh.frame[SCALE], b.bvh.frame[SCALE])
    for own in range(2):
        openings[own].bvh = bvhs[own]
        openings[own].pose = poses[own]
        openings[own].to_key = key_scale / bvhs[own].frame[SCALE]
        openings[own].change = between_frames(poses[own], bvhs[1 - own].frame, bvhs[own].frame)
    search.slack = slack_between(a.bvh, openings[0].change)
    search.waiting = 0
    search.may_cross = 0
    lanes = scratch(LANES_SIZE, np.float32)
    keys = scratch(BATCHES, np.float32)
    frontier = start(new_records(Frontier, 1), new_records(PairBatch, BATCHES), lanes, keys)
    items = scratch(2, np.int64)
    batch = 0
    place = 0
    new = new_records(PairBatch, 1)
    items[0] = a.root
    items[1] = b.root
    while search.best > search.enough:  # A root holds a node, so what is compared always comes from a batch.
        opened = to_open(bvhs, (items[0], items[1]))
        if opened == NEITHER:
            direction = direction_in(frontier, batch, place)
            _compare(search, openings, (items[0], items[1]), frontier.batches[batch].opened, direction)
        limit = np.float32(minimum((search.limit + search.slack) * key_scale, 1e37))
        batch, key = nearest_batch(frontier, limit)  # Asked early, so that it is worked out beside the opening.
        if opened != NEITHER:
            new.opened = opened
            new.other = items[1 - opened]
            new.to_key = openings[opened].to_key
            new.node = openings[opened].bvh.children[items[opened]]
            gaps, directions = _open(search, openings, new, limit)
            least = smallest(gaps) * new.to_key
            if least <= limit:
                added = add_batch(frontier, new, gaps, directions, limit)
                # Until there is a bound, and through boxes that overlap, the way down is the way to go.
                if search.limit == np.inf or frontier.stacked or least <= key + search.slack * key_scale:
                    batch = added
                    key = keys[added]
        if key > limit:
            break
        place = take_nearest(frontier, batch)
        taken = frontier.batches[batch]
        items[taken.opened] = item_in(taken.node, place)
        items[1 - taken.opened] = taken.other
    if search.waiting and search.best > search.enough:
        solve_waiting(search)
