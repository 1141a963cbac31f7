"""The entry to the contact kernels: for pairs of bodies that a query found near each other, list their contacts."""

import math

import numpy as np

from ncpoly.kernels.array_types import Float32s1D, Floats1D, Floats2D, Ints1D, Ints2D
from ncpoly.kernels.bodies.body import CollisionObject
from ncpoly.kernels.bodies.body_query import Addresses, QueryAddresses, fill_gradients, pair_of, set_up
from ncpoly.kernels.bodies.broad_phase import CollisionWorld
from ncpoly.kernels.bodies.bvh_items import slack_between
from ncpoly.kernels.bodies.narrow_phase import Gap, Gaps1D, touching_distance
from ncpoly.kernels.bodies.rigid_motions import between_frames, compose, inverse
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.contacts.contact_search import search_faces, search_half_space
from ncpoly.kernels.contacts.face_distances import FacePairing, Side
from ncpoly.kernels.contacts.manifold import (
    MOST_CONTACTS,
    POOL_SIZE,
    PREDICTIONS_SIZE,
    STEPS_SIZE,
    ContactPoint,
    Manifold,
    keep,
    matters,
    next_contact,
    reduce_manifold,
    start_manifold,
)
from ncpoly.kernels.depth.kept_faces import EDGE, FACET, NO_ROOT, VERTEX, KeptFaces, of_dimension
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import copy_record, new_records, record_at
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, length, plus, rmatvec, times
from ncpoly.tolerances import DEPTH_STEP, OPPOSED

_POOL_ROOM = POOL_SIZE + 1
_SPARE_OPENINGS = 64  # Enough for the walls around a fine mesh, but not for each bump of a distant one
_PARTING_STEPS = 1e3  # Bodies that collide are moved so many depth steps past touching, where normals are sure.
# The dimensions of the faces of a and b that can be closest. Facets come first, since they give most contacts.
_DIMENSIONS = (VERTEX, FACET), (FACET, VERTEX), (EDGE, EDGE), (VERTEX, EDGE), (EDGE, VERTEX), (VERTEX, VERTEX)


@inline
def _set_side(side: Side, placed: CollisionObject, address: int, dimension: int) -> None:
    side.body = placed.body
    side.kept = record_at(KeptFaces, address)
    side.faces = of_dimension(side.kept, dimension)
    side.dimension = dimension
    side.pose = placed.pose


@helper
def _search_sides(pairing: FacePairing, parting: Vector) -> None:
    """`parting` moves the first body, in the world frame."""
    first = pairing.sides[0]
    second = pairing.sides[1]
    if first.faces.root == NO_ROOT or second.faces.root == NO_ROOT or first.body.is_flat:
        return
    pairing.parting = rmatvec(second.pose[0], parting)
    second.from_other = compose(inverse(second.pose), (first.pose[0], plus(first.pose[1], parting)))
    first.from_other = inverse(second.from_other)
    # Two vertices are no corner of parallel faces, unless one stands for a cloud's surface.
    has_corners = second.dimension != VERTEX or first.body.is_cloud or second.body.is_cloud
    tilt = pairing.manifold.tilt if has_corners else 0.0
    first.tilt = math.cos(tilt), math.sin(tilt) + 2 * OPPOSED
    second.tilt = first.tilt if first.dimension == second.dimension else (1.0, 0.0)
    if second.body.is_flat:
        if second.dimension == FACET:
            search_half_space(pairing)
        return
    for own in range(2):
        side = pairing.sides[own]
        side.change = between_frames(side.from_other, pairing.sides[1 - own].faces.bvh.frame, side.faces.bvh.frame)
        side.slack = slack_between(side.faces.bvh, side.change)
    search_faces(pairing)


@helper
def _offer_gap(manifold: Manifold, gap: Gap, pair: int) -> None:
    contact = next_contact(manifold)
    contact.distance = gap.distance - gap.depth
    contact.point_a = gap.point_a
    contact.point_b = gap.point_b
    contact.normal = gap.normal
    contact.is_minimum = 1
    contact.pair = pair
    if matters(manifold) or not manifold.count:
        keep(manifold)


@inline
def _has_touching_contact(manifold: Manifold, pair: int) -> bool:
    for number in range(manifold.count):
        if manifold.contacts[number].pair == pair and manifold.contacts[number].distance <= manifold.rounding:
            return True
    return False


@helper
def _add_contacts(
    pairing: FacePairing,
    bodies: tuple[CollisionObject, CollisionObject],
    faces: tuple[int, int],
    gap: Gap,
    reach: float,
) -> None:
    """The contacts of bodies that collide are those that they have after the minimum translation."""
    a, b = bodies
    manifold = pairing.manifold
    size = 2 * min(length(a.body.half), length(b.body.half))
    manifold.rounding = 4 * touching_distance(a, b)
    pairing.rounding = DEPTH_STEP * size + 4 * manifold.rounding
    pairing.reach = reach + a.body.radius + b.body.radius + manifold.rounding
    pairing.spare = 0 if a.body.is_cloud or b.body.is_cloud else _SPARE_OPENINGS
    collides = gap.distance == 0
    if not collides:
        _offer_gap(manifold, gap, pairing.pair)
    # A cloud's depth is that of one ball, and does not part the bodies.
    if not collides or (gap.depth < np.inf and not a.body.is_cloud and not b.body.is_cloud):
        parting = times(gap.normal, gap.depth + _PARTING_STEPS * pairing.rounding if collides else 0.0)
        for of_a, of_b in _DIMENSIONS:
            pairing.first_is_a = of_a <= of_b
            _set_side(pairing.sides[1 - pairing.first_is_a], a, faces[0], of_a)
            _set_side(pairing.sides[pairing.first_is_a], b, faces[1], of_b)
            _search_sides(pairing, times(parting, -1.0) if pairing.first_is_a else parting)
    if collides and not _has_touching_contact(manifold, pairing.pair):
        _offer_gap(manifold, gap, pairing.pair)


@inline
def _write(contact: ContactPoint, pair: Gap, rounding: float, gap: Gap) -> None:
    copy_record(pair, gap)
    signed = max(contact.distance, pair.distance - pair.depth)
    gap.distance = signed if signed > rounding or pair.distance else 0.0
    gap.depth = -signed if signed < -rounding else 0.0
    gap.least_depth = min(gap.depth, pair.least_depth)
    gap.point_a = contact.point_a
    gap.point_b = contact.point_b
    gap.normal = contact.normal


@kernel
def fill_contacts(
    addresses: Addresses,
    rows: Floats2D,
    room: Floats1D,
    directions: Float32s1D,
    reach: float,
    faces: Ints2D,
    starts: Ints1D,
    pairs: Gaps1D,
    answers: Gaps1D,
    gradients: Floats2D,
) -> int:
    """Write up to MOST_CONTACTS for each group of pairs, and return how many there are.

    Group i is the signed Gaps from starts[i] to starts[i + 1], the least first. `faces` has their bodies' KeptFaces.
    """
    query = QueryAddresses(*addresses)
    world = new_records(CollisionWorld, 1)
    set_up(world, query, pointer(room, 0))
    given = record_at(Gap, pairs)
    gaps = record_at(Gap, answers)
    manifold = new_records(Manifold, 1)
    manifold.contacts = new_records(ContactPoint, _POOL_ROOM)
    manifold.predictions = scratch(PREDICTIONS_SIZE, np.float32)
    manifold.steps = scratch(STEPS_SIZE, np.float32)
    pairing = new_records(FacePairing, 1)
    pairing.sides = new_records(Side, 2)
    pairing.manifold = manifold
    pairing.work = 0
    count = 0
    for group in range(len(starts) - 1):
        for number in range(starts[group], starts[group + 1]):
            gap = given[number]
            a, b = pair_of(world, query, rows, gap)
            if number == starts[group]:
                least = gap.distance - (gap.depth if gap.depth < np.inf else gap.least_depth)
                start_manifold(manifold, a, b, least, reach, pointer(directions, 0))
            pairing.pair = number
            _add_contacts(pairing, (a, b), (faces[number, 0], faces[number, 1]), gap, reach)
        reduce_manifold(manifold, MOST_CONTACTS, 1.0)
        for number in range(manifold.count):
            contact = manifold.contacts[number]
            _write(contact, given[contact.pair], manifold.rounding, gaps[count + number])
        fill_gradients(world, gaps, count, count + manifold.count, gradients)
        count += manifold.count
        if group % 32 == 31:
            allow_interrupt()
    return count
