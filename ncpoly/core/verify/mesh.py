"""Verify a minimum on a mesh: neither a triangle nor the inside may hold a lower point."""

from collections.abc import Callable, Iterator

import numpy as np

from ncpoly.checks import Floats
from ncpoly.core.solution import Solution
from ncpoly.core.spaces import AffineSpace, Ray
from ncpoly.core.verify.values import PLACE, Judge, as_vector


def verify_mesh(corners: Floats, holds: Callable[[Floats], bool], judge: Judge, solution: Solution) -> bool:
    """`corners` is (k, 3, n), and `holds` says whether a point is in the shape or on its boundary."""
    n = corners.shape[2]
    x = as_vector(solution.x, n)
    sizes = np.abs(corners).max(axis=(0, 1))
    if solution.status != "optimal" or x is None or not judge.has_value(x, solution.value):
        return False
    if not holds(x) and not _touches(corners, x, PLACE * sizes.max()):
        return False
    free = _argmin(judge, x, np.eye(n))
    if free is not None and holds(free) and judge.beats(free, x, sizes):
        return False
    return not any(judge.beats(other, x, sizes) for other in _triangle_minimisers(corners, judge, x, sizes))


def _triangle_minimisers(corners: Floats, judge: Judge, x: Floats, sizes: Floats) -> Iterator[Floats]:
    """Yield each triangle's minimiser, skipping triangles that a tangent plane shows to be no lower than x."""
    level = judge.value(x) - judge.margin(x, sizes)
    bounds = np.full(len(corners), -np.inf)
    point = x
    while len(corners):
        if judge.has_gradient:
            bounds = np.fmax(bounds, judge.value(point) + ((corners - point) @ judge.gradient(point)).min(axis=1))
            corners = corners[bounds < level]
            bounds = bounds[bounds < level]
            if not len(corners):
                return
            lowest = bounds.argmin()
            corners[[0, lowest]] = corners[[lowest, 0]]
            bounds[[0, lowest]] = bounds[[lowest, 0]]
        point = min(_candidates(corners[0], lambda origin, edges: _argmin(judge, origin, edges)), key=judge.value)
        corners = corners[1:]
        bounds = bounds[1:]
        yield point


def _candidates(triangle: Floats, argmin: Callable[[Floats, Floats], Floats | None]) -> Iterator[Floats]:
    """Points of the triangle, among which is its minimiser."""
    yield from triangle
    for start, edge in zip(triangle, np.roll(triangle, -1, axis=0) - triangle, strict=True):
        if edge.any() and (found := argmin(start, edge[:, None])) is not None:
            yield start + edge * np.clip((found - start) @ edge / (edge @ edge), 0, 1)
    edges = (triangle[1:] - triangle[0]).T
    if np.linalg.matrix_rank(edges, rtol=PLACE) == 2 and (found := argmin(triangle[0], edges)) is not None:
        weights = np.linalg.lstsq(edges, found - triangle[0])[0]
        if weights.min() >= 0 and weights.sum() <= 1:
            yield triangle[0] + edges @ weights


def _argmin(judge: Judge, origin: Floats, edges: Floats) -> Floats | None:
    axes = np.linalg.qr(edges, mode="complete")[0]
    count = edges.shape[1]
    found = judge.objective.argmin(
        AffineSpace(axes[:, count:].T, origin @ axes[:, count:], origin.copy(), axes[:, :count])
    )
    return None if isinstance(found, Ray) else np.asarray(found, float)


def _touches(corners: Floats, x: Floats, distance: float) -> bool:
    def projection(origin: Floats, edges: Floats) -> Floats:
        return origin + edges @ np.linalg.lstsq(edges, x - origin)[0]

    is_near = ((corners.min(axis=1) <= x + distance) & (corners.max(axis=1) >= x - distance)).all(axis=1)
    points = (point for triangle in corners[is_near] for point in _candidates(triangle, projection))
    return any(np.linalg.norm(point - x) <= distance for point in points)
