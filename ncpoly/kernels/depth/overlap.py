"""Two bodies that collide, and the membership test: whether a translation of b parts them.

All is in the frame of a. A body's core is its mesh, without the radius of a sphere or a capsule.
"""

import numpy as np

from ncpoly.kernels.bodies.body import UNBOUNDED, WATERTIGHT, Body, enclosed_point
from ncpoly.kernels.bodies.distance_search import Search
from ncpoly.kernels.bodies.rigid_motions import Pose, inverse, transform_point
from ncpoly.kernels.bodies.unbounded_solids import search_boundaries
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.kept_faces import NO_ROOT, KeptFaces
from ncpoly.kernels.points.single_point import closest_point
from ncpoly.kernels.records import Record, Vector64
from ncpoly.kernels.simd.vectors import Vector, cross, length, matvec, minus, perpendicular, plus, read3, unit
from ncpoly.tolerances import CONE

ORIGIN = 0.0, 0.0, 0.0
# The work is counted in about nanoseconds, and not timed, so that an answer is the same on every run.
BUDGET = 400_000_000
_TEST_COST = 1000


class Counts(Record):
    pairs: int  # Of faces that are near enough, but whose normal cones may not oppose each other
    contact_facets: int  # That were swept
    fast_failed: int  # Projections
    tested: int


class Overlap(Record):
    a: Body
    b: Body
    faces_a: KeptFaces
    faces_b: KeptFaces
    b_to_a: Pose
    size: float  # Of the smaller body
    touching: float  # What rounding may leave between bodies that touch
    step: float  # Planes move out by this, so that a translation on them tests as free
    search: Search
    trusted: float  # Up to this length, no translation leaves an open mesh where it has no face
    counts: Counts


class Penetration(Record):
    """The minimum translation vector of b, and its contact."""

    translation: Vector64  # It ends in contact
    separating: Vector64  # A step further, where the bodies are apart
    normal: Vector64  # Its direction, also where the depth is 0
    depth: float
    lower_bound: float  # A proved lower bound on the depth
    point: Vector64  # On a, where the translation ends in contact
    torque: Vector64  # About the origin, of forces at the contacts that add up to the normal


@inline
def radii_of(overlap: Overlap) -> float:
    return overlap.a.radius + overlap.b.radius


@inline
def shifted(pose: Pose, translation: Vector) -> Pose:
    return pose[0], plus(pose[1], translation)


@helper
def core_distance(overlap: Overlap, translation: Vector, limit: float, enough: float) -> float:
    """Between the surfaces, if it is within the limit. The closest points are left in the search."""
    search = overlap.search
    search.limit = limit
    search.enough = enough
    search.best = np.inf
    search_boundaries(search, overlap.a, overlap.b, shifted(overlap.b_to_a, translation))
    overlap.search.work += _TEST_COST
    if search.is_past_loop and search.best <= overlap.touching and not is_enclosed(overlap, translation):
        overlap.trusted = 0.0
    return search.best


@helper
def _distance_to_no_face(outer: Body, faces: KeptFaces, point: Vector) -> float:
    """How far a point of an open mesh's inside can move before it may leave without meeting a face."""
    if faces.hole_caps.root == NO_ROOT:
        return np.inf
    to_cap = closest_point(faces.hole_caps.bvh, point)[2] - faces.cap_margin
    return (to_cap - closest_point(outer.bvh, point)[2]) / 2 if outer.inside == UNBOUNDED else to_cap


@helper
def is_enclosed(overlap: Overlap, translation: Vector) -> bool:
    """Whether one core holds a part of the other. Where an open one does, less is trusted from then on."""
    b_to_a = shifted(overlap.b_to_a, translation)
    overlap.search.work += _TEST_COST
    for is_b in range(2):
        outer, inner = (overlap.b, overlap.a) if is_b else (overlap.a, overlap.b)
        is_held, probe = enclosed_point(outer, inner, inverse(b_to_a) if is_b else b_to_a)
        if is_held:
            if outer.inside != WATERTIGHT:
                start = transform_point(inverse(overlap.b_to_a) if is_b else overlap.b_to_a, probe)
                room = _distance_to_no_face(outer, overlap.faces_b if is_b else overlap.faces_a, start)
                # Flat bodies meet their candidates in order, so all that is shorter has been ruled out.
                ruled_out = 0.0 if radii_of(overlap) else length(translation)
                overlap.trusted = min(overlap.trusted, max(room, ruled_out))
            return True
    return False


@helper
def is_free(overlap: Overlap, translation: Vector, gap: float) -> bool:
    """Whether the cores are then more than a gap apart."""
    overlap.counts.tested += 1
    if (
        max(overlap.a.inside, overlap.b.inside) <= WATERTIGHT
    ):  # A ray costs less than a traversal, and often settles it.
        return not is_enclosed(overlap, translation) and core_distance(overlap, translation, gap, gap) > gap
    return core_distance(overlap, translation, gap, gap) > gap and not is_enclosed(overlap, translation)


@helper
def is_parted(overlap: Overlap, translation: Vector) -> bool:
    """Whether the bodies, with their radii, are then apart."""
    return is_free(overlap, translation, radii_of(overlap) + overlap.touching)


@inline
def _axis(faces: KeptFaces) -> Vector:
    """Of a capsule; zero for a sphere."""
    if faces.edges.root == NO_ROOT:
        return ORIGIN
    return unit(minus(read3(faces.edges.points, 1), read3(faces.edges.points, 0)))


@inline
def are_thin(overlap: Overlap) -> bool:
    """Whether both cores are points or wires."""
    return overlap.faces_a.facets.root == NO_ROOT and overlap.faces_b.facets.root == NO_ROOT


@inline
def across_thin_cores(overlap: Overlap) -> Vector:
    u = _axis(overlap.faces_a)
    w = matvec(overlap.b_to_a[0], _axis(overlap.faces_b))
    if length(cross(u, w)) > CONE:
        return unit(cross(u, w))
    return perpendicular(u if length(u) else w if length(w) else (1.0, 0.0, 0.0))
