"""Ray casting in batches, and its result."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ncpoly.batch.threads import Progress, run_chunks
from ncpoly.checks import (
    Booleans,
    FloatEach,
    Floats,
    IntegerEach,
    Integers,
    not_negative,
    point_rows,
    read_only,
    shaped,
)
from ncpoly.errors import InputError, InputWarning, warn
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import units
from ncpoly.mesh.ray_casting import RayHits, all_hits, first_hits
from ncpoly.mesh.welding import area_normals
from ncpoly.pickling import Stored
from ncpoly.shapes.mesh_shape import MeshShape

_CHUNK = 8192


class Hits(Stored):
    """Intersections of rays with a mesh, as returned by ``Polyhedron.cast`` and ``Polyhedron.cast_all``.

    From ``cast``, the arrays have shape (...) or (..., 3), as the rays do. From ``cast_all`` they have one
    row for each hit. They are read-only. A miss has distance inf, index -1, and NaN for the rest. So has a
    ray that is not finite or has no direction, except that its distance is NaN.

    Examples
    --------
    >>> hit = ncpoly.Polyhedron(trimesh.creation.box()).cast([0.25, 0, 2], [0, 0, -10])
    >>> print(hit.distance, hit.point, hit.normal)
    1.5 [0.25 0.   0.5 ] [0. 0. 1.]
    """

    def __init__(self, part: MeshShape, struck: RayHits, shape: tuple[int, ...], rays: Integers | None = None) -> None:
        self._part = part
        self._struck = struck
        self._shape = shape
        self._rays = rays

    def _out(self, rows: NDArray[Any]) -> Any:
        return shaped(read_only(rows), self._shape)

    @property
    def distance(self) -> FloatEach:
        """Distance from the ray's origin, (...) float, in the mesh's units whatever the direction's length."""
        return self._out(self._struck.distances)

    @property
    def point(self) -> Floats:
        """Hit point on the surface, (..., 3) float."""
        return self._out(self._struck.points)

    @property
    def index(self) -> IntegerEach:
        """Row of the shape's ``faces`` that was hit, (...) int."""
        return self._out(self._struck.indices)

    @property
    def ray(self) -> IntegerEach:
        """Index of each hit's ray in the flattened batch, (...) int."""
        return self._out(np.arange(len(self._struck.indices)) if self._rays is None else self._rays)

    @lazy
    def barycentric(self) -> Floats:
        """Barycentric coordinates of the point in the face ``index``, (..., 3) float."""
        return self._out(self._part._boundary.barycentric(self._struck.points, self._struck.indices))

    @lazy
    def normal(self) -> Floats:
        """Face normal of unit length, (..., 3) float. It points out, or with ``solid=False`` follows the winding."""
        surface = self._part._surface_for("cast")
        indices = self._struck.indices
        normals = units(area_normals(surface.vertices, surface.triangles[indices]))
        if surface.solid:
            outward = surface.pseudonormals.of_triangles[indices]
            normals = np.where(outward.any(axis=1, keepdims=True), outward, normals)
        return self._out(np.where(indices[:, None] < 0, np.nan, normals + 0.0))

    def _state(self) -> dict[str, Any]:
        return {"part": self._part, "shape": self._shape, "rays": self._rays, **self._struck._asdict()}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        struck = RayHits._make(np.array(state[name]) for name in RayHits._fields)
        return cls(state["part"], struck, state["shape"], state["rays"])

    def __repr__(self) -> str:
        if self._shape:
            return f"<Hits: {np.count_nonzero(self._struck.indices >= 0)} in {len(self._struck.indices)} rows>"
        return f"Hits(distance={self.distance:g}, point={self.point}, index={self.index})"


def vectors_of(vectors: ArrayLike, name: str) -> NDArray[Any]:
    """Check vectors of shape (..., 3), with errors that call them by that name."""
    try:
        rows, shape = point_rows(vectors, 3)
    except InputError as error:
        raise InputError(str(error).replace("points", name, 1)) from None
    return rows.reshape(*shape, 3)


def ray_rows(origins: ArrayLike, directions: ArrayLike) -> tuple[Floats, Floats, tuple[int, ...]]:
    """Broadcast both to (n, 3), and also return the shape of the batch."""
    pair = vectors_of(origins, "origins"), vectors_of(directions, "directions")
    try:
        shape = np.broadcast_shapes(pair[0].shape, pair[1].shape)
    except ValueError:
        raise InputError(f"origins {pair[0].shape} and directions {pair[1].shape} do not broadcast") from None
    starts, vectors = (rows if rows.shape == shape else np.broadcast_to(rows, shape) for rows in pair)
    return starts.reshape(-1, 3), vectors.reshape(-1, 3), shape[:-1]


def ray_span(min_distance: float, max_distance: float) -> tuple[float, float]:
    """Check both, and return the distance that a hit must exceed and the one that it must not."""
    least = not_negative(min_distance, "min_distance")
    reach = not_negative(max_distance, "max_distance")
    if least > reach:
        raise InputError(f"min_distance must not exceed max_distance, but {least:g} is above {reach:g}")
    return math.nextafter(least, 0) if least else -1.0, reach


def are_cast(origins: Floats, directions: Floats) -> Booleans:
    """Tell which rays are finite and have a direction."""
    return np.logical_and((np.isfinite(origins) & np.isfinite(directions)).all(axis=1), directions.any(axis=1))


def cast_first_hits(
    part: MeshShape,
    origins: ArrayLike,
    directions: ArrayLike,
    min_distance: float,
    max_distance: float,
    workers: int | None,
    progress: Progress,
) -> Hits:
    """Find the first hit of each ray, in chunks on threads."""
    surface = part._surface_for("cast")
    beyond, reach = ray_span(min_distance, max_distance)
    starts, vectors, shape = ray_rows(origins, directions)
    struck = RayHits.empty(len(starts))
    bvh = surface.ray_bvh

    def fill(chunk: slice) -> None:
        first_hits(bvh, starts[chunk], vectors[chunk], struck.rows(chunk), reach, beyond)

    run_chunks(fill, len(starts), workers, progress, least=2048, most=_CHUNK)
    return Hits(part, struck, shape)


def cast_all_hits(
    part: MeshShape,
    origins: ArrayLike,
    directions: ArrayLike,
    min_distance: float,
    max_distance: float,
    workers: int | None,
    progress: Progress,
) -> Hits:
    """Find all the hits of each ray, in chunks on threads."""
    surface = part._surface_for("cast_all")
    beyond, reach = ray_span(min_distance, max_distance)
    starts, vectors, _ = ray_rows(origins, directions)
    bvh = surface.ray_bvh
    pieces = {-1: (*RayHits.empty(0), np.empty(0, np.int64))}  # By each chunk's first ray; never empty

    def collect(chunk: slice) -> None:
        struck, rays = all_hits(bvh, starts[chunk], vectors[chunk], reach, beyond)
        pieces[chunk.start] = *struck, rays + chunk.start

    run_chunks(collect, len(starts), workers, progress, most=_CHUNK)
    invalid = np.flatnonzero(~are_cast(starts, vectors))
    if invalid.size:
        message = (
            f"rays that are not finite or have no direction hit nothing: {invalid.size}, the first being {invalid[0]}"
        )
        warn(message, InputWarning)
    *columns, rays = map(np.concatenate, zip(*(pieces[start] for start in sorted(pieces)), strict=True))
    return Hits(part, RayHits._make(columns), rays.shape, rays)
