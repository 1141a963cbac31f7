"""The vertices and edges of a polygon, and their lattice."""

from typing import NamedTuple

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.lattice.chains import edge_ends, straight_chains
from ncpoly.lattice.faces import BoundaryFaces
from ncpoly.lattice.lattice import Faces, Geometry, Lattice, Neighbours
from ncpoly.lattice.pruning import Blocked, faces_a_query
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import dots, first_equal, lengths, sums
from ncpoly.mesh.outline import Outline


class _Edges(NamedTuple):
    ends: Integers
    of_segment: Integers  # -1 for a segment of no length
    through: Integers  # For each vertex, an edge that holds it
    vertex_number: Integers  # -1 for one in the interior of an edge


class PolygonFaces(BoundaryFaces):
    boundary: Outline

    def __init__(self, boundary: Outline) -> None:
        self.boundary = boundary
        self._points = boundary.plane

    @lazy
    def _edges(self) -> _Edges:
        segments = self.boundary.rings.segments
        count = len(self._points)
        first = first_equal(np.sort(segments, axis=1))
        distinct = np.flatnonzero((first == np.arange(len(first))) & (self.boundary.rings.weights != 0))
        chains = straight_chains(self._points, segments[distinct], np.zeros(count, bool), self.boundary.resolution)
        of_segment = np.full(len(first), -1)
        through = np.full(count, -1)
        is_corner = np.zeros(count, bool)
        of_segment[distinct] = chains.of_segment
        through[segments[distinct]] = chains.of_segment[:, None]
        is_corner[segments] = through[segments] < 0
        is_corner[chains.ends] = True
        return _Edges(chains.ends, of_segment[first], through, np.where(is_corner, np.cumsum(is_corner) - 1, -1))

    def label(self, points: Floats, indices: Integers) -> tuple[Integers, Integers]:
        edges = self._edges
        weights = self.boundary.barycentric(points, indices)
        nearer = self.boundary.rings.segments[indices, weights.argmax(axis=1)]
        vertex = np.where(weights.min(axis=1) == 0, edges.vertex_number[nearer], -1)
        edge = np.where(edges.of_segment[indices] >= 0, edges.of_segment[indices], edges.through[nearer])
        return np.where(vertex >= 0, 0, 1), np.where(vertex >= 0, vertex, edge)

    def normals(self, points: Floats, indices: Integers) -> Floats:
        return self.boundary.normals(points, indices)

    def _faces_of(self, segments: Integers) -> list[Integers]:
        return [self._edges.vertex_number[self.boundary.rings.segments[segments]], self._edges.of_segment[segments]]

    def _edge_of_rows(self) -> Integers:
        edges = self._edges
        return np.where(edges.of_segment >= 0, edges.of_segment, edges.through[self.boundary.rings.segments[:, 0]])

    def _pruned(self) -> Lattice:
        import shapely

        edges = self._edges
        outward, one_sided = self.boundary.facing
        corners = np.flatnonzero(edges.vertex_number >= 0)
        has_length = edges.of_segment >= 0
        normals = np.zeros((len(edges.ends), 2))
        normals[edges.of_segment[has_length]] = outward[has_length, :2]
        under = edge_ends(self._points, edges.ends, edges.vertex_number)
        is_joint = np.bincount(under.lower, minlength=len(corners)) == 2
        leaving, facing = (sums(under.lower, rows, len(corners)) for rows in (under.inward, normals[under.upper]))
        bends = np.where(
            is_joint, 2 * np.arctan2(-np.sign(dots(leaving, facing)) * lengths(leaving), lengths(facing)), np.nan
        )
        one_sided = one_sided and self.boundary.solid and self.boundary.closed and bool(is_joint.all())
        one_sided = one_sided and shapely.multilinestrings(self._points[edges.ends]).is_simple
        by_the_solid = Blocked(front=np.zeros(len(corners), bool), back=np.full(len(corners), one_sided))
        kept = faces_a_query(bends, by_the_solid), faces_a_query(bends, by_the_solid.mirrored())
        everywhere = np.ones(len(edges.ends), bool)
        return Lattice(
            [
                Faces(*kept, {"dihedral": np.pi - bends}),
                Faces(everywhere, everywhere),
            ],
            [under],
            Neighbours.across(under, np.pi - bends),
            Geometry(
                self._points,
                [corners[:, None], edges.ends],
                normals,
                one_sided,
                self.boundary.resolution,
                self._faces_of,
                self._edge_of_rows,
            ),
        )
