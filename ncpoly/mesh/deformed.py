"""A mesh whose vertices have moved. It keeps the welding and orientation of its rest shape, and refits the BVH."""

from dataclasses import replace

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.bvh.build import Grouping, Run, corners_of, frame_around, looseness
from ncpoly.kernels.bvh.connectivity import Connectivity
from ncpoly.kernels.bvh.layout import Bvh
from ncpoly.lazy import lazy
from ncpoly.mesh.open_edges import open_edges
from ncpoly.mesh.surface import Surface
from ncpoly.mesh.windings import Oriented

_TOO_LOOSE = 1.5  # Times the looseness of the BVH when it was built


class RestShape:
    """What all the deformed copies of a surface share."""

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        # The last grouping that was built, with its looseness then. It suits the next frame of an animation best.
        self.latest: tuple[Grouping, float] | None = None
        if "bvh" in vars(surface):
            self.latest = surface.grouping, looseness(surface.bvh)
        given = surface.triangles.ravel()
        first_at_place = np.full(len(surface.vertices), -1)
        first_at_place[given] = surface.connectivity.corners
        self.used: Integers | slice = slice(None) if first_at_place.min() >= 0 else np.flatnonzero(first_at_place >= 0)
        self._copies = np.flatnonzero((first_at_place >= 0) & (first_at_place != np.arange(len(first_at_place))))
        self._originals = first_at_place[self._copies]

    def moved_to(self, vertices: Floats) -> Surface:
        """Where welded vertices have come apart, it is another mesh, and nothing carries over."""
        rest = self.surface
        if np.array_equal(vertices.take(self._copies, axis=0), vertices.take(self._originals, axis=0)):
            return Deformed(self, vertices)
        return Surface(vertices, rest.triangles, rest.solid, rest.rule)

    @lazy
    def oriented(self) -> Oriented | None:
        """None if it relies on where the vertices lie: on a crack that was closed, or a sliver that was left out."""
        oriented = self.surface.oriented
        corners, first_half_edges, _ = self.surface.connectivity
        corners = corners.reshape(-1, 3)
        is_left_out: Booleans = (oriented.facing == 0) & (corners != np.roll(corners, 1, axis=1)).all(axis=1)
        if is_left_out.any() and self.surface.welded.degenerate[is_left_out].any():
            return None
        weightings = []
        for weighting in oriented.weightings:
            edges = open_edges(corners, first_half_edges, weighting.weights.astype(np.int64))
            if len(edges) != len(weighting.open_edges):
                return None
            weightings.append(weighting._replace(open_edges=edges))
        return replace(oriented, weightings=weightings, mended=None)


class Deformed(Surface):
    def __init__(self, rest: RestShape, vertices: Floats) -> None:
        super().__init__(vertices, rest.surface.triangles, rest.surface.solid, rest.surface.rule)
        self.rest = rest

    @lazy
    def frame(self) -> Floats:
        return frame_around(*corners_of(self.vertices[self.rest.used]))

    @lazy
    def connectivity(self) -> Connectivity:
        return self.rest.surface.connectivity

    @lazy
    def oriented(self) -> Oriented:
        return self.rest.oriented or self._oriented_if_clean or self._repaired()

    def _built(self, run: Run, signs: bool = False) -> Bvh:
        if self.rest.latest:
            self.grouping, when_built = self.rest.latest
            refitted = self._fitted(np.float32, run)
            if looseness(refitted) <= _TOO_LOOSE * when_built:
                return refitted
        bvh = super()._built(run)
        self.rest.latest = self.grouping, looseness(bvh)
        return bvh
