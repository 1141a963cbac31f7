"""A triangle mesh, with all that is known of it computed on first need."""

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.inside.pseudonormals import Normals
from ncpoly.kernels.inside.shells import label_parts
from ncpoly.kernels.inside.solids import SIDE, Solid
from ncpoly.kernels.points.point_triangle import BACK, FRONT, UNSURE
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import dots, lengths, sums, units
from ncpoly.mesh.boundary import Boundary, Found
from ncpoly.mesh.clean import oriented_if_clean
from ncpoly.mesh.manifold_patches import find_patches
from ncpoly.mesh.orientation import orient
from ncpoly.mesh.ray_casting import RayBvh
from ncpoly.mesh.sides import UNKNOWN, Sides, crowded_leaves, find_sides
from ncpoly.mesh.topology import Topology, with_twins
from ncpoly.mesh.welding import Indices, Welded, area_normals, weld
from ncpoly.mesh.windings import Oriented, Weighting, Windings
from ncpoly.tolerances import SURE_DISTANCE


class Surface(Boundary):
    dimension = 3
    _inside_asked = 0
    _side_table: NDArray[np.int8] | None = None

    @lazy
    def oriented(self) -> Oriented:
        return self._oriented_if_clean or self._repaired()

    @lazy
    def _oriented_if_clean(self) -> Oriented | None:
        return oriented_if_clean(self)

    def _repaired(self) -> Oriented:
        mesh, distinct = weld(self.vertices, self.triangles, self.resolution)
        mesh = vars(self).setdefault("welded", mesh)
        triangles = distinct()

        def by_face(weights: Integers) -> Integers:
            spread = np.zeros(len(self.triangles), np.int64)
            spread[triangles.rows] = weights * triangles.senses
            return spread

        def weighting(weights: Integers, only_positive: bool = False) -> Weighting:
            return Weighting.of(mesh.corners, mesh.edge, by_face(weights), only_positive=only_positive)

        def windings_of(weights: Integers, points: Floats) -> Integers:
            windings = Windings(self, mesh.vertices, [weighting(weights)])
            return windings.at(points)[0].astype(np.int64)

        if not len(triangles.rows):
            nothing = by_face(triangles.rows)
            return Oriented([weighting(triangles.rows)], nothing.astype(np.int8), nothing != 0, False)
        patches = find_patches(triangles, self.resolution)
        shells, sheets, is_open, has_holes = orient(triangles, patches, self.resolution, windings_of)
        senses = np.sign(shells + sheets) * (self.rule != "side")
        facing = by_face(np.where(senses, senses, patches.senses)).astype(np.int8)
        is_one_sided = by_face(patches.given[patches.of_triangle]) != 0
        # With a hole or a sheet, only a positive winding number counts.
        weightings = [weighting(shells, only_positive=has_holes)]
        if sheets.any():
            weightings.append(weighting(shells + sheets, only_positive=True))
        return Oriented(weightings, facing, is_one_sided, is_open, mesh.vertices)

    def _meanwhile(self, signs: bool) -> object:
        return self._oriented_if_clean if signs else self.connectivity

    @lazy
    def welded(self) -> Welded:
        _ = self.oriented  # If the mesh needs repair, that welds it.
        return vars(self).get("welded") or weld(self.vertices, self.triangles, self.resolution)[0]

    @property
    def corners(self) -> Indices:
        """As `welded` has them. A mesh that needs no repair need not be welded for that."""
        return self.connectivity.corners.reshape(-1, 3) if self.oriented.mended is None else self.welded.corners

    def part_labels(self) -> Indices:
        """For each vertex that `corners` uses, the first one of its connected part."""
        labels = np.arange(len(self.vertices), dtype=np.int32)
        label_parts(self.corners, labels)
        return labels

    @property
    def facing(self) -> NDArray[np.int8]:
        return self.oriented.facing

    @lazy
    def windings(self) -> Windings:
        oriented = self.oriented
        return Windings(self, self.vertices if oriented.mended is None else oriented.mended, oriented.weightings)

    @lazy
    def ray_bvh(self) -> RayBvh:
        return RayBvh.of(self.point_arrays)

    @lazy
    def topology(self) -> Topology:
        return with_twins(self.welded, self.facing)

    @property
    def closed(self) -> bool:
        return not (self.oriented.is_open or self.windings.has_boundary_loops)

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
            inside[unknown] = self.winds_around(found.queries[unknown])
        return inside

    def winds_around(self, points: Floats) -> Booleans:
        """Which points are inside by their winding numbers."""
        return np.logical_or.reduce(self.is_inside(self.windings.at(points)))

    @lazy
    def pseudonormals(self) -> Normals:
        mesh = self.welded
        oriented = self.oriented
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
