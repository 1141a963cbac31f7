"""Scan coverage: how much of a part's surface has a scanned point near it."""

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import dots
from ncpoly.mesh.sampling import face_sizes, spread_over
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.traits import may_have_buried_faces, outward_normals

_PROBES = 20_000
# Of the square root of the area, and of the perimeter
_NEAR_ON_MESH = 0.02
_NEAR_ON_POLYGON = 0.005
_LIFT = 1e-3  # Of the radius
_CELLS_ACROSS = 4  # In the radius
_SLOTS = 1 << 18  # Several times the cells that the surface can fill
_PRIMES = 73_856_093, 19_349_663, 83_492_791
_MIXER = 0x2545F4914F6CDD1D
# Opposite normals are then more than the radius apart, so a sheet's front does not cover its back.
_NORMAL_WEIGHT = 0.6


class Coverage:
    """Compares probes spread over the surface with the scan's projections onto it.

    To bound the memory, a spatial hash keeps one projection for each small cell and octant of the normal. Its primes
    are those of Teschner et al., "Optimized spatial hashing for collision detection of deformable objects" (2003).
    """

    def __init__(self, part: Polyhedron) -> None:
        self._part = part
        self._normals = outward_normals(part)
        sizes = face_sizes(part.vertices, part.faces)
        dimension = part.vertices.shape[1]
        self.radius = float(_NEAR_ON_MESH * np.sqrt(sizes.sum()) if dimension == 3 else _NEAR_ON_POLYGON * sizes.sum())
        self.probes, self._faces = spread_over(part.vertices, part.faces, sizes, _PROBES, np.random.default_rng(0))
        if may_have_buried_faces(part):  # No scanner sees an interior face, as where two bodies touch.
            is_buried = np.asarray(part.contains(self.probes + _LIFT * self.radius * self._normals[self._faces]))
            if not is_buried.all():
                self.probes = self.probes[~is_buried]
                self._faces = self._faces[~is_buried]
        self._unit = self.radius or 1.0
        self._octants = (self._normals > 0) @ (1 << np.arange(dimension, dtype=np.int64))
        self._projections = np.zeros((_SLOTS, dimension))
        self._projected_faces = np.full(_SLOTS, -1)

    def add(self, projections: Floats, faces: Integers) -> None:
        keys = self._octants.take(faces)
        for column, start, prime in zip(projections.T, self.probes[0], _PRIMES, strict=False):
            keys += ((column - start) * (_CELLS_ACROSS / self._unit)).astype(np.int64) * prime
        keys *= _MIXER
        keys ^= keys >> 31  # With a linear hash, one face could take all the slots of a parallel one.
        slots = (keys * _MIXER >> 40) & (_SLOTS - 1)
        new = np.flatnonzero(self._projected_faces.take(slots) < 0)
        self._projections[slots[new]] = projections[new]
        self._projected_faces[slots[new]] = faces[new]

    @lazy
    def covered(self) -> Booleans:
        """Whether each probe has a projection near it. This is cached, so add all points first."""
        from scipy.spatial import KDTree

        is_used = self._projected_faces >= 0
        seen = KDTree(
            self._with_normals(self._projections[is_used], self._projected_faces[is_used]), balanced_tree=False
        )
        return np.asarray(seen.query(self._with_normals(self.probes, self._faces), distance_upper_bound=1)[0] <= 1)

    def _with_normals(self, points: Floats, faces: Integers) -> Floats:
        return np.c_[(points - self.probes[0]) / self._unit, _NORMAL_WEIGHT * self._normals[faces]]

    def share_facing_another(self, step: float) -> float:
        """Return the fraction of the surface that, offset outwards by `step`, is closest to an opposing face."""
        probes = self.probes[::10]
        normals = self._normals[self._faces[::10]]
        nearest = self._part.nearest(probes + step * normals).index
        return float(np.mean(dots(self._normals[nearest], normals) < -0.9))
