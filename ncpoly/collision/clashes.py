"""Clash detection: which of a scene's parts overlap, touch or are near, and by how much."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncpoly.batch.threads import Progress, run_chunks
from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.collision.bodies import Shape, mesh_of, prepared
from ncpoly.collision.clash_parts import ClashPart, as_triangles
from ncpoly.collision.obstacles import Obstacle, ObstacleBvh
from ncpoly.collision.pairs import collides
from ncpoly.collision.results import Clash
from ncpoly.collision.scene_pairs import ObstaclePairs
from ncpoly.errors import InputError
from ncpoly.kernels.clash.clash_query import Overlap, measure_overlaps
from ncpoly.kernels.points.peeling import STACK_WORDS
from ncpoly.kernels.records import dtype_of
from ncpoly.shapes.cloud import Cloud
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.primitives import HalfSpace
from ncpoly.shapes.traits import is_watertight, tessellation_of

_KINDS = "clash", "contact", "near"
_USUAL_TOLERANCE = 1e-4  # Of the assembly's diagonal
_ROUNDINGS = 32


def _distinct(shapes: Iterable[Shape]) -> list[Shape]:
    return list({id(shape): shape for shape in shapes}.values())


def prepare_parts(obstacles: Mapping[Hashable, Obstacle], workers: int | None) -> None:
    """Build the BVHs on several threads, the largest first."""
    for name, (shape, _) in obstacles.items():
        if isinstance(shape, Cloud):
            raise InputError(f"{name!r} is a Cloud, which has no surface to clash with; use Scene.pairs for it")
    shapes = sorted(_distinct(shape for shape, _ in obstacles.values()), key=lambda shape: -len(mesh_of(shape).faces))
    run_chunks(lambda part: list(map(prepared, shapes[part])), len(shapes), workers, least=1, most=4)


def bounds_of(obstacles: Iterable[Obstacle]) -> Floats:
    """The (2, 3) corners of their AABB. A half-space has no part in it."""
    ends = []
    for shape, pose in obstacles:
        if not isinstance(shape, HalfSpace):
            body = prepared(shape)
            points = pose[:3, :3] @ body.points.T
            ends += [points.min(axis=1) + pose[:3, 3] - body.radius, points.max(axis=1) + pose[:3, 3] + body.radius]
    return np.array([np.min(ends, axis=0), np.max(ends, axis=0)]) if ends else np.zeros((2, 3))


def default_tolerance(obstacles: list[Obstacle], bounds: Floats) -> float:
    """The facets of two curved faces may each be off by their tessellation."""
    faceting = max((tessellation_of(mesh_of(shape)) or 0.0 for shape, _ in obstacles), default=0.0)
    return max(_USUAL_TOLERANCE * float(np.linalg.norm(bounds[1] - bounds[0])), 2 * faceting)


class _Assembly:
    """The obstacles that touch another, as triangles. Instances share one ClashPart."""

    def __init__(self, obstacles: dict[int, Obstacle], tolerance: float, bounds: Floats, workers: int | None) -> None:
        self._tolerance = tolerance
        self._obstacles = {number: as_triangles(each, tolerance, bounds) for number, each in obstacles.items()}
        shapes = _distinct(shape for shape, _ in self._obstacles.values())
        self._parts: dict[int, ClashPart] = {}

        def prepare(some: slice) -> None:
            self._parts.update({id(shape): ClashPart(shape, tolerance) for shape in shapes[some]})

        run_chunks(prepare, len(shapes), workers, least=1, most=4)

    def _posed(self, number: int) -> tuple[ClashPart, Floats]:
        shape, pose = self._obstacles[number]
        return self._parts[id(shape)], pose

    def measure(self, pairs: Integers, overlaps: NDArray[Any]) -> None:
        posed = [self._posed(number) for number in pairs.ravel().tolist()]
        addresses = np.array([part.record.address for part, _ in posed], np.int64).reshape(-1, 2)
        poses = np.array([pose for _, pose in posed]).reshape(-1, 2, 4, 4)
        measure_overlaps(addresses, poses, self._tolerance, np.empty(STACK_WORDS), overlaps)
        for row, ((a, pose_a), (b, pose_b)) in enumerate(zip(posed[::2], posed[1::2], strict=True)):
            if a.sheets and b.sheets:  # Sheets cross if no slight shift parts them.
                slight = max(min(a.accuracy, b.accuracy), _ROUNDINGS * overlaps["rounding"][row])
                overlaps["passes_a_middle"][row] |= collides(a.sheets, b.sheets, pose_a, pose_b, margin=-slight)


def _are_clashes(overlaps: NDArray[Any], tolerance: float) -> Booleans:
    """Bounds that could not be closed count against the pair."""
    allowed = tolerance + _ROUNDINGS * overlaps["rounding"]
    is_unsure = overlaps["upper_bound"] > 1.01 * allowed + overlaps["accuracy"]
    return (overlaps["interference"] > allowed) | (overlaps["passes_a_middle"] != 0) | is_unsure


def _is_watertight(shape: Shape) -> bool:
    return not isinstance(shape, Polyhedron) or is_watertight(shape)


def find_clashes(
    bvh: ObstacleBvh, tolerance: float | None, clearance: float, workers: int | None, progress: Progress
) -> list[Clash]:
    obstacles = [bvh.obstacles[number] for number in bvh.numbers.values()]
    bounds = bounds_of(obstacles)
    tolerance = default_tolerance(obstacles, bounds) if tolerance is None else tolerance
    pairs, gaps = ObstaclePairs(bvh, bvh).numbered_within(max(tolerance, clearance), workers)
    distances = gaps["distance"]
    overlaps = np.zeros(len(pairs), dtype_of(Overlap))
    overlaps["point"] = (gaps["point_a"] + gaps["point_b"]) / 2

    # Rounding may leave a gap between duplicates that are sheets, so all within the tolerance are measured.
    close = np.flatnonzero(distances <= tolerance)
    assembly = _Assembly({n: bvh.obstacles[n] for n in np.unique(pairs[close]).tolist()}, tolerance, bounds, workers)
    measured = overlaps[close]
    run_chunks(
        lambda some: assembly.measure(pairs[close[some]], measured[some]),
        len(close),
        workers,
        progress,
        least=1,
        most=16,
        turns=8,
    )
    overlaps[close] = measured

    kinds = np.select([_are_clashes(overlaps, tolerance), distances <= tolerance], [0, 1], 2)
    order = np.lexsort([distances, -overlaps["interference"], kinds])
    order = order[(kinds[order] < 2) | (distances[order] < clearance)]
    watertight = {number: _is_watertight(bvh.obstacles[number].shape) for number in np.unique(pairs).tolist()}
    clashes = []
    for row, (a, b) in zip(order.tolist(), pairs[order].tolist(), strict=True):
        lengths = float(overlaps["interference"][row]), float(distances[row])
        point = overlaps["point"][row].copy()
        names = bvh.names[a], bvh.names[b]
        clashes.append(Clash(names, _KINDS[kinds[row]], *lengths, point, tolerance, watertight[a] and watertight[b]))
    return clashes
