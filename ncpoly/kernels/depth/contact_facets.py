"""Contact facets: the faces (Definition 6.2) of the Minkowski difference a - b, which holds the translations that
collide.

The translations of b that put a vertex on a facet, or an edge across an edge, form a convex polygon. It can bound the
free translations only if the normal cones of its two faces oppose each other.
"""

import numpy as np

from ncpoly.kernels.bodies.rigid_motions import Pose, transform_point
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.affine_hull import Plane, per_square, project_origin, rejection
from ncpoly.kernels.core.membership import Border, Borders
from ncpoly.kernels.depth.kept_faces import EDGE, FACET_NORMAL, FACET_ROWS, VERTEX
from ncpoly.kernels.depth.overlap import ORIGIN, Overlap
from ncpoly.kernels.depth.tasks import Members, TaskQueue
from ncpoly.kernels.records import Record, Vector64
from ncpoly.kernels.simd.lanes import maximum, sqrt
from ncpoly.kernels.simd.memory import pointer
from ncpoly.kernels.simd.vectors import Vector, cross, dot, matvec, maximum3, minimum3, minus, plus, read3, times, unit
from ncpoly.tolerances import CONE

BORDER_STEPS = 1e3  # Planes that move out by a step meet so much further along, in a narrow wedge.


class ContactFacet(Record):
    normal: Vector64  # From a to b. The bodies part where normal · t exceeds the offset
    offset: float
    borders: Borders
    corners: tuple[Vector64, Vector64, Vector64, Vector64]
    low: Vector64
    high: Vector64
    members: Members  # The dimension of the face of a, that face, and the face of b
    rank: int  # How many earlier facets of the sweep lie in its plane


class Pairing(Record):
    """The two bodies whose faces are paired, with b at one place."""

    overlap: Overlap
    start: Vector64  # The translation that takes b there
    b_to_a: Pose
    queue: TaskQueue
    number: int


@inline
def plane_of(facet: ContactFacet, step: float) -> Plane:
    """Moved out by a step, so that the bodies are apart on it."""
    return Plane(facet.normal, facet.offset + step)


@helper
def project_on_facets(contact_facets: ContactFacet, count: int, members: Members, step: float) -> tuple[Vector, Vector]:
    """The projection of the origin on the planes of the first `count` members, and their Lagrange multipliers."""
    one = plane_of(contact_facets[members[0]], step)
    two = plane_of(contact_facets[members[1]], step) if count > 1 else one
    three = plane_of(contact_facets[members[2]], step) if count > 2 else one
    return project_origin(count, one, two, three)


@inline
def lies_within(facet: ContactFacet, radius: float) -> bool:
    """Of the origin, with room for its borders' slack."""
    c0, c1, c2, c3 = facet.corners
    return maximum(maximum(dot(c0, c0), dot(c1, c1)), maximum(dot(c2, c2), dot(c3, c3))) < (0.999 * radius) ** 2


@inline
def edges_of(pairing: Pairing, of_a: int, of_b: int) -> tuple[Vector, Vector, Vector, Vector]:
    """The start and the run of each."""
    ends_a = pairing.overlap.faces_a.edges.points
    ends_b = pairing.overlap.faces_b.edges.points
    p = read3(ends_a, 2 * of_a)
    q = read3(ends_b, 2 * of_b)
    u = minus(read3(ends_a, 2 * of_a + 1), p)
    w = minus(read3(ends_b, 2 * of_b + 1), q)
    return p, u, transform_point(pairing.b_to_a, q), matvec(pairing.b_to_a[0], w)


@inline
def _border(normal: Vector, start: Vector, end: Vector, slack: float) -> Border:
    inward = unit(cross(normal, minus(end, start)))
    return inward, dot(inward, start) - slack


@helper
def make_contact_facet(pairing: Pairing, members: Members, sense: float, facet: ContactFacet) -> float:
    """Returns a lower bound on its distance from the origin, which is infinite for parallel edges."""
    dimension, of_a, of_b = members
    overlap = pairing.overlap
    pose = pairing.b_to_a
    if dimension == EDGE:
        p, u, q, w = edges_of(pairing, of_a, of_b)
        across = cross(u, w)
        start = minus(p, q)
        if dot(across, across) <= CONE * CONE * dot(u, u) * dot(w, w):
            return np.inf
        normal = unit(cross(u, rejection(w, u, per_square(u))))  # At right angles to both, to rounding.
        c0 = start
        c1 = minus(start, w)
        c2 = minus(plus(start, u), w)
        c3 = plus(start, u)
    elif dimension == VERTEX:
        rows = pointer(overlap.faces_b.facets.points, 3 * FACET_ROWS * of_b)
        start = minus(read3(overlap.faces_a.vertices.points, of_a), pose[1])
        c0 = minus(start, matvec(pose[0], read3(rows, 0)))
        c1 = minus(start, matvec(pose[0], read3(rows, 1)))
        c2 = minus(start, matvec(pose[0], read3(rows, 2)))
        c3 = minus(start, matvec(pose[0], read3(rows, 3)))
        normal = matvec(pose[0], read3(rows, FACET_NORMAL))
        sense = -sense
    else:
        rows = pointer(overlap.faces_a.facets.points, 3 * FACET_ROWS * of_a)
        q = transform_point(pose, read3(overlap.faces_b.vertices.points, of_b))
        c0 = minus(read3(rows, 0), q)
        c1 = minus(read3(rows, 1), q)
        c2 = minus(read3(rows, 2), q)
        c3 = minus(read3(rows, 3), q)
        normal = read3(rows, FACET_NORMAL)
    # The corners run anticlockwise about that normal.
    slack = BORDER_STEPS * overlap.step
    one = _border(normal, c0, c1, slack)
    two = _border(normal, c1, c2, slack)
    three = _border(normal, c2, c3, slack)
    four = _border(normal, c3, c0, slack)
    facet.normal = times(normal, sense)
    facet.offset = sense * dot(normal, c0)
    facet.borders = one, two, three, four
    facet.corners = c0, c1, c2, c3
    facet.members = members
    facet.low = minus(minimum3(minimum3(c0, c1), minimum3(c2, c3)), (slack, slack, slack))
    facet.high = plus(maximum3(maximum3(c0, c1), maximum3(c2, c3)), (slack, slack, slack))
    beside = maximum(maximum(maximum(one[1], two[1]), maximum(three[1], four[1])), 0.0)
    height = facet.offset + overlap.step
    to_box = maximum3(maximum3(facet.low, times(facet.high, -1.0)), ORIGIN)
    return sqrt(maximum(height * height + beside * beside, dot(to_box, to_box)))
