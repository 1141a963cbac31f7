"""The pruning rule (Lemma 6.4): which faces can hold a minimum, for queries that come from one side of a surface.

A face holds a minimum only where the gradient lies in its normal cone. The cone of a convex edge or vertex points to
the front of the surface, that of a reflex one to the back, and a saddle has none. So a face is pruned if its cone
points only to where no query can be. `minimize`, the graph and the penetration depth all prune by this rule.
"""

from typing import NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.faces.cones import have_normal_cones
from ncpoly.lattice.lattice import Incidences
from ncpoly.mesh.arrays import grouped
from ncpoly.tolerances import SURE_BEND


class Blocked(NamedTuple):
    """For each face, whether no query can come from its front, and whether none can from its back."""

    front: Booleans
    back: Booleans

    def mirrored(self) -> "Blocked":
        """For queries from the other side."""
        return Blocked(self.back, self.front)


class FaceAngles(NamedTuple):
    """All that the rule needs to know of a mesh's lattice."""

    under_edges: Incidences
    under_facets: Incidences
    edge_bends: Floats  # Between the facets' normals: positive if convex, negative if reflex, NaN if unknown
    vertex_bends: Floats  # The sum of those at each vertex, which is 2π less the solid angle behind it
    has_normal_cone: Booleans  # For each vertex


def face_angles(
    under_edges: Incidences, under_facets: Incidences, edge_bends: Floats, is_manifold: Booleans
) -> FaceAngles:
    """`is_manifold` tells for each vertex whether its triangles form a single fan."""
    count = len(is_manifold)
    vertex_bends = np.bincount(under_edges.lower, edge_bends[under_edges.upper], count)
    order, starts = grouped(under_edges.lower, count)
    has_normal_cone = np.empty(count, bool)
    have_normal_cones(under_edges.inward[order], starts, has_normal_cone)
    return FaceAngles(
        under_edges, under_facets, edge_bends, np.where(is_manifold, vertex_bends, np.nan), has_normal_cone
    )


def faces_a_query(bends: Floats, blocked: Blocked) -> Booleans:
    """Whether the normal cone of each face with such a bend may point to a side that is not blocked."""
    return ~(((bends > SURE_BEND) & blocked.front) | ((bends < -SURE_BEND) & blocked.back))


def _count_above(incidences: Incidences, is_counted: Booleans, count: int) -> Integers:
    """For each of `count` lower faces, how many of the counted upper ones it lies in."""
    return np.bincount(incidences.lower[is_counted[incidences.upper]], minlength=count)


def prune(angles: FaceAngles, of_facets: Blocked) -> tuple[Booleans, Booleans, Booleans]:
    """Which vertices, edges and facets are kept."""
    under_edges, under_facets, edge_bends, vertex_bends, has_normal_cone = angles
    vertices = len(vertex_bends)
    edges = len(edge_bends)
    # Either facet tells an edge's sides, but a vertex needs all those around it.
    of_edges = Blocked(*(_count_above(under_facets, side, edges) > 0 for side in of_facets))
    has_open_facet = (_count_above(under_facets, ~side, edges) > 0 for side in of_facets)
    of_vertices = Blocked(*(_count_above(under_edges, side, vertices) == 0 for side in has_open_facet))
    kept_edges = faces_a_query(edge_bends, of_edges)
    is_isolated = np.bincount(under_edges.lower, minlength=vertices) == 0
    has_kept_edge = _count_above(under_edges, kept_edges, vertices) > 0
    kept_vertices = has_normal_cone & faces_a_query(vertex_bends, of_vertices) & (has_kept_edge | is_isolated)
    return kept_vertices, kept_edges, ~(of_facets.front & of_facets.back)
