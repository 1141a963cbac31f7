"""Queries on rays, as in mesh.ray."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.compat.meshes import is_empty, part_of
from ncpoly.compat.proximity import contains
from ncpoly.errors import InputError
from ncpoly.pickling import Stored
from ncpoly.shapes.hits import ray_rows


class RayMeshIntersector(Stored):
    """In place of mesh.ray. Origins and directions are (n, 3). Each call answers for the mesh as it is then.

    >>> ray = ncpoly.compat.RayMeshIntersector(trimesh.creation.box())
    >>> ray.intersects_location([[0, 0, 2]], [[0, 0, -1]])[:2]
    (array([[ 0. ,  0. ,  0.5],
           [ 0. ,  0. , -0.5]]), array([0, 0]))
    """

    def __init__(self, mesh: Any = None, scale_to_box: bool = True, *, geometry: Any = None) -> None:
        """`geometry` is Embree's name for `mesh`. `scale_to_box` is for its float32, and changes nothing here."""
        if (mesh is None) == (geometry is None):
            raise InputError("RayMeshIntersector takes one mesh, as mesh or as geometry")
        self.mesh = geometry if mesh is None else mesh

    def _hits(self, origins: ArrayLike, directions: ArrayLike, every: bool) -> tuple[Integers, Integers, Floats]:
        origins, directions, _ = ray_rows(origins, directions)
        if is_empty(self.mesh):
            return np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 3))
        part = part_of(self.mesh)
        hits = (part.cast_all if every else part.cast)(origins, directions)
        rows = np.flatnonzero(hits.index >= 0)
        return hits.index[rows], hits.ray[rows], hits.point[rows]

    def intersects_id(
        self,
        ray_origins: ArrayLike,
        ray_directions: ArrayLike,
        return_locations: bool = False,
        multiple_hits: bool = True,
        **kwargs: Any,
    ) -> tuple[Any, ...]:
        """For each hit its row of mesh.faces (h,), its ray (h,) and, if asked for, its point (h, 3).

        Of the other keywords `max_hits` limits the hits of each ray, and the rest are ignored, as in trimesh.
        """
        columns = _, rays, _ = self._hits(ray_origins, ray_directions, multiple_hits)
        if (max_hits := kwargs.get("max_hits")) is not None:
            kept = np.arange(len(rays)) - np.searchsorted(rays, rays) < max_hits
            columns = columns[0][kept], rays[kept], columns[2][kept]
        return columns if return_locations else columns[:2]

    def intersects_location(
        self, ray_origins: ArrayLike, ray_directions: ArrayLike, multiple_hits: bool = True, **kwargs: Any
    ) -> tuple[Floats, Integers, Integers]:
        """For each hit its point (h, 3), its ray (h,) and its row of mesh.faces (h,)."""
        options = kwargs | {"return_locations": True, "multiple_hits": multiple_hits}
        return self.intersects_id(ray_origins, ray_directions, **options)[::-1]

    def intersects_first(self, ray_origins: ArrayLike, ray_directions: ArrayLike, **kwargs: Any) -> Integers:
        """(n,), the row of mesh.faces that each ray hits first, or -1."""
        origins, directions, _ = ray_rows(ray_origins, ray_directions)
        if is_empty(self.mesh):
            return np.full(len(origins), -1)
        return part_of(self.mesh).cast(origins, directions).index.copy()

    def intersects_any(self, ray_origins: ArrayLike, ray_directions: ArrayLike, **kwargs: Any) -> Booleans:
        """(n,), whether each ray hits."""
        return self.intersects_first(ray_origins, ray_directions) >= 0

    def contains_points(self, points: ArrayLike) -> Booleans:
        """The same as `contains`."""
        return contains(self.mesh, points)
