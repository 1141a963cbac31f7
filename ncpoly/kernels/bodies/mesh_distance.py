"""The distance between two surfaces: both trees descended together, the nearest pair of boxes first."""

import numpy as np

from ncpoly.kernels.bodies.body import Body
from ncpoly.kernels.bodies.bvh_items import NEITHER, block_of_item, gaps_to_item, item_in, slack_between, to_open
from ncpoly.kernels.bodies.distance_search import TRANSLATING, Search, allow_interrupt_if_due
from ncpoly.kernels.bodies.frontier import (
    FANS,
    LANES_SIZE,
    Fan,
    Frontier,
    add_fan,
    direction_in,
    nearest_fan,
    start,
    take_nearest,
)
from ncpoly.kernels.bodies.leaf_pairs import compare_leaves, compare_triangle, solve_waiting
from ncpoly.kernels.bodies.obb_distance import box_gaps, carry_box
from ncpoly.kernels.bodies.rigid_motions import Pose, Similarity, between_frames, inverse, moved
from ncpoly.kernels.bodies.separating_axis import box_shadows, shadow_of_contents, some_unit, start_of_shadow
from ncpoly.kernels.bodies.triangle_obb import boxes_to_triangle, triangles_to_box
from ncpoly.kernels.bvh.layout import AXES, LEAF_SIZE, NODE_SIZE, SCALE, WIDTH, TreeView, corners_in, entry3
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.reduction import argmin
from ncpoly.kernels.records import Record, new_records
from ncpoly.kernels.simd.lanes import Mask, Number, lane, maximum, minimum, smallest, where
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, dot, double, magnitudes, plus, single, times, turn, turn_back
from ncpoly.tolerances import FLOAT32_SLACK

_OPENING_COST = 150
_OVERLAPPING = 1e-9  # A gap of boxes that is no longer than this only orders them.


class _Opening(Record):
    """What it takes to open the nodes of one of the trees. Picking a record, unlike a tuple's entry, is no branch."""

    tree: TreeView
    pose: Pose  # From the other body's frame
    change: Similarity  # From the other tree's frame
    to_key: float  # Keys are gaps in the frame of the larger body


@inline
def _direction_from(tree: TreeView, item: int, local: Vector) -> Vector:
    """A direction in an item's own frame, as a unit vector in the tree's."""
    block = block_of_item(tree, item)
    axes = entry3(block, AXES), entry3(block, AXES + 3), entry3(block, AXES + 6)
    return some_unit(double(turn_back(axes, local)))


@inline
def _from_the_other_side(opening: _Opening, direction: Vector) -> Vector:
    """A direction in the frame of the opening's tree, reversed and in the other's frame."""
    return times(turn_back(opening.change[0], direction), -1.0)


@inline
def _gaps_to_contents(search: Search, opening: _Opening, fan: Fan, other_tree: TreeView, direction: Vector) -> Number:
    """Bounds from a node's boxes to what is in the other item, along a direction that points to it."""
    shadows = box_shadows(pointer(opening.tree.boxes, fan.node * NODE_SIZE), direction)
    if fan.other < 0:
        corners = moved(opening.pose, corners_in(other_tree, ~fan.other))
        return start_of_shadow(opening.tree, corners, direction, search.slack) - shadows
    _, offset, ratio = opening.change
    reach = shadow_of_contents(other_tree, fan.other, _from_the_other_side(opening, direction))
    return dot(offset, direction) - reach * ratio - shadows


@helper
def _in_the_way(search: Search, opening: _Opening, fan: Fan, other_tree: TreeView, glide: Vector) -> Mask:
    """The lanes that a gliding item comes near to, on as much of its travel as still matters."""
    tree, travel = opening.tree, search.limit - search.margin
    node, middle = pointer(tree.boxes, fan.node * NODE_SIZE), single(times(glide, travel * tree.frame[SCALE] / 2))
    if fan.other < 0:
        gaps = boxes_to_triangle(node, block_of_item(other_tree, fan.other), opening.change, middle)[0]
    else:
        axes, centre, half = carry_box(opening.change, other_tree.boxes, fan.other)
        if fan.node < 0:
            leaf = pointer(tree.leaves, ~fan.node * LEAF_SIZE)
            gaps = triangles_to_box(leaf, (axes, plus(centre, middle), half), middle)[0]
        else:
            gaps = box_gaps(node, (axes, plus(centre, middle), plus(half, magnitudes(turn(axes, middle)))))[0]
    room = search.enough + search.slack + (search.wobble + 2 * FLOAT32_SLACK) * travel
    return gaps <= minimum(room * tree.frame[SCALE], 1e37)


@inline
def _open(search: Search, openings: _Opening, fan: Fan, limit: float) -> tuple[Number, Vector]:
    """The gaps of a fan's pairs, and their directions."""
    opening, other_tree = openings[fan.opened], openings[1 - fan.opened].tree
    gaps, (x, y, z) = gaps_to_item(opening.tree, fan.node, other_tree, fan.other, opening.change)
    search.work += _OPENING_COST
    if search.mode == TRANSLATING:
        glide = _from_the_other_side(openings[0], search.glide) if fan.opened else search.glide
        gaps = where(_in_the_way(search, opening, fan, other_tree, glide), gaps, np.inf)
    # Most pairs that are left owe it to the other box's empty corners. The nearest lane's direction suits them all.
    if fan.node >= 0 and _OVERLAPPING < smallest(gaps) * fan.to_key <= limit:
        place = argmin(gaps)
        local = lane(x, place), lane(y, place), lane(z, place)
        direction = _direction_from(opening.tree, fan.node * WIDTH + place, local)
        gaps = maximum(_gaps_to_contents(search, opening, fan, other_tree, direction), gaps)
    return gaps, (x, y, z)


@helper
def _compare(search: Search, openings: _Opening, items: tuple[int, int], opened: int, local: Vector) -> None:
    """Two leaves, or a leaf and a triangle. The direction is in the frame of the item that was reached last."""
    trees, poses = (openings[0].tree, openings[1].tree), (openings[0].pose, openings[1].pose)
    direction = _direction_from(openings[opened].tree, items[opened], local)
    if items[0] | items[1] < 0:
        wide = np.int64(items[0] < 0)
        direction = direction if wide == opened else _from_the_other_side(openings[opened], direction)
        leaf = ~np.int64(openings[wide].tree.children[items[wide]])
        compare_triangle(search, trees, poses, wide, (leaf, ~items[1 - wide]), direction)
    else:
        direction = _from_the_other_side(openings[1], direction) if opened else direction
        leaves = ~np.int64(trees[0].children[items[0]]), ~np.int64(trees[1].children[items[1]])
        compare_leaves(search, trees, poses, openings[0].change, leaves, direction)
    if search.waiting and search.best == np.inf:
        solve_waiting(search)
    allow_interrupt_if_due(search)


@helper
def search_surfaces(search: Search, a: Body, b: Body, b_to_a: Pose) -> None:
    """Lowers the search's best to the distance, if that is within its limit."""
    trees, poses, openings = (a.tree, b.tree), (b_to_a, inverse(b_to_a)), new_records(_Opening, 2)
    key_scale = minimum(a.tree.frame[SCALE], b.tree.frame[SCALE])
    for own in range(2):
        openings[own].tree, openings[own].pose = trees[own], poses[own]
        openings[own].to_key = key_scale / trees[own].frame[SCALE]
        openings[own].change = between_frames(poses[own], trees[1 - own].frame, trees[own].frame)
    search.slack, search.waiting, search.may_cross = slack_between(a.tree, openings[0].change), 0, 0
    lanes, keys = scratch(LANES_SIZE, np.float32), scratch(FANS, np.float32)
    frontier = start(new_records(Frontier, 1), new_records(Fan, FANS), lanes, keys)
    items, fan, place, new = scratch(2, np.int64), 0, 0, new_records(Fan, 1)
    items[0], items[1] = a.root, b.root
    while search.best > search.enough:  # A root holds a node, so what is compared always comes from a fan.
        opened = to_open(trees, (items[0], items[1]))
        if opened == NEITHER:
            direction = direction_in(frontier, fan, place)
            _compare(search, openings, (items[0], items[1]), frontier.fans[fan].opened, direction)
        limit = np.float32(minimum((search.limit + search.slack) * key_scale, 1e37))
        fan, key = nearest_fan(frontier, limit)  # Asked early, so that it is worked out beside the opening.
        if opened != NEITHER:
            new.opened, new.other, new.to_key = opened, items[1 - opened], openings[opened].to_key
            new.node = openings[opened].tree.children[items[opened]]
            gaps, directions = _open(search, openings, new, limit)
            least = smallest(gaps) * new.to_key
            if least <= limit:
                added = add_fan(frontier, new, gaps, directions, limit)
                # Until there is a bound, and through boxes that overlap, the way down is the way to go.
                if search.limit == np.inf or frontier.stacked or least <= key + search.slack * key_scale:
                    fan, key = added, keys[added]
        if key > limit:
            break
        place, taken = take_nearest(frontier, fan), frontier.fans[fan]
        items[taken.opened], items[1 - taken.opened] = item_in(taken.node, place), taken.other
    if search.waiting and search.best > search.enough:
        solve_waiting(search)
