"""Sphere-swept bodies: spheres, capsules and the points of a cloud.

Their radius rounds the Minkowski difference, so no list of contact facets describes it. It is approached from within
instead, as in a cutting-plane method. Each candidate translation that still collides adds a region of translations
that are sure to collide too, and the sweep goes on to the nearest point outside them all. The regions are:

- a ball about the candidate, which suits the curved parts of the boundary;
- a copy of the cores' Minkowski difference, shifted by the radius, which is exact on its flat parts.
"""

import numpy as np

from ncpoly.kernels.bodies.distance_search import contact_normal
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.balls import TOLERANCE_STEPS, add_ball
from ncpoly.kernels.depth.face_pairs import add_pairing
from ncpoly.kernels.depth.overlap import BUDGET, ORIGIN, Overlap, are_thin, core_distance, is_enclosed, radii_of
from ncpoly.kernels.depth.sweep_state import MOST_COPIES, Sweep
from ncpoly.kernels.simd.vectors import Vector, axpy, dot, length, minus, times

_SMALL_RADIUS = 0.5  # As a share of the depth. Balls with a lesser radius cover a flat wall too slowly.
_MANY_BALLS = 100
_SAME_DIRECTION = 1 - 1e-8  # A cosine


@inline
def widened_radius(overlap: Overlap) -> float:
    """A point on a ball of this radius is free with room to spare."""
    return radii_of(overlap) + 3 * TOLERANCE_STEPS * overlap.step


@helper
def _add_shifted_copy(sweep: Sweep, overlap: Overlap, shift: Vector) -> None:
    """The cores' colliding translations, shifted by no more than the radius, all collide."""
    if sweep.pairing_count == sweep.overlap_count + MOST_COPIES:
        return
    start = times(shift, -1.0)
    for number in range(sweep.pairing_count):
        is_known = length(minus(sweep.pairings[number].start, start)) <= sweep.step
        if is_known:
            return
    add_pairing(sweep, overlap, start)


@helper
def _add_flat_boundary(sweep: Sweep, overlap: Overlap, normal: Vector) -> None:
    """Where the contact is a flat one, the copy that is shifted along its normal has the true boundary."""
    _add_shifted_copy(sweep, overlap, ORIGIN)  # This one brings the facets to compare with.
    for number in range(sweep.count):
        facet = sweep.contact_facets[number]
        if dot(facet.normal, normal) > _SAME_DIRECTION:
            _add_shifted_copy(sweep, overlap, times(facet.normal, widened_radius(overlap)))
            return


@inline
def _colliding_ball(overlap: Overlap, translation: Vector) -> tuple[Vector, float]:
    """A ball of colliding translations that holds this one: its centre, and its radius, which is 0 if it is free."""
    radius = widened_radius(overlap)
    is_inside = is_enclosed(overlap, translation)
    limit = 4 * overlap.size + length(translation) if is_inside else radius
    distance = core_distance(overlap, translation, limit, overlap.touching)
    if is_inside or distance <= overlap.touching:
        # One core stays in the other until their surfaces meet, and the radius comes on top of that.
        return translation, radius + (distance if distance < np.inf else 0.0)
    if distance < radii_of(overlap) + TOLERANCE_STEPS * overlap.step:
        # The cores touch at the centre.
        return axpy(-distance, contact_normal(overlap.search), translation), radius
    return translation, 0.0


@helper
def clears_radii(sweep: Sweep, translation: Vector) -> bool:
    """The membership test for the overlaps that have a radius. If it fails, the sweep learns why."""
    for number in range(sweep.overlap_count):
        overlap = sweep.overlaps[number]
        if not radii_of(overlap):
            continue
        sweep.counts.tested += 1
        centre, radius = _colliding_ball(overlap, translation)
        if not radius:
            continue
        normal = contact_normal(sweep.search)
        add_ball(sweep, centre, radius, BUDGET)
        balls_are_slow = radii_of(overlap) < _SMALL_RADIUS * length(translation) or sweep.ball_count > _MANY_BALLS
        if balls_are_slow and not are_thin(overlap):
            _add_flat_boundary(sweep, overlap, normal)
        return False
    return True
