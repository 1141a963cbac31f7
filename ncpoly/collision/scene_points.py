"""Point queries on a scene: the broad phase names obstacles, and each answers in its own frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.collision.bodies import mesh_of
from ncpoly.collision.broad_phase import BroadPhase
from ncpoly.lattice.arrays import units


class Least:
    """For each point, the obstacle with the least signed distance so far."""

    def __init__(self, count: int, with_vectors: bool) -> None:
        self.signed, self.obstacle, self.with_vectors = np.full(count, np.inf), np.full(count, -1), with_vectors
        count *= with_vectors
        self.point, self.gradient, self.index = (
            np.full((count, 3), np.nan),
            np.full((count, 3), np.nan),
            np.full(count, -1),
        )

    def fill(self, scene: BroadPhase, shapes: Sequence[Any], points: Floats, first: int, reach: float) -> None:
        """Answer the points, which are the rows from `first` on."""
        is_finite = np.isfinite(points).all(axis=1)
        self.signed[first : first + len(points)][~is_finite] = np.nan
        points, rows = points[is_finite], first + np.flatnonzero(is_finite)
        if not shapes:
            return
        guesses = scene.near_points(points, np.full(len(points), -1.0))
        self._try(scene, shapes, points, rows, guesses, reach)
        others = scene.near_points(points, np.clip(self.signed[rows], 0, reach))
        self._try(scene, shapes, points, rows, others[others[:, 1] != guesses[others[:, 0], 1]], reach)

    def _try(
        self, scene: BroadPhase, shapes: Sequence[Any], points: Floats, rows: Integers, pairs: Integers, reach: float
    ) -> None:
        pairs = pairs[np.argsort(pairs[:, 1])]
        for group in np.split(pairs, np.flatnonzero(np.diff(pairs[:, 1])) + 1) if len(pairs) else ():
            number, where = group[0, 1], rows[group[:, 0]]
            rotation, shift, radius = (
                scene.poses[number, :3, :3],
                scene.poses[number, :3, 3],
                scene.bodies[number].radius,
            )
            local = (points[group[:, 0]] - shift) @ rotation
            hit = mesh_of(shapes[number]).nearest(local, workers=1)
            signed, so_far = hit.signed_distance - radius, self.signed[where]
            wins = ((signed < so_far) | ((signed == so_far) & (number < self.obstacle[where]))) & (signed <= reach)
            self.signed[where[wins]], self.obstacle[where[wins]] = signed[wins], number
            if self.with_vectors:
                gradient = units(local - hit.point)[wins] if radius else hit.gradient[wins]
                gradient[~gradient.any(axis=1)] = 1, 0, 0  # On a capsule's axis, any way across it is out.
                self.gradient[where[wins]], self.index[where[wins]] = gradient @ rotation.T, hit.index[wins]
                self.point[where[wins]] = (hit.point[wins] + radius * gradient) @ rotation.T + shift
