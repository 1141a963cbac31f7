"""The metrics of a batch of closest-point queries."""

from typing import Any, NamedTuple

import numpy as np

from ncpoly.checks import Floats, numbers
from ncpoly.errors import InputError
from ncpoly.kernels.points.metric import factorise_metrics, find_nearest_in_metric
from ncpoly.kernels.points.point_triangle import UNSURE
from ncpoly.mesh.arrays import lengths
from ncpoly.mesh.boundary import Boundary, Found


class Metrics(NamedTuple):
    factors: Floats  # (1 or n, 3, 3) upper triangular R, with RᵀR the metric

    def rows(self, which: Any) -> "Metrics":
        return Metrics(self.factors[which]) if len(self.factors) > 1 else self

    def search(self, boundary: Boundary, found: Found, reach: float = np.inf) -> int:
        """Answer the queries in place, and count the triangles that were solved."""
        queries, points, distances, indices, features = found
        features[...] = UNSURE
        return find_nearest_in_metric(boundary.arrays, queries, self.factors, reach, points, distances, indices)

    def times(self, vectors: Floats) -> Floats:
        """Each metric times its vector."""
        return (self.factors.mT @ (self.factors @ vectors[..., None]))[..., 0]

    def dual_norms(self, vectors: Floats) -> Floats:
        """The square root of vᵀM⁻¹v, which is 1 for the gradient of a distance."""
        return lengths(np.linalg.solve(self.factors.mT, vectors[..., None])[..., 0].astype(float, copy=False))


def metrics_of(metric: Any, shape: tuple[int, ...], dimension: int) -> Metrics:
    """Check one metric, or a stack of them that broadcasts to a batch of points with this shape."""
    given = numbers(metric, "metric")
    square = dimension, dimension
    try:
        if given.shape[-2:] != square:
            raise ValueError
        stack = np.broadcast_to(given, square if given.ndim == 2 else shape + square).reshape(-1, *square)
    except ValueError:
        wanted = f"{square}, or {shape + square} for one at each point" if shape else f"{square}"
        raise InputError(f"metric must have shape {wanted}, not {given.shape}") from None
    if dimension == 2:
        stack = np.pad(stack, ((0, 0), (0, 1), (0, 1)))
        stack[:, 2, 2] = stack[:, 0, 0]
    factors = np.empty(stack.shape)
    row = factorise_metrics(np.require(stack, np.float64, ["C", "W", "A", "E"]), factors)
    if row >= 0:
        place = f" for point {row}" if given.ndim > 2 else ""
        matrix = stack[row, :dimension, :dimension].tolist()
        raise InputError(f"metric must be finite, symmetric and positive definite, but{place} it is {matrix}")
    return Metrics(factors)
