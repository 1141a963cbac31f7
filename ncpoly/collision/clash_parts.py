"""A scene's bodies, made ready for the clash kernels."""

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.collision.bodies import Shape, mesh_of, prepared, swept_hull
from ncpoly.collision.obstacles import Obstacle
from ncpoly.kernels.bvh.build import fit_bvh
from ncpoly.kernels.bvh.layout import Bvh
from ncpoly.kernels.clash.part_pair import Part, shrink
from ncpoly.kernels.clash.wall_middles import MIDDLE_SIZE, find_middles
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import dots
from ncpoly.mesh.surface import Surface
from ncpoly.mesh.welding import area_normals
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.primitives import Box, HalfSpace

# The accuracy of an interference, in sizes of the part. It is finer than a wide tolerance asks, for thin walls' sake.
_COARSEST = 1e-4
_FINEST = 1e-8
_THINNEST = 1e-6
_INSET = 0.3  # Of the accuracy
_ICOSAHEDRON_SAGITTA = 0.3  # In radii. Each subdivision leaves a quarter.
_MOST_SUBDIVISIONS = 6


class ClashPart:
    """Of a shape that is all triangles."""

    def __init__(self, shape: Shape, tolerance: float) -> None:
        self.body = prepared(shape)
        surface = self.body.surface
        has_shells = surface.solid and surface.rule != "side"
        self.weights = surface.oriented.weightings[0].weights if has_shells else surface.facing * surface.solid
        self.accuracy = float(np.clip(tolerance / 10, _FINEST * self.body.size, _COARSEST * self.body.size))
        inset = _INSET * self.accuracy if has_shells and surface.closed else 0.0
        inset = inset if inset > 4 * surface.resolution else 0.0
        faces = _largest_of_each_shell(surface, self.body.record.part_count)
        middles = np.zeros((len(faces), MIDDLE_SIZE))
        middles[:, 3] = self.weights[faces] != 0
        self.record = Part(
            body=self.body.record,
            weights=self.weights,
            shrunk=self._shrunk(inset) if inset else surface.bvh,
            inset=inset,
            accuracy=self.accuracy,
            thinnest=max(_THINNEST * self.body.size, min(4 * surface.flush, _COARSEST * self.body.size)),
            middles=middles,
            middle_count=len(middles),
        )
        corners = surface.vertices[surface.triangles[faces]] - surface.frame[:3]
        outward = np.where(self.weights[faces, None, None] < 0, corners[:, ::-1], corners)
        find_middles(self.record.address, np.ascontiguousarray(outward), middles)

    def _shrunk(self, inset: float) -> Bvh:
        surface = self.body.surface
        faces = surface.corners.astype(np.int64)
        vertices = np.zeros_like(surface.vertices)
        shrink(surface.vertices, faces, self.weights, inset, vertices)
        return fit_bvh(vertices, faces, surface.frame, surface.grouping, surface.connectivity.owned)

    @lazy
    def sheets(self) -> Polyhedron | None:
        """The triangles that bound no solid."""
        surface = self.body.surface
        if surface.solid and surface.closed:
            return None
        faces = surface.triangles[(self.weights == 0) & (surface.facing != 0)]
        return Polyhedron(surface.vertices, faces, solid=False) if len(faces) else None


def _largest_of_each_shell(surface: Surface, shell_count: int) -> Integers:
    normals = area_normals(surface.vertices, surface.triangles)
    areas = dots(normals, normals) * (surface.facing != 0)
    if shell_count == 1:
        return areas.argmax(keepdims=True)
    shells = surface.part_labels()[surface.corners[:, 0]]
    order = np.argsort(-areas)
    largest = order[np.unique(shells[order], return_index=True)[1]]
    return largest[areas[largest] > 0]


def as_triangles(obstacle: Obstacle, tolerance: float, bounds: Floats) -> Obstacle:
    """A sphere or a capsule becomes a mesh, and a half-space a box that reaches past the bounds."""
    shape, pose = obstacle
    if isinstance(shape, HalfSpace):
        centre = (bounds.mean(axis=0) - pose[:3, 3]) @ pose[:3, :3]
        side = 4 * (np.linalg.norm(bounds[1] - bounds[0]) + abs(centre[2])) or 1.0
        shift = np.eye(4)
        shift[:3, 3] = *centre[:2], -side / 2
        return Obstacle(Box([side] * 3), pose @ shift)
    radius = prepared(shape).radius
    if not radius:
        return obstacle
    wanted = np.log(_ICOSAHEDRON_SAGITTA * radius / max(tolerance / 20, _FINEST * radius)) / np.log(4)
    subdivisions = int(np.clip(np.ceil(wanted), 2, _MOST_SUBDIVISIONS))
    return Obstacle(Polyhedron(*swept_hull(mesh_of(shape), radius, subdivisions), solid=True), pose)
