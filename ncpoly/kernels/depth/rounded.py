"""Bodies with a radius. Each translation that fails for its radius adds to what the sweep knows to collide."""

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.balls import TOLERANCE_STEPS, add_ball
from ncpoly.kernels.depth.face_pairs import add_pairing
from ncpoly.kernels.depth.overlap import BUDGET, ORIGIN, Overlap, are_thin, core_distance, is_enclosed
from ncpoly.kernels.depth.sweep_state import MOST_COPIES, Swept
from ncpoly.kernels.simd.vectors import Vector, along, dot, length, minus, times, unit

_SMALL = 0.5  # Of the depth. Balls with a lesser radius cover a flat wall too slowly.
_MANY_BALLS = 100
_SAME_DIRECTION = 1 - 1e-8  # A cosine


@inline
def widened_radius(overlap: Overlap) -> float:
    """A point on a ball of this radius is free with room to spare."""
    return overlap.a.radius + overlap.b.radius + 3 * TOLERANCE_STEPS * overlap.step


@helper
def _add_copy(swept: Swept, overlap: Overlap, shift: Vector) -> None:
    """The cores' colliding translations, shifted by no more than the radius, all collide."""
    if swept.pairing_count == swept.overlap_count + MOST_COPIES:
        return
    start = times(shift, -1.0)
    for number in range(swept.pairing_count):
        if length(minus(swept.pairings[number].start, start)) <= swept.step:
            return
    add_pairing(swept, overlap, start)


@helper
def _add_copy_along_patch(swept: Swept, overlap: Overlap, normal: Vector) -> None:
    """If the contact is a flat one, the copy that is shifted along its normal has the true boundary there."""
    for number in range(swept.count):
        patch = swept.patches[number]
        if dot(patch.normal, normal) > _SAME_DIRECTION:
            _add_copy(swept, overlap, times(patch.normal, widened_radius(overlap)))
            return


@helper
def clears_radii(swept: Swept, at: Vector) -> bool:
    """Whether a translation parts the overlaps that have a radius. If not, a ball around it is added."""
    search = swept.search
    for number in range(swept.overlap_count):
        overlap = swept.overlaps[number]
        radius, wider = overlap.a.radius + overlap.b.radius, widened_radius(overlap)
        if not radius:
            continue
        swept.counts.tested += 1
        is_inside = is_enclosed(overlap, at)
        distance = core_distance(overlap, at, 4 * overlap.size + length(at) if is_inside else wider, overlap.touching)
        normal = unit(minus(search.on_b, search.on_a))
        if is_inside or distance <= overlap.touching:
            add_ball(swept, at, wider + (distance if distance < 1e300 else 0.0), BUDGET)
        elif distance < radius + TOLERANCE_STEPS * overlap.step:
            add_ball(swept, along(at, -distance, normal), wider, BUDGET)
        else:
            continue
        if (radius < _SMALL * length(at) or swept.ball_count > _MANY_BALLS) and not are_thin(overlap):
            _add_copy(swept, overlap, ORIGIN)
            _add_copy_along_patch(swept, overlap, normal)
        return False
    return True
