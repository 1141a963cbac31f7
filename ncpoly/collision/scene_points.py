"""Point queries on a scene. The broad phase finds candidate obstacles, and each is queried in its own frame."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncpoly.batch.threads import Progress, run_chunks
from ncpoly.checks import Floats, Integers
from ncpoly.collision.bodies import mesh_of, prepared
from ncpoly.collision.obstacles import ObstacleBvh, by_obstacle
from ncpoly.kernels.bodies.points_near_scene import UNSURE, measure_points
from ncpoly.mesh.arrays import lengths, rotated, units
from ncpoly.shapes.cloud import Cloud
from ncpoly.shapes.unburied import found_exits
from ncpoly.shapes.workspace import nearest_outside
from ncpoly.tolerances import PAST_A_FACE, ROUNDING


def least_signed(
    scene: ObstacleBvh,
    rows: NDArray[Any],
    reach: float,
    workers: int | None,
    progress: Progress,
    *,
    with_vectors: bool,
    buried: bool = True,
) -> "LeastSigned":
    least = LeastSigned(len(rows), with_vectors)

    def fill(chunk: slice) -> None:
        points = np.array(rows[chunk], float, order="C")
        least.fill(scene, points, chunk.start, reach)
        if not buried:
            _unbury(scene, points, chunk.start, least)

    run_chunks(fill, len(rows), workers, progress, least=4096, turns=2 if reach == np.inf else 16)
    return least


def _measured(scene: ObstacleBvh, points: Floats) -> "LeastSigned":
    least = LeastSigned(len(points), with_vectors=True)
    least.fill(scene, points, 0, np.inf)
    return least


def _unbury(scene: ObstacleBvh, points: Floats, first: int, least: "LeastSigned") -> None:
    """Replace each closest point that lies inside another obstacle by the closest one on the union's boundary."""
    rounding = ROUNDING * (np.abs(points).max(axis=1) + max(scene.sizes(), default=0.0))
    step = PAST_A_FACE * rounding
    rows = np.flatnonzero(least.signed[first : first + len(points)] <= rounding)
    beyond = _measured(scene, least.point[first + rows] + step[rows, None] * least.gradient[first + rows])
    rows = rows[beyond.signed < step[rows] / 2]
    exits = _exits(scene, points[rows], np.abs(least.signed[first + rows]) + step[rows], step[rows])
    rows, exits = found_exits(rows, exits)
    is_moved = lengths(exits - points[rows]) > rounding[rows]
    rows = rows[is_moved]
    exits = exits[is_moved]
    there = _measured(scene, exits)
    where = first + rows
    least.signed[where] = -lengths(exits - points[rows])
    least.gradient[where] = units(exits - points[rows])
    least.point[where] = exits
    least.obstacle[where] = there.obstacle
    least.index[where] = there.index


def _exits(scene: ObstacleBvh, points: Floats, reaches: Floats, steps: Floats) -> Floats:
    """Find the closest point outside all obstacles.

    Each round escapes the obstacles within reach and extends the reach to that point, until no new one is in reach.
    """
    exits = points.copy()
    counts = np.zeros(len(points), np.int64)
    rows = np.arange(len(points))
    has_volume = np.array([body.surface.solid or body.radius > 0 for body in scene.bodies], bool)
    poses = np.array([pose for _, pose in scene.obstacles])
    while rows.size:
        pairs = scene.near_points(points[rows], reaches[rows])
        pairs = pairs[has_volume[pairs[:, 1]]]
        found = np.bincount(pairs[:, 0], minlength=len(rows))
        has_more = found > counts[rows]
        counts[rows] = found
        pairs = pairs[has_more[pairs[:, 0]]]
        rows = rows[has_more]
        if rows.size:
            pairs[:, 0] = (np.cumsum(has_more) - 1)[pairs[:, 0]]
            exits[rows] = nearest_outside(scene.bodies, poses, pairs, points[rows])
            reaches[rows] = lengths(exits[rows] - points[rows]) + steps[rows]
            rows = rows[~np.isnan(reaches[rows])]
    return exits


def _nearest_ball(cloud: Cloud, points: Floats) -> Any:
    """Find the closest centre, with those fields of a Nearest that are used here."""
    found = prepared(cloud).surface.nearest(points)
    return SimpleNamespace(point=found.points, signed_distance=found.distances, index=found.indices)


class LeastSigned:
    """For each point, the obstacle with the least signed distance so far."""

    def __init__(self, count: int, with_vectors: bool) -> None:
        self.signed = np.full(count, np.inf)
        self.obstacle = np.full(count, -1)
        self.with_vectors = with_vectors
        count *= with_vectors
        self.point = np.full((count, 3), np.nan)
        self.gradient = np.full((count, 3), np.nan)
        self.index = np.full(count, -1)

    def fill(self, scene: ObstacleBvh, points: Floats, first: int, reach: float) -> None:
        """Query the points, and store their results in the rows from `first` on."""
        asked = self._fill_within(scene, points, first, reach) if reach < np.inf else np.arange(len(points))
        if not len(asked):
            return
        is_finite = np.isfinite(points[asked]).all(axis=1)
        self.signed[first + asked[~is_finite]] = np.nan
        points = points[asked[is_finite]]
        rows = first + asked[is_finite]
        # One likely obstacle for each point bounds its distance, which prunes the search for the others.
        guesses = scene.near_points(points, np.full(len(points), -1.0))
        self._narrow_phase(scene, points, rows, guesses, reach)
        others = scene.near_points(points, np.clip(self.signed[rows], 0, reach))
        guessed = np.full(len(points), -1)
        guessed[guesses[:, 0]] = guesses[:, 1]
        self._narrow_phase(scene, points, rows, others[others[:, 1] != guessed[others[:, 0]]], reach)

    def _fill_within(self, scene: ObstacleBvh, points: Floats, first: int, reach: float) -> Integers:
        """A reach leaves too little work for batches to pay. Return the points that still need them."""
        rows = slice(first, first + len(points))
        vectors = self.index[rows], self.point[rows], self.gradient[rows]
        measure_points(scene.record.address, points, reach, self.signed[rows], self.obstacle[rows], *vectors)
        unsure = np.flatnonzero(self.obstacle[rows] == UNSURE)
        self.obstacle[first + unsure] = -1
        return unsure

    def _narrow_phase(self, scene: ObstacleBvh, points: Floats, rows: Integers, pairs: Integers, reach: float) -> None:
        """Measure (point, obstacle) candidates, one obstacle at a time. A tie goes to the one added first."""
        for number, asked in by_obstacle(pairs):
            where = rows[asked]
            shape, pose = scene.obstacles[number]
            radius = scene.bodies[number].radius
            rotation = pose[:3, :3]
            shift = pose[:3, 3]
            local = rotated(points[asked] - shift, rotation.T)
            hit = _nearest_ball(shape, local) if isinstance(shape, Cloud) else mesh_of(shape).nearest(local, workers=1)
            signed = hit.signed_distance - radius
            so_far = self.signed[where]
            wins_tie = (signed == so_far) & (number < self.obstacle[where])
            wins = ((signed < so_far) | wins_tie) & (signed <= reach)
            self.signed[where[wins]] = signed[wins]
            self.obstacle[where[wins]] = number
            if self.with_vectors:
                gradient = units(local - hit.point)[wins] if radius or isinstance(shape, Cloud) else hit.gradient[wins]
                gradient[~gradient.any(axis=1)] = 1, 0, 0  # On a capsule's axis, any perpendicular will do.
                self.gradient[where[wins]] = rotated(gradient, rotation)
                self.index[where[wins]] = hit.index[wins]
                self.point[where[wins]] = rotated(hit.point[wins] + radius * gradient, rotation) + shift
