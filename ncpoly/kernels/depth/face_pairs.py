"""The pairs of faces whose normal cones oppose each other, by a traversal of two BVHs, the nearest first.

Only these give contact facets on the boundary of the Minkowski difference. They form its reduced convolution (Lien,
2009), and the test is Lemma 6.4. The OBBs carry round cones, so that whole nodes are ruled out.
"""

import numpy as np

from ncpoly.kernels.bodies.bvh_items import NEITHER, gaps_to_item, item_in, slack_between, to_open
from ncpoly.kernels.bodies.rigid_motions import between_frames, inverse, transposed
from ncpoly.kernels.bvh.layout import SCALE, WIDTH, entry3, field, field3, triangle_in
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.contact_facets import BORDER_STEPS, ContactFacet, Pairing, make_contact_facet
from ncpoly.kernels.depth.kept_faces import (
    AXIS,
    BACK_LIMIT,
    COSINE,
    DIRECTION,
    EDGE,
    EDGE_LANES_SIZE,
    FACET,
    FACET_LANES_SIZE,
    FIRST_WING,
    FRONT_LIMIT,
    NO_ROOT,
    NORMAL,
    SECOND_WING,
    SINE,
    VERTEX,
    FaceBvh,
    cone_of,
    cones_in,
    of_dimension,
)
from ncpoly.kernels.depth.overlap import Overlap, shifted
from ncpoly.kernels.depth.sweep_state import Sweep
from ncpoly.kernels.depth.tasks import CONTACT_FACET, OBB_PAIR, Members, schedule
from ncpoly.kernels.records import new_records
from ncpoly.kernels.simd.lanes import bit_count, bits, lane, lowest_bit, maximum, minimum
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import Matrix, Vector, dot, matvec, read3, rmatvec, times, to_float32, to_float64
from ncpoly.tolerances import OPPOSED

_NODE_COST = 500
_LEAVES_COST = 400
_FACET_COST = 250


@inline
def _is_in_cone(faces: FaceBvh, slot: int, direction: Vector) -> bool:
    cone = cone_of(faces, ~slot)
    return dot(to_float64(entry3(cone, AXIS)), direction) >= cone[COSINE * WIDTH] - OPPOSED


@inline
def _opposing(cones: Pointer, other: FaceBvh, item: int, rotation: Matrix) -> int:
    """The lanes whose cones hold a direction opposite to one in the cone of the other body's item."""
    cone = cone_of(other, item)
    axis = to_float32(matvec(rotation, to_float64(entry3(cone, AXIS))))
    widest = field(cones, COSINE) * cone[COSINE * WIDTH] - field(cones, SINE) * cone[SINE * WIDTH]
    return bits(dot(field3(cones, AXIS), axis) + widest <= OPPOSED)


@helper
def _offer(pairing: Pairing, dimension: int, slot: int, leaf: int, lanes: int, sense: float) -> None:
    """Schedule the facets of one face with those of a leaf's lanes: the facets, or the edges of b."""
    overlap = pairing.overlap
    facet = new_records(ContactFacet, 1)
    of_a = of_dimension(overlap.faces_a, dimension)
    of_b = of_dimension(overlap.faces_b, FACET - dimension)
    while lanes:
        other = leaf * WIDTH + lowest_bit(lanes)
        lanes &= lanes - 1
        in_a, in_b = (other, slot) if dimension == FACET else (slot, other)
        members = dimension, np.int64(triangle_in(of_a.bvh, in_a)), np.int64(triangle_in(of_b.bvh, in_b))
        key = make_contact_facet(pairing, members, sense, facet)
        overlap.search.work += _FACET_COST
        # The wings of edges that are flat, or nearly parallel, let normals pass that lie in neither cone.
        into_a = times(rmatvec(pairing.b_to_a[0], facet.normal), -1.0)
        if key < np.inf and _is_in_cone(of_a, in_a, facet.normal) and _is_in_cone(of_b, in_b, into_a):
            schedule(pairing.queue, key, CONTACT_FACET, members, sense, pairing.number)


@helper
def _vertices_on_facets(pairing: Pairing, dimension: int, leaves: tuple[int, int], places: int, others: int) -> None:
    """A vertex can rest on a side of a facet only if none of its edges goes down into it."""
    overlap = pairing.overlap
    rotation = pairing.b_to_a[0]
    own, theirs = (overlap.faces_a, overlap.faces_b) if dimension == VERTEX else (overlap.faces_b, overlap.faces_a)
    vertex_leaf, facet_leaf = leaves
    block = pointer(theirs.facets.lanes, facet_leaf * FACET_LANES_SIZE)
    to_theirs = transposed(rotation) if dimension == VERTEX else rotation
    normals = rmatvec(to_theirs, field3(block, NORMAL))
    while places:
        slot = vertex_leaf * WIDTH + lowest_bit(places)
        vertex = np.int64(triangle_in(own.vertices.bvh, slot))
        lowest = highest = normals[0] * 0.0
        for row in range(own.spoke_starts[vertex], own.spoke_starts[vertex + 1]):
            rise = dot(normals, read3(own.spokes, row))
            lowest = minimum(rise, lowest)
            highest = maximum(rise, highest)
        in_front = others & bits(lowest >= field(block, FRONT_LIMIT))
        behind = others & bits(0.0 - highest >= field(block, BACK_LIMIT))
        if in_front | behind:  # Spokes that lie in one plane do not tell which side of it is solid.
            opposing = _opposing(cones_in(theirs.facets, ~facet_leaf), own.vertices, ~slot, to_theirs)
            in_front = in_front & opposing
            behind = behind & opposing
        if in_front | behind:
            _offer(pairing, dimension, slot, facet_leaf, in_front, 1.0)
            _offer(pairing, dimension, slot, facet_leaf, behind, -1.0)
        places &= places - 1


@helper
def _edges_across_edges(pairing: Pairing, leaves: tuple[int, int], places: int, others: int) -> None:
    """Two edges can cross only if the plane along both has the wings of each on its own side."""
    overlap = pairing.overlap
    rotation = pairing.b_to_a[0]
    leaf_a, leaf_b = leaves
    back = transposed(rotation)
    edges = overlap.faces_a.edges
    block = pointer(overlap.faces_b.edges.lanes, leaf_b * EDGE_LANES_SIZE)
    runs = matvec(rotation, field3(block, DIRECTION))
    firsts = matvec(rotation, field3(block, FIRST_WING))
    seconds = matvec(rotation, field3(block, SECOND_WING))
    while places:
        place = lowest_bit(places)
        places &= places - 1
        own = pointer(edges.lanes, leaf_a * EDGE_LANES_SIZE + place)
        one = dot(runs, entry3(own, FIRST_WING))
        two = dot(runs, entry3(own, SECOND_WING))
        three = dot(firsts, entry3(own, DIRECTION))
        four = dot(seconds, entry3(own, DIRECTION))
        forward = others & bits(maximum(maximum(one, two), maximum(three, four)) <= OPPOSED)
        backward = others & bits(minimum(minimum(one, two), minimum(three, four)) >= -OPPOSED)
        if forward | backward:  # Wings that lie in one plane do not tell which side of it is solid.
            opposing = _opposing(cones_in(overlap.faces_b.edges, ~leaf_b), edges, ~(leaf_a * WIDTH + place), back)
            forward = forward & opposing
            backward = backward & opposing
        if forward | backward:
            _offer(pairing, EDGE, leaf_a * WIDTH + place, leaf_b, forward, 1.0)
            _offer(pairing, EDGE, leaf_a * WIDTH + place, leaf_b, backward, -1.0)


@inline
def _leaf_and_lanes(faces: FaceBvh, item: int, other: FaceBvh, other_item: int, rotation: Matrix) -> tuple[int, int]:
    """The leaf of an item, and those of the item's faces that oppose the other one."""
    leaf = ~item // WIDTH if item < 0 else ~np.int64(faces.bvh.children[item])
    lanes = _opposing(cones_in(faces, ~leaf), other, other_item, rotation)
    return leaf, lanes & 1 << (~item % WIDTH) if item < 0 else lanes


@helper
def _open_leaves(pairing: Pairing, dimension: int, both: tuple[FaceBvh, FaceBvh], items: tuple[int, int]) -> None:
    # The body whose faces are taken one by one: the vertices, or a's edges.
    own = dimension // 2
    overlap = pairing.overlap
    rotation = transposed(pairing.b_to_a[0]) if own else pairing.b_to_a[0]  # Into that body's frame
    leaf, places = _leaf_and_lanes(both[own], items[own], both[1 - own], items[1 - own], rotation)
    overlap.search.work += _LEAVES_COST
    if not places:
        return
    other_leaf, others = _leaf_and_lanes(both[1 - own], items[1 - own], both[own], items[own], transposed(rotation))
    overlap.counts.pairs += bit_count(places) * bit_count(others)
    if others and dimension == EDGE:
        _edges_across_edges(pairing, (leaf, other_leaf), places, others)
    elif others:
        _vertices_on_facets(pairing, dimension, (leaf, other_leaf), places, others)


@helper
def add_pairing(sweep: Sweep, overlap: Overlap, start: Vector) -> None:
    """Schedule the roots of an overlap's faces, with b moved to a start."""
    pairing = sweep.pairings[sweep.pairing_count]
    queue = sweep.queue
    pairing.overlap = overlap
    pairing.start = start
    pairing.b_to_a = shifted(overlap.b_to_a, start)
    pairing.queue = queue
    pairing.number = sweep.pairing_count
    sweep.pairing_count += 1
    for dimension in range(3):
        roots = of_dimension(overlap.faces_a, dimension).root, of_dimension(overlap.faces_b, FACET - dimension).root
        if roots[0] != NO_ROOT and roots[1] != NO_ROOT:
            schedule(queue, 0.0, OBB_PAIR, (dimension, roots[0], roots[1]), 0.0, pairing.number)


@helper
def open_obb_pair(pairing: Pairing, members: Members, due: float) -> None:
    """Schedule the lanes of the larger item with the other one, or the facets of their faces."""
    overlap = pairing.overlap
    dimension = members[0]
    items = members[1], members[2]
    both = of_dimension(overlap.faces_a, dimension), of_dimension(overlap.faces_b, FACET - dimension)
    bvhs = both[0].bvh, both[1].bvh
    opened = to_open(bvhs, items)
    if opened == NEITHER:
        _open_leaves(pairing, dimension, both, items)
        return
    overlap.search.work += _NODE_COST
    bvh = both[opened].bvh
    other = both[1 - opened]
    other_item = items[1 - opened]
    child = np.int64(bvh.children[items[opened]])
    change = between_frames(inverse(pairing.b_to_a) if opened else pairing.b_to_a, other.bvh.frame, bvh.frame)
    gaps = gaps_to_item(bvh, child, other.bvh, other_item, change)[0]
    slack = slack_between(bvh, change) + 2 * BORDER_STEPS * overlap.step
    near = bits(gaps < np.inf) & _opposing(cones_in(both[opened], child), other, other_item, change[0])
    while near:
        place = lowest_bit(near)
        near &= near - 1
        item = item_in(child, place)
        gap = lane(gaps, place) / bvh.frame[SCALE] - slack
        below = (items[0], item) if opened else (item, items[1])
        is_last = child < 0 or bvh.children[item] < 0
        if gap <= due and is_last and to_open(bvhs, below) == NEITHER:
            _open_leaves(pairing, dimension, both, below)
        else:
            schedule(pairing.queue, gap, OBB_PAIR, (dimension, below[0], below[1]), 0.0, pairing.number)
