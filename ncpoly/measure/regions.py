"""A scan's statistics for each region of the part."""

from typing import NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.mesh.arrays import sums
from ncpoly.mesh.sampling import face_sizes
from ncpoly.shapes.polyhedron import Polyhedron

DEGREES = 35  # A 12-sided hole is one region, and a 45° chamfer is a region of its own.


class Region(NamedTuple):
    label: int
    centre: Floats
    size: float  # An area, or for a polygon a length
    points: int
    points_out: int
    least: float
    mean: float
    greatest: float


class Regions:
    def __init__(self, part: Polyhedron) -> None:
        self._part = part
        self.of_face = part.lattice.regions(np.radians(DEGREES))
        self.count = int(self.of_face.max()) + 1
        self._points, self._out = np.zeros((2, self.count), np.int64)
        self._sum = np.zeros(self.count)
        self._least = np.full(self.count, np.inf)
        self._greatest = np.full(self.count, -np.inf)

    def add(self, faces: Integers, distances: Floats, is_out: Booleans) -> None:
        labels = self.of_face[faces]
        np.add.at(self._points, labels, 1)
        np.add.at(self._out, labels[is_out], 1)
        np.add.at(self._sum, labels, distances)
        np.minimum.at(self._least, labels, distances)
        np.maximum.at(self._greatest, labels, distances)

    @property
    def unseen(self) -> int:
        return int(np.count_nonzero(self._points == 0))

    def worst(self, most: int, middle: float) -> list[Region]:
        """Rank the regions by their greatest deviation from `middle`. Those without points come last, largest first."""
        vertices = self._part.vertices
        faces = self._part.faces
        corners = vertices[faces]
        of_faces = face_sizes(vertices, faces)
        sizes = np.bincount(self.of_face, of_faces)
        weights = np.where(sizes[self.of_face] > 0, of_faces, 1)[:, None]
        moments = sums(self.of_face, weights * corners.mean(axis=1), self.count)
        centres = moments / sums(self.of_face, weights, self.count)
        deviations = np.maximum(self._greatest - middle, middle - self._least)
        order = np.lexsort((-sizes, -deviations))[:most]
        means = self._sum / np.where(self._points, self._points, np.nan)
        columns = centres, sizes, self._points, self._out, self._least, means, self._greatest
        return [Region(int(label), *(column[label] for column in columns)) for label in order]
