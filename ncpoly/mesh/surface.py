"""A triangle mesh, with all that is known of it computed on first need."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.inside.pseudonormals import Normals
from ncpoly.kernels.inside.solids import SIDE, Solid
from ncpoly.kernels.points.point_triangle import BACK, FRONT, UNSURE
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import dots, lengths, sums, units
from ncpoly.mesh.boundary import Boundary, Found
from ncpoly.mesh.manifold_patches import find_patches
from ncpoly.mesh.orientation import orient
from ncpoly.mesh.ray_casting import RayBvh
from ncpoly.mesh.sides import UNKNOWN, Sides, crowded_leaves, find_sides
from ncpoly.mesh.topology import Topology, with_twins
from ncpoly.mesh.welding import Welded, area_normals, weld
from ncpoly.mesh.windings import Windings
from ncpoly.tolerances import SURE_DISTANCE


@dataclass(frozen=True)
class _Oriented:
    mesh: Welded
    windings: Windings
    facing: NDArray[np.int8]  # For each face: 1, -1 where it is flipped, 0 for a repeat or a stray
    is_one_sided: Booleans
    is_open: bool


class Surface(Boundary):
    dimension = 3
    _inside_asked = 0
    _side_table: NDArray[np.int8] | None = None

    @lazy
    def _oriented(self) -> _Oriented:
        mesh, triangles = weld(self.vertices, self.triangles, self.resolution)

        def by_face(weights: Integers) -> Integers:
            spread = np.zeros(len(self.triangles), np.int64)
            spread[triangles.rows] = weights * triangles.senses
            return spread

        def windings_of(weights: Integers, points: Floats) -> Integers:
            return Windings(self, mesh, by_face(weights), by_face(0 * weights)).at(points)[0].astype(np.int64)

        if not len(triangles.rows):
            nothing = by_face(triangles.rows)
            return _Oriented(mesh, Windings(self, mesh, nothing, nothing), nothing.astype(np.int8), nothing != 0, False)
        patches = find_patches(triangles, self.resolution)
        shells, sheets, is_open, has_holes = orient(triangles, patches, self.resolution, windings_of)
        senses = np.sign(shells + sheets) * (self.rule != "side")
        facing = by_face(np.where(senses, senses, patches.senses)).astype(np.int8)
        is_one_sided = by_face(patches.given[patches.of_triangle]) != 0
        windings = Windings(self, mesh, by_face(shells), by_face(sheets), has_holes)
        return _Oriented(mesh, windings, facing, is_one_sided, is_open)

    @property
    def welded(self) -> Welded:
        return self._oriented.mesh

    @property
    def facing(self) -> NDArray[np.int8]:
        return self._oriented.facing

    @property
    def windings(self) -> Windings:
        return self._oriented.windings

    @lazy
    def ray_bvh(self) -> RayBvh:
        return RayBvh.of(self.point_arrays)

    @lazy
    def topology(self) -> Topology:
        return with_twins(self.welded, self.facing)

    @property
    def closed(self) -> bool:
        return not (self._oriented.is_open or self.windings.has_boundary_loops)

    @lazy
    def interior(self) -> Solid:
        """What the kernels read to tell inside from outside."""
        return Solid(rule=SIDE, normals=self.pseudonormals) if self.rule == "side" else self.windings.solid

    @lazy
    def quick_sides(self) -> Sides:
        """As far as they can be found in linear time."""
        if not self.closed or self.rule == "side":
            return Sides.unknown(len(self.triangles))
        return self._find_sides(crowded_leaves(self))

    @lazy
    def sides(self) -> Sides:
        if not self.quick_sides.skipped_some:
            return self.quick_sides
        return self._find_sides(np.zeros_like(crowded_leaves(self)))

    def _find_sides(self, skipped: Booleans) -> Sides:
        return find_sides(self, self.topology, self.windings, self.windings.solid.shells.weights, skipped)

    def expect_inside(self, count: int) -> None:
        self._inside_asked += count
        has_table = self.interior.rule != SIDE and self.closed
        if has_table and self._inside_asked > len(self.triangles) + 10_000:  # Fewer rays cost less than the table.
            self._side_table = self.quick_sides.table.ravel()

    def inside(self, found: Found) -> Booleans:
        if self.rule == "side":
            return self.behind(found, self.pseudonormals)
        if self._side_table is None:
            side = np.full(len(found.indices), UNKNOWN, np.int8)
        else:
            side = self._side_table.take(found.indices * (UNSURE + 1) + found.features)
            side[found.distances <= SURE_DISTANCE * self.resolution] = UNKNOWN
        inside = side > 0
        unknown = np.flatnonzero(side == UNKNOWN)
        unknown = unknown[found.distances[unknown] > self.resolution]
        if unknown.size:
            inside[unknown] = self.is_inside(self.windings.at(found.queries[unknown])).any(axis=0)
        return inside

    @lazy
    def pseudonormals(self) -> Normals:
        mesh = self.welded
        oriented = self._oriented
        counts = ~mesh.degenerate & (oriented.is_one_sided | (self.rule != "side"))
        normals = units(area_normals(self.vertices, mesh.corners))
        normals *= (self.quick_sides.outward * oriented.facing * counts)[:, None]
        corners = self.vertices[mesh.corners]
        ahead = np.roll(corners, -1, axis=1) - corners
        behind = np.roll(corners, 1, axis=1) - corners
        angles = np.arctan2(lengths(np.cross(ahead, behind)), dots(ahead, behind)).reshape(-1, 1)
        at_corners = np.repeat(normals, 3, axis=0)
        return Normals(
            faces=self.triangles,
            corners=mesh.corners,
            edges=mesh.edge,
            of_triangles=normals,
            of_edges=sums(mesh.edge.astype(np.int64), at_corners, int(mesh.edge.max()) + 1),
            of_vertices=sums(mesh.corners.ravel().astype(np.int64), at_corners * angles, len(self.vertices)),
            may_tie=self.rule == "side"
            and (not (counts & (oriented.facing != 0)).all() or np.ptp(self.topology.shell) > 0),
            flush=self.flush,
        )


def known_to_be_exposed(boundary: Boundary) -> Booleans:
    """For each face, whether free space lies all along one side of it. A last entry stands for no face."""
    exposed = np.zeros(len(boundary.triangles), bool)
    if isinstance(boundary, Surface) and (table := boundary.quick_sides.table).size:
        exposed = (table[:, FRONT] == 0) | (table[:, BACK] == 0)
    return np.r_[exposed, True]
