"""The pairs of faces that may hold a contact, by a traversal of the BVHs of the faces that pruning keeps.

Two boxes are dropped if they are out of reach, if their normal cones do not oppose each other, if the direction between
them is in neither cone, or if nothing between them could matter to the manifold.
"""

import numpy as np

from ncpoly.kernels.bodies.bvh_items import NEITHER, direction_from, gaps_to_item, item_in, to_open
from ncpoly.kernels.bodies.rigid_motions import Similarity, transform_point
from ncpoly.kernels.bodies.separating_axis import obb_supports, triangle_supports
from ncpoly.kernels.bvh.layout import (
    BASE,
    HALF,
    LEAF_SIZE,
    NODE_SIZE,
    SCALE,
    SHIFT,
    STACK_SIZE,
    WIDTH,
    BvhView,
    axes_of,
    corners_in,
    field,
    field3,
    obb_at,
    push_children,
    to_frame,
    to_local,
)
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.contacts.face_distances import (
    FacePairing,
    Side,
    edge_of_first,
    solve_faces,
    vertex_of_first,
    vertex_over_plane,
)
from ncpoly.kernels.contacts.manifold import keep, may_be_new_direction, safe_separation
from ncpoly.kernels.contacts.round_cones import (
    Cone,
    cone_in_lane,
    cones_in_lanes,
    meeting,
    opposite,
    stored_cone,
    towards_balls,
    widened,
)
from ncpoly.kernels.core.affine_hull import segment_parameter
from ncpoly.kernels.depth.kept_faces import EDGE, FACET, cone_of, cones_in
from ncpoly.kernels.points.point_triangle import rough_offsets
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import Record, Vector64, new_records
from ncpoly.kernels.simd.lanes import Number, absolute, bit_count, bits, lane, lane_numbers, largest, lowest_bit, where
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import (
    Vector,
    axpy,
    dot,
    length,
    matvec,
    minus,
    read3,
    rmatvec,
    times,
    to_float32,
    to_float64,
)
from ncpoly.tolerances import FLOAT32_SLACK

_PENDING_SIZE = 2 * STACK_SIZE + WIDTH
_ALL_LANES = (1 << WIDTH) - 1
_FEW_LANES = 2  # So few are solved without a look in float32.


class _ItemPair(Record):
    """An item of each side, and what is known of the contacts between them."""

    items: tuple[int, int]
    gap: float
    opened: int  # The side that was opened last
    separating: Vector64  # An axis from that side to the other, in the frame of its item
    may_be_minimum: int
    axis: Vector64  # If so, of a cone around the normals that leave that side, in its frame
    cosine: float
    sine: float


@inline
def _ball_around(bvh: BvhView, box: int) -> tuple[Vector, float]:
    """In the BVH's frame."""
    (u, v, w), shift, half = obb_at(bvh.boxes, box)
    return times(to_float64(rmatvec((u, v, w), shift)), -1.0), 1.0 * length(half)


@inline
def _changed(change: Similarity, point: Vector) -> Vector:
    return axpy(change[2], matvec(change[0], point), change[1])


@inline
def _directions_to_item(own: Side, node: int, other: Side, item: int) -> Cone:
    """From the boxes of a node. A contact on an edge is the edge's nearest point, so its length does not count."""
    bvh = other.faces.bvh
    boxes = pointer(own.faces.bvh.boxes, node * NODE_SIZE)
    centres = times(rmatvec(axes_of(boxes), field3(boxes, SHIFT)), -1.0)
    radii = length(field3(boxes, HALF)) + 4 * own.slack * own.faces.bvh.frame[SCALE]
    if item >= 0:
        centre, radius = _ball_around(bvh, item)
        return towards_balls(minus(to_float32(_changed(own.change, centre)), centres), radii + radius * own.change[2])
    a, b, _ = corners_in(bvh, ~item)
    start = _changed(own.change, to_frame(bvh.frame, a))
    run = to_float32(minus(_changed(own.change, to_frame(bvh.frame, b)), start))
    offsets = minus(centres, to_float32(start))
    to_segment = minus(times(run, segment_parameter(offsets, run)), offsets)
    return towards_balls(to_segment, radii + (1e30 if other.dimension == FACET else 0.0))


@inline
def _narrower(one: Cone, other: Cone) -> Cone:
    return one if one.cosine > other.cosine else other


@helper
def _open(pairing: FacePairing, items: tuple[int, int], opened: int, lanes: int, pending: _ItemPair, top: int) -> int:
    """Stack some lanes of one item with the other item, and return the new top."""
    own = pairing.sides[opened]
    other = pairing.sides[1 - opened]
    item = items[1 - opened]
    bvh = own.faces.bvh
    child = np.int64(bvh.children[items[opened]])
    cones = cones_in_lanes(cones_in(own.faces, child))
    facing = opposite(stored_cone(cone_of(other.faces, item)), own.change[0])
    near = lanes & meeting(cones, widened(facing, pairing.sides[0].tilt))
    if not near:
        return top
    minima = meeting(cones, facing) if pairing.spare else 0
    directions = cones
    if child >= 0:
        directions = _directions_to_item(own, child, other, item)
        near &= meeting(directions, widened(cones, own.tilt)) & meeting(directions, widened(facing, other.tilt))
        minima &= meeting(directions, cones) & meeting(directions, facing)
        if not near:
            return top
    gaps, (x, y, z) = gaps_to_item(bvh, child, other.faces.bvh, item, own.change)
    gaps = gaps * (1 / bvh.frame[SCALE]) - (own.slack + length(pairing.parting))
    band = pairing.manifold.least + pairing.manifold.band + own.body.radius + other.body.radius
    near &= bits(gaps <= min(pairing.reach, 1e37)) & (minima | bits(gaps <= min(band, 1e37)))
    while near:
        place = lowest_bit(near)
        near &= near - 1
        entry = pending[top]
        entry.items = (item, item_in(child, place)) if opened else (item_in(child, place), item)
        entry.gap = lane(gaps, place)
        entry.opened = opened
        entry.separating = to_float64((lane(x, place), lane(y, place), lane(z, place)))
        entry.may_be_minimum = minima >> place & 1
        if entry.may_be_minimum:
            cone = _narrower(cone_in_lane(cones, place), cone_in_lane(directions, place))
            entry.axis, entry.cosine, entry.sine = _narrower(
                cone, Cone(to_float64(facing.axis), facing.cosine, facing.sine)
            )
        top += 1
    return top


@helper
def _ball_in_world(side: Side, item: int) -> tuple[Vector, float]:
    bvh = side.faces.bvh
    if item < 0:
        a, b, _ = corners_in(bvh, ~item)
        return transform_point(side.pose, axpy(0.5, minus(b, a), a)), length(minus(b, a))
    centre, radius = _ball_around(bvh, item)
    per_scale = 1 / bvh.frame[SCALE]
    return transform_point(side.pose, axpy(per_scale, centre, read3(bvh.frame, 0))), radius * per_scale


@inline
def _in_world(pairing: FacePairing, own: int, direction: Vector) -> Vector:
    """A direction that leaves one side, as one from a to b."""
    return times(matvec(pairing.sides[own].pose[0], direction), 1.0 if own != pairing.first_is_a else -1.0)


@helper
def _supports(side: Side, item: int, direction: Vector) -> Number:
    """How far each lane of an item reaches along a direction from the BVH's centre, in the body's units."""
    bvh = side.faces.bvh
    child = ~(~item // WIDTH) if item < 0 else np.int64(bvh.children[item])
    if child >= 0:
        return obb_supports(pointer(bvh.boxes, child * NODE_SIZE), direction) * (1 / bvh.frame[SCALE])
    supports = triangle_supports(pointer(bvh.leaves, ~child * LEAF_SIZE), direction) * (1 / bvh.frame[SCALE])
    return where(lane_numbers(supports) == ~item % WIDTH, supports, -np.inf) if item < 0 else supports


@helper
def _lanes_that_matter(pairing: FacePairing, entry: _ItemPair) -> tuple[int, int]:
    """Of each item: those that could lower the envelope, by their separation along one axis."""
    opened = entry.opened
    own = pairing.sides[opened]
    other = pairing.sides[1 - opened]
    radii = own.body.radius + other.body.radius
    if entry.gap - radii > pairing.manifold.least + pairing.manifold.band:
        return 0, 0
    axis = direction_from(own.faces.bvh, entry.items[opened], entry.separating)
    if entry.gap <= 0 and pairing.manifold.count:  # Boxes that overlap have no axis of their own.
        normal = rmatvec(own.pose[0], pairing.manifold.contacts[0].normal)
        axis = normal if opened != pairing.first_is_a else times(normal, -1.0)
    of_own = _supports(own, entry.items[opened], axis)
    of_other = _supports(other, entry.items[1 - opened], times(rmatvec(own.change[0], axis), -1.0))
    balls = _ball_in_world(pairing.sides[0], entry.items[0]), _ball_in_world(pairing.sides[1], entry.items[1])
    centre, radius = balls[0] if balls[0][1] < balls[1][1] else balls[1]
    parted = length(pairing.parting)
    safe = safe_separation(pairing.manifold, _in_world(pairing, opened, axis), centre, radius + parted)
    needed = max(dot(own.change[1], axis) / own.faces.bvh.frame[SCALE] - (safe + radii + parted + own.slack), -1e37)
    lanes = bits(of_own >= needed - largest(of_other)), bits(of_other >= needed - largest(of_own))
    return lanes[opened], lanes[1 - opened]


@inline
def _may_be_new_direction(pairing: FacePairing, entry: _ItemPair) -> bool:
    if not (entry.may_be_minimum and pairing.spare):
        return False
    distance = entry.gap - pairing.sides[0].body.radius - pairing.sides[1].body.radius
    axis = _in_world(pairing, entry.opened, entry.axis)
    return may_be_new_direction(pairing.manifold, axis, entry.cosine, entry.sine, distance)


@inline
def _leaf_and_lanes(pairing: FacePairing, own: int, items: tuple[int, int]) -> tuple[int, int]:
    """The leaf of one side's item, and those of the item's faces that oppose the other item."""
    side = pairing.sides[own]
    item = items[own]
    leaf = ~item // WIDTH if item < 0 else ~np.int64(side.faces.bvh.children[item])
    facing = opposite(stored_cone(cone_of(pairing.sides[1 - own].faces, items[1 - own])), side.change[0])
    lanes = meeting(cones_in_lanes(cones_in(side.faces, ~leaf)), widened(facing, pairing.sides[0].tilt))
    return leaf, lanes & 1 << (~item % WIDTH) if item < 0 else lanes


@helper
def _promising_lanes(pairing: FacePairing, slot: int, leaf: int) -> int:
    """The faces of a leaf of the second body that a face of the first may be projected on, as far as float32 tells."""
    first = pairing.sides[0]
    second = pairing.sides[1]
    frame = second.faces.bvh.frame
    block = pointer(second.faces.bvh.leaves, leaf * LEAF_SIZE)
    slack = 4 * second.slack * frame[SCALE]
    if first.dimension == EDGE:  # Each lane's edge runs along its own x axis.
        start, run = edge_of_first(pairing, slot)
        x, y, z = to_local(block, to_float32(to_frame(frame, start)))
        u, v, w = matvec(axes_of(block), to_float32(times(run, frame[SCALE])))
        across = v * v + w * w
        along = 0.0 - (y * v + z * w)
        blur = slack * (absolute(y) + absolute(z) + absolute(v) + absolute(w) + slack) * 4.0
        place = x * across + along * u
        room = slack * across + blur * (absolute(u) + absolute(x))
        is_on_first = (along >= 0.0 - blur) & (along <= across + blur)
        return bits(is_on_first & (place >= 0.0 - room) & (place <= field(block, BASE) * across + room))
    offsets = rough_offsets(block, to_local(block, to_float32(to_frame(frame, vertex_of_first(pairing, slot)))))
    if second.dimension == FACET:
        return bits(absolute(offsets[0]) + absolute(offsets[1]) <= slack)
    directions = towards_balls(rmatvec(axes_of(block), offsets), offsets[0] * 0.0 + slack)
    facing = opposite(stored_cone(cone_of(first.faces, ~slot)), second.change[0])
    lanes = meeting(directions, widened(facing, first.tilt))
    lanes &= meeting(directions, widened(cones_in_lanes(cones_in(second.faces, ~leaf)), second.tilt))
    return lanes & bits(absolute(offsets[0]) <= slack) if second.dimension == EDGE else lanes


@helper
def _compare_leaves(pairing: FacePairing, items: tuple[int, int], chosen: tuple[int, int]) -> None:
    first_leaf, places = _leaf_and_lanes(pairing, 0, items)
    second_leaf, others = _leaf_and_lanes(pairing, 1, items)
    places &= chosen[0]
    others &= chosen[1]
    while places and others:
        slot = first_leaf * WIDTH + lowest_bit(places)
        places &= places - 1
        lanes = others & _promising_lanes(pairing, slot, second_leaf) if bit_count(others) > _FEW_LANES else others
        while lanes:
            solve_faces(pairing, (slot, second_leaf * WIDTH + lowest_bit(lanes)))
            lanes &= lanes - 1


@helper
def search_faces(pairing: FacePairing) -> None:
    pending = new_records(_ItemPair, _PENDING_SIZE)
    bvhs = pairing.sides[0].faces.bvh, pairing.sides[1].faces.bvh
    roots = pairing.sides[0].faces.root, pairing.sides[1].faces.root
    top = _open(pairing, roots, to_open(bvhs, roots), _ALL_LANES, pending, 0)
    while top:
        top -= 1
        items = pending[top].items
        pairing.work += 1
        if pairing.work % 4096 == 0:
            allow_interrupt()
        if _may_be_new_direction(pairing, pending[top]):
            pairing.spare -= 1
            lanes = _ALL_LANES, _ALL_LANES
        else:
            lanes = _lanes_that_matter(pairing, pending[top])
        if not (lanes[0] and lanes[1]):
            continue
        opened = to_open(bvhs, items)
        if opened == NEITHER:
            _compare_leaves(pairing, items, lanes)
        else:
            top = _open(pairing, items, opened, lanes[opened], pending, top)


@helper
def search_half_space(pairing: FacePairing) -> None:
    """The first body's vertices over the second, which has no border."""
    first = pairing.sides[0]
    ground = pairing.sides[1].body
    bvh = first.faces.bvh
    normal = times(ground.plane_normal, -1.0)
    downward = matvec(first.from_other[0], normal)
    facing = widened(Cone(to_float32(downward), 1.0, 0.0), first.tilt)
    floor = dot(to_frame(bvh.frame, transform_point(first.from_other, read3(ground.probes, 0))), downward)
    highest = min(pairing.reach, pairing.manifold.least + pairing.manifold.band + first.body.radius)
    needed = floor - (highest + length(pairing.parting)) * bvh.frame[SCALE] - 4 * FLOAT32_SLACK * (1 + abs(floor))
    pending = scratch(STACK_SIZE, np.int32)
    pending[0] = 0
    top = 1
    while top:
        top -= 1
        item = np.int64(pending[top])
        near = meeting(cones_in_lanes(cones_in(first.faces, item)), facing)
        if item >= 0:
            near &= bits(obb_supports(pointer(bvh.boxes, item * NODE_SIZE), downward) >= max(needed, -1e37))
            top = push_children(bvh, item, near, pending, top)
            continue
        near &= bits(triangle_supports(pointer(bvh.leaves, ~item * LEAF_SIZE), downward) >= max(needed, -1e37))
        while near:
            slot = ~item * WIDTH + lowest_bit(near)
            near &= near - 1
            point = vertex_of_first(pairing, slot)
            if vertex_over_plane(pairing, slot, point, normal, dot(minus(read3(ground.probes, 0), point), normal)):
                keep(pairing.manifold)
