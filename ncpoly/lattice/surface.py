"""A triangle mesh, with all that is known of it computed on first need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.crossings import counted_windings
from ncpoly.kernels.solid_angle import UNDECIDED
from ncpoly.kernels.triangle import UNSURE
from ncpoly.kernels.winding import summed_windings
from ncpoly.lattice.arrays import dots, lengths, sums, units
from ncpoly.lattice.boundary import Boundary, Found
from ncpoly.lattice.lattice import Lattice
from ncpoly.lattice.mesh_faces import MeshFaces
from ncpoly.lattice.moments import rim_blocks, winding_field
from ncpoly.lattice.pruning import prune
from ncpoly.lattice.sides import UNKNOWN, Sides, find_sides
from ncpoly.lattice.topology import Topology, analyse, area_normals
from ncpoly.lazy import lazy
from ncpoly.tolerances import SURE_BEND, SURE_DISTANCE


class Surface(Boundary):
    dimension = 3
    _inside_asked = 0
    _side_table: NDArray[np.int8] | None = None

    @lazy
    def topology(self) -> Topology:
        return analyse(self.vertices, self.triangles, self.resolution)

    @property
    def closed(self) -> bool:
        return self.topology.closed

    @lazy
    def winding_field(self) -> tuple[Any, Any]:
        return winding_field(self.tree, self.topology.weights)

    @lazy
    def sides(self) -> Sides:
        return find_sides(self, self.topology, self.windings)

    @lazy
    def faces(self) -> MeshFaces:
        return MeshFaces(self, self.topology, lambda kept: Surface(self.vertices, kept, False, self.rule))

    @lazy
    def rim(self) -> NDArray[np.float32] | None:
        """None where it is so long that summing over the tree is quicker."""
        is_short = len(self.topology.rim) <= 1000 + 4 * np.sqrt(len(self.triangles))
        return rim_blocks(self.tree, self.topology) if is_short else None

    def windings(self, points: Floats) -> NDArray[np.int32]:
        """The winding number at each point, rounded where the mesh is open."""
        windings = np.full(len(points), UNDECIDED, np.int32)
        if self.rim is not None:
            counted_windings(self.arrays, self.topology.weights, self.rim, points, windings)
        if (undecided := np.flatnonzero(windings == UNDECIDED)).size:
            rounded = np.empty(len(undecided), np.int32)
            summed_windings(self.arrays, *self.winding_field, points[undecided], rounded)
            windings[undecided] = rounded
        return windings

    def expect_inside(self, count: int) -> None:
        self._inside_asked += count
        if not self.closed:
            _ = self.rim, self.winding_field
        elif self._inside_asked > len(self.triangles) + 10_000:  # Fewer rays cost less than the table.
            self._side_table = self.sides.table.ravel()

    def inside(self, found: Found) -> Booleans:
        if self._side_table is None:
            side = np.full(len(found.indices), UNKNOWN, np.int8)
        else:
            side = self._side_table.take(found.indices * (UNSURE + 1) + found.features)
            side[found.distances <= SURE_DISTANCE * self.resolution] = UNKNOWN
        inside = side > 0
        unknown = np.flatnonzero(side == UNKNOWN)
        unknown = unknown[found.distances[unknown] > self.resolution]
        if unknown.size:
            inside[unknown] = self.is_inside(self.windings(found.queries[unknown]))
        return inside

    def label(self, points: Floats, indices: Integers) -> tuple[Integers, Integers]:
        return self.faces.label(points, indices)

    @lazy
    def _pseudonormals(self) -> tuple[Floats, Floats]:
        """Of each edge and each vertex: the normals around it, weighted by their angles."""
        topology = self.topology
        normals = units(area_normals(self.vertices, topology.corners))
        normals *= (self.sides.outward * topology.weights * ~topology.degenerate)[:, None]
        corners = self.vertices[topology.corners]
        ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
        angles = np.arctan2(lengths(np.cross(ahead, behind)), dots(ahead, behind)).reshape(-1, 1)
        at_corners = np.repeat(normals, 3, axis=0)
        return (
            sums(topology.edge.astype(np.int64), at_corners, int(topology.edge.max()) + 1),
            sums(topology.corners.ravel().astype(np.int64), at_corners * angles, len(self.vertices)),
        )

    def normals(self, points: Floats, indices: Integers) -> Floats:
        indices, dims, half_edges = self.faces.locate(points, indices)
        topology, (of_edges, of_vertices) = self.topology, self._pseudonormals
        own = units(area_normals(self.vertices, topology.corners[indices]))
        own *= (self.sides.outward[indices] * topology.weights[indices])[:, None]
        own[~own.any(axis=1)] = 0, 0, 1
        shared = np.where(
            dims[:, None] == 0, of_vertices[topology.corners.ravel()[half_edges]], of_edges[topology.edge[half_edges]]
        )
        return np.where(((dims < 2) & (lengths(shared) > SURE_BEND))[:, None], units(shared), own)

    def build_lattice(self) -> Lattice:
        return prune(self.vertices, self.faces, self.sides, self.solid)
