"""The result of `nearest`."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ncpoly.batch.threads import Progress, run_chunks
from ncpoly.checks import Booleans, FloatEach, Floats, IntegerEach, Integers, shaped
from ncpoly.kernels.points.point_triangle import UNSURE
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import dots, lengths
from ncpoly.mesh.boundary import Found
from ncpoly.mesh.metrics import Metrics, metrics_of
from ncpoly.pickling import Stored
from ncpoly.shapes.mesh_shape import MeshShape
from ncpoly.tolerances import SURE_DISTANCE


class Nearest(Stored):
    """Closest points on a surface, as returned by ``Polyhedron.nearest``.

    For queries of shape (..., d), the arrays have shape (...) or (..., d), and are read-only. Lengths are
    in the units of the shape. A query without an answer has ``index``, ``dim`` and ``lattice_face`` -1, and
    NaN for the rest, except that its distance is infinite if it lies past ``max_distance``. With a ``metric``,
    distances are measured in it.

    Examples
    --------
    >>> hit = ncpoly.Polyhedron(trimesh.creation.box()).nearest([2, 0, 0.5])
    >>> print(hit.distance, hit.point, hit.dim, hit.gradient)
    1.5 [0.5 0.  0.5] 1 [1. 0. 0.]
    """

    _inside: Booleans | None = None
    _metrics: Metrics | None = None

    def __init__(
        self,
        part: MeshShape,
        found: Found,
        shape: tuple[int, ...],
        workers: int | None = None,
        inside: Booleans | None = None,
        metrics: Metrics | None = None,
    ) -> None:
        self._part = part
        self._found = found
        self._shape = shape
        self._workers = workers
        self._inside = inside  # Given if the signs are already known
        self._metrics = metrics

    def _out(self, rows: Any) -> Any:
        """Return rows in the shape of the batch, read-only because the lazy fields are computed from them."""
        if not self._shape and rows.ndim == 1:
            return rows[0]
        view = (rows[:, : self._part._boundary.dimension] if rows.ndim == 2 else rows).view()
        view.flags.writeable = False
        return shaped(view, self._shape)

    @property
    def point(self) -> Floats:
        """Closest point on the surface, (..., d) float."""
        return self._out(self._found.points)

    @property
    def distance(self) -> FloatEach:
        """Unsigned distance to the surface, (...) float."""
        return self._out(self._found.distances)

    @property
    def index(self) -> IntegerEach:
        """Lowest row of the shape's ``faces`` that holds the point, (...) int."""
        return self._out(self._found.indices)

    @lazy
    def barycentric(self) -> Floats:
        """Barycentric coordinates of the point in the face ``index``, (..., d) float."""
        boundary = self._part._boundary
        return self._out(boundary.barycentric(self._found.points, self._found.indices))

    @lazy
    def _labels(self) -> Integers:
        found = self._found
        faces = self._part._boundary_faces
        labels = np.full((2, len(found.indices)), -1)

        def label(rows: slice) -> None:
            answered = np.flatnonzero(found.indices[rows] >= 0) + rows.start
            labels[:, answered] = faces.label(found.points[answered], found.indices[answered])

        label(slice(0, 0))  # Builds what it needs once, not on each thread.
        run_chunks(label, len(found.indices), self._workers)
        return labels

    @property
    def dim(self) -> IntegerEach:
        """Dimension of the lowest lattice face that holds the point (0 vertex, 1 edge, 2 facet), (...) int."""
        return self._out(self._labels[0])

    @property
    def lattice_face(self) -> IntegerEach:
        """Number of that lattice face, (...) int. ``(dim, lattice_face)`` is a node of ``Lattice.graph``."""
        return self._out(self._labels[1])

    @lazy
    def _signed(self) -> Floats:
        found = self._found
        signed = self._found.distances.copy()
        if self._inside is not None:
            negate(signed, self._inside)
        elif self._part._expect_inside(len(signed)):
            boundary = self._part._boundary

            def give_signs(rows: slice) -> None:
                # The inside test reads the side of the face that is nearest in the Euclidean metric.
                euclidean = boundary.nearest(found.queries[rows]) if self._metrics else found.rows(rows)
                negate(signed[rows], boundary.inside(euclidean))

            run_chunks(give_signs, len(signed), self._workers)
        return signed

    @property
    def signed_distance(self) -> FloatEach:
        """Distance to the surface, negative inside, (...) float."""
        return self._out(self._signed)

    @lazy
    def gradient(self) -> Floats:
        """Gradient of the signed distance, (..., d) float, along the outward normal on the surface.

        It has unit length. With a ``metric`` M, it has ``g @ inv(M) @ g == 1`` instead.
        """
        boundary = self._part._boundary
        signed = self._signed
        gradient = np.empty_like(self._found.points)

        def fill(rows: slice) -> None:
            found = self._found.rows(rows)
            part = gradient[rows]
            metrics = self._metrics and self._metrics.rows(rows)
            offsets = found.queries - found.points
            distances = lengths(offsets) if metrics else found.distances
            with np.errstate(invalid="ignore", divide="ignore"):
                part[:] = (metrics.times(offsets) if metrics else offsets) / signed[rows, None]
            # Very near the surface, rounding spoils that difference. A facet's normal is exact at any distance.
            near = np.flatnonzero(distances <= SURE_DISTANCE * boundary.resolution)
            if near.size:
                found = found.rows(near)
                faces = self._part._boundary_faces
                normals = faces.normals(found.points, found.indices)
                rough = part[near]
                on_surface = distances[near] <= 4 * boundary.resolution
                on_facet = faces.label(found.points, found.indices)[0] == boundary.dimension - 1
                normals[~on_surface & (dots(normals, rough) < 0)] *= -1
                use_normal = on_surface | on_facet
                rough[~use_normal] /= np.linalg.norm(rough[~use_normal], axis=1, keepdims=True)
                part[near] = np.where(use_normal[:, None], normals, rough)
                if metrics:
                    part[near] /= metrics.rows(near).dual_norms(part[near])[:, None]

        run_chunks(fill, len(gradient), self._workers)
        return self._out(gradient)

    def _state(self) -> dict[str, Any]:
        columns = {name: getattr(self._found, name) for name in ("queries", "points", "distances", "indices")}
        factors = self._metrics and self._metrics.factors
        return {"part": self._part, "shape": self._shape, "inside": self._inside, "metric_factors": factors, **columns}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        columns: Any = [np.array(state[name]) for name in ("queries", "points", "distances", "indices")]
        found = Found._make([*columns, np.full(len(columns[0]), UNSURE, np.uint8)])
        metrics = None if state.get("metric_factors") is None else Metrics(np.array(state["metric_factors"]))
        return cls(state["part"], found, state["shape"], None, state.get("inside"), metrics)

    def __repr__(self) -> str:
        if self._shape:
            return f"<Nearest for {len(self._found.indices)} points>"
        return f"Nearest(distance={self.distance:g}, point={self.point}, index={self.index})"


def nearest_in_metric(
    part: MeshShape,
    rows: NDArray[Any],
    shape: tuple[int, ...],
    metric: ArrayLike,
    reach: float,
    workers: int | None,
    progress: Progress,
) -> Nearest:
    """Answer `Polyhedron.nearest` with a metric, in chunks on threads."""
    boundary = part._boundary
    metrics = metrics_of(metric, shape, boundary.dimension)
    found = Found.empty(len(rows))
    boundary.prepare(workers)

    def answer(chunk: slice) -> None:
        boundary.put(rows[chunk], found.queries[chunk])
        metrics.rows(chunk).search(boundary, found.rows(chunk), reach)

    run_chunks(answer, len(rows), workers, progress, least=128, most=8192)
    return Nearest(part, found, shape, workers, metrics=metrics)


def asked_of(hit: Nearest) -> tuple[Any, Floats]:
    """Return the Polyhedron that was queried, and the (n, 3) query points."""
    return hit._part, hit._found.queries


def negate(distances: Floats, inside: Any) -> None:
    """Negate in place the distances of the points that are inside."""
    distances *= 1 - 2 * inside.view(np.int8)
