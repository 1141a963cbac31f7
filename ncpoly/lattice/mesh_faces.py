"""The vertices, edges and facets of a mesh (Definition 6.2), and which of them holds a point."""

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.lattice.chains import edge_ends, straight_chains
from ncpoly.lattice.faces import BoundaryFaces
from ncpoly.lattice.facets import Facets, merge_triangles
from ncpoly.lattice.lattice import Faces, Geometry, Incidences, Lattice, Neighbours
from ncpoly.lattice.pruning import Blocked, FaceAngles, face_angles, prune
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import first_equal, lengths, repeats, units
from ncpoly.mesh.surface import Surface
from ncpoly.mesh.welding import edge_lengths, following
from ncpoly.tolerances import SURE_BEND


class MeshFaces(BoundaryFaces):
    """A crease is an edge of the mesh that is not inside a facet. A wire is a triangle without area
    that lies in no facet, and so is an edge or a vertex of its own.
    """

    boundary: Surface

    def __init__(self, boundary: Surface) -> None:
        vertices = boundary.vertices
        self.boundary = boundary
        self.resolution = boundary.resolution
        facet = merge_triangles(vertices, boundary.topology, self.resolution)
        self.topology = topology = boundary.topology.without(facet < 0)
        self.facets = Facets(vertices, topology, facet)
        self.facet_of = facet.astype(np.int32)

        # Repeated and degenerate triangles are labelled by the proper ones that they lie on.
        self._is_proper = (facet >= 0) & ~topology.degenerate
        self._proper = np.flatnonzero(self._is_proper)
        self._stand_in = None
        if 0 < len(self._proper) < len(facet):
            self._stand_in = Surface(vertices, boundary.triangles[self._proper], False, boundary.rule)
        wires, wire_ends = self._find_wires(np.flatnonzero((facet < 0) & topology.degenerate))

        of_half_edge = np.repeat(facet, 3)
        is_crease = (of_half_edge >= 0) & ((topology.twin < 0) | (of_half_edge != of_half_edge[topology.twin]))
        self.creases = np.flatnonzero(is_crease)
        starts = topology.corners.ravel()
        is_long = wire_ends[:, 0] != wire_ends[:, 1]
        segments = np.r_[np.c_[starts[self.creases], starts[following(self.creases)]], wire_ends[is_long]]
        first = first_equal(np.sort(segments, axis=1))
        is_first = first == np.arange(len(first))
        self.fans = topology.fan_counts(len(vertices))
        pinned = self.fans > 1
        pinned[wire_ends] = True
        chains = straight_chains(vertices, segments[is_first].astype(np.int64), pinned, self.resolution)
        edge = chains.of_segment[(np.cumsum(is_first) - 1)[first]]
        pinned[chains.ends] = True
        self.vertices = np.flatnonzero(pinned)
        self.edges = chains.ends
        self.edge_of_crease = edge[: len(self.creases)]

        # -1 stands for "no face of this dimension": the point is in the interior of a higher one.
        self.vertex_number = np.where(pinned, np.cumsum(pinned) - 1, -1).astype(np.int32)
        self._edge_through = np.full(len(vertices), -1, np.int32)
        self._edge_through[segments] = edge[:, None]
        self._edge_along = np.full(len(starts), -1, np.int32)
        self._edge_along[self.creases] = self.edge_of_crease
        self._edge_along.reshape(-1, 3)[wires[is_long]] = edge[len(self.creases) :, None]
        self._is_wire = np.zeros(len(facet), bool)
        self._is_wire[wires] = True

    def _find_wires(self, suspects: Integers) -> tuple[Integers, Integers]:
        vertices = self.boundary.vertices
        corners = self.topology.corners
        longest = 3 * suspects + edge_lengths(vertices, corners[suspects]).argmax(axis=1)
        ends = np.c_[corners.ravel()[longest], corners.ravel()[following(longest)]].astype(np.int64)
        is_wire = np.ones(len(suspects), bool)
        if self._stand_in is not None:
            found = self._stand_in.nearest(vertices[ends].mean(axis=1))
            for i in np.flatnonzero(found.distances <= self.resolution):
                facet = self.facet_of[self._proper[found.indices[i]]]
                is_wire[i] = not self.facets.covers(facet, vertices[ends[i]], 2 * self.resolution)
        return suspects[is_wire], ends[is_wire]

    def faces_of(self, triangles: Integers) -> list[Integers]:
        vertices = self.vertex_number[self.topology.corners[triangles]]
        faces = vertices, self._edge_along.reshape(-1, 3)[triangles], self.facet_of[triangles]
        return [numbers.astype(np.int64) for numbers in faces]

    def facet_of_rows(self) -> Integers:
        """A triangle that is in no facet takes the one nearest to its centre."""
        facets = self.facet_of.astype(np.int64)
        if self._stand_in is not None and (loose := np.flatnonzero(facets < 0)).size:
            centres = self.boundary.vertices[self.topology.corners[loose]].mean(axis=1)
            facets[loose] = facets[self._proper[self._stand_in.nearest(centres).indices]]
        return facets

    def locate(self, points: Floats, indices: Integers) -> tuple[Integers, Integers, Integers]:
        """A triangle of the lattice that holds each point; whether at a corner (0), on an edge (1) or
        inside (2); and the half-edge that starts at that corner or is that edge.
        """
        borrowed = np.flatnonzero(~self._is_proper[indices] & ~self._is_wire[indices])
        if self._stand_in is not None and borrowed.size:
            indices = indices.copy()
            indices[borrowed] = self._proper[self._stand_in.nearest(points[borrowed]).indices]
        weights = self.boundary.barycentric(points, indices)
        dims = np.count_nonzero(weights, axis=1) - 1
        corner = np.where(dims == 0, weights.argmax(axis=1), (weights.argmin(axis=1) + 1) % 3)
        return indices, dims, 3 * indices + corner

    def label(self, points: Floats, indices: Integers) -> tuple[Integers, Integers]:
        indices, dims, half_edges = self.locate(points, indices)
        corners = self.topology.corners.ravel()[half_edges]
        vertex = np.where(dims == 0, self.vertex_number[corners], -1)
        edge = np.where(dims < 2, self._edge_along[half_edges], -1)
        edge = np.where((dims == 0) & (edge < 0), self._edge_through[corners], edge)
        lowest = [vertex >= 0, edge >= 0]
        return np.select(lowest, [0, 1], 2), np.select(lowest, [vertex, edge], self.facet_of[indices]).astype(np.int64)

    def normals(self, points: Floats, indices: Integers) -> Floats:
        indices, dims, half_edges = self.locate(points, indices)
        topology = self.boundary.topology
        normals = self.boundary.pseudonormals
        own = normals.of_triangles[indices]
        own[~own.any(axis=1)] = 0, 0, 1
        at_vertex = normals.of_vertices[topology.corners.ravel()[half_edges]]
        shared = np.where(dims[:, None] == 0, at_vertex, normals.of_edges[topology.edge[half_edges]])
        return np.where(((dims < 2) & (lengths(shared) > SURE_BEND))[:, None], units(shared), own)

    @lazy
    def angles(self) -> FaceAngles:
        vertices = self.boundary.vertices
        creases = self.creases
        edge = self.edge_of_crease
        normals = np.r_[self.facets.normals, np.zeros((1, 3))]  # The last is for triangles in no facet.
        facet = self.facet_of[creases // 3].astype(np.int64)
        inward = np.cross(normals[facet], self.topology.directions(vertices, creases))
        is_first = ~repeats(np.c_[facet, edge])
        under_facets = Incidences(facet[is_first], edge[is_first], inward[is_first])
        under_edges = edge_ends(vertices, self.edges, self.vertex_number.astype(np.int64))

        joined = self.topology.twin[creases] >= 0
        bends = np.full(len(self.edges), np.nan)
        bends[edge[joined]] = self.topology.bends(vertices, normals[self.facet_of], creases[joined])
        bends[edge[~joined]] = np.nan
        return face_angles(under_edges, under_facets, bends, self.fans[self.vertices] == 1)

    def _pruned(self) -> Lattice:
        angles = self.angles
        sides = self.boundary.sides
        facet = self.facet_of[self.creases // 3]
        outward = np.ones(self.facets.count)
        outward[facet] = sides.outward[self.creases // 3]
        anchors = np.empty(self.facets.count, np.int64)
        anchors[facet] = self.topology.corners.ravel()[self.creases]
        dihedral = np.full(len(self.edges), np.nan)
        under = angles.under_facets
        dihedral[under.lower] = np.pi - angles.edge_bends[under.lower] * outward[under.upper]

        one_sided = sides.embedded and self.boundary.solid
        by_the_solid = Blocked(front=(outward < 0) & one_sided, back=(outward > 0) & one_sided)
        vertices, edges, facets = zip(prune(angles, by_the_solid), prune(angles, by_the_solid.mirrored()), strict=True)
        geometry = Geometry(
            vertices=self.boundary.vertices,
            anchors=[self.vertices[:, None], self.edges, anchors[:, None]],
            normals=self.facets.normals * outward[:, None],
            one_sided=one_sided,
            resolution=self.resolution,
            faces_of=self.faces_of,
            facet_of_rows=self.facet_of_rows,
            facet_holds=self.facets.holds,
        )
        return Lattice(
            faces=[Faces(*vertices), Faces(edges[0], edges[1], {"dihedral": dihedral}), Faces(*facets)],
            incidences=[angles.under_edges, under],
            neighbours=Neighbours.across(under, dihedral),
            geometry=geometry,
        )
