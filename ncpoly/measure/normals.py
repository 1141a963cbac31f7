"""Match scanned points only to faces with compatible normals, so that none matches the far side of a thin wall."""

from typing import Any, NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.mesh.arrays import dots, units
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.traits import outward_normals

_COMPATIBLE = 0.5  # The cosine of 60°
_DIRECTIONS = units(np.array([step for step in np.ndindex(3, 3, 3) if step != (1, 1, 1)]) - 1.0)


class Matches(NamedTuple):
    """The matched points of the surface, with the fields of a `Nearest`."""

    point: Floats
    distance: Floats
    signed_distance: Floats
    index: Integers  # type: ignore[assignment]
    dim: Integers


class NormalMatcher:
    """Keeps the closest face if its normal is compatible.

    Otherwise the point's normal is rounded to one of 26 directions, and the faces compatible with that are searched.
    """

    def __init__(self, part: Polyhedron) -> None:
        self._part = part
        self._normals = outward_normals(part)
        self._subsets: dict[int, tuple[Integers, Polyhedron | None]] = {}
        self.count = self.without_normal = self.reversed = 0

    def match(self, points: Floats, normals: Floats, hit: Any, max_distance: float, workers: int | None) -> Matches:
        """Correct `hit`, which holds the closest points without regard to normals."""
        matches = Matches(*(np.array(getattr(hit, name)) for name in Matches._fields))
        has_normal = np.asarray(np.isfinite(normals).all(axis=1) & normals.any(axis=1))
        normals = units(np.where(has_normal[:, None], normals, 0))
        cosines = dots(normals, self._normals[matches.index])
        self._tally(has_normal, cosines, matches.index >= 0)
        rows = np.flatnonzero(has_normal & (matches.index >= 0) & (cosines < _COMPATIBLE))
        directions = (normals[rows] @ _DIRECTIONS.T).argmax(axis=1)
        for direction in np.unique(directions).tolist():
            chosen = rows[directions == direction]
            compatible = self._among(direction, points[chosen], max_distance, workers)
            for column, values in zip(matches, compatible, strict=True):
                column[chosen] = values
        return matches

    def _tally(self, has_normal: Booleans, cosines: Floats, is_answered: Booleans) -> None:
        self.count += int(is_answered.sum())
        self.without_normal += int(np.sum(is_answered & ~has_normal))
        self.reversed += int(np.sum(is_answered & (cosines < -_COMPATIBLE)))

    def _among(self, direction: int, points: Floats, max_distance: float, workers: int | None) -> Matches:
        if direction not in self._subsets:
            faces = np.flatnonzero(self._normals @ _DIRECTIONS[direction] >= _COMPATIBLE)
            subset = Polyhedron(self._part.vertices, self._part.faces[faces], solid=False) if len(faces) else None
            self._subsets[direction] = faces, subset
        faces, subset = self._subsets[direction]
        if subset is None:
            infinite = np.full(len(points), np.inf)
            none = np.full(len(points), -1)
            return Matches(np.full_like(points, np.nan), infinite, infinite, none, none)
        hit = subset.nearest(points, max_distance=max_distance, workers=workers)
        index = np.where(np.asarray(hit.index) >= 0, faces[hit.index], -1)
        distance = np.asarray(hit.distance)
        is_behind = dots(points - hit.point, self._normals[index]) < 0
        return Matches(hit.point, distance, np.where(is_behind, -distance, distance), index, np.asarray(hit.dim))
