"""Ray casting, as in mesh.ray."""

from __future__ import annotations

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
    """Ray casting against a mesh, in place of ``mesh.ray``.

    Hits are sorted by ray and then by distance. A ray through a shared edge or vertex hits once.

    Parameters
    ----------
    mesh : trimesh.Trimesh or Polyhedron
        The mesh to query. Each call sees its current vertices and faces.
    scale_to_box : bool, default True
        Ignored. Embree needs it for its single precision.
    geometry : trimesh.Trimesh or Polyhedron, optional
        The Embree intersector's name for ``mesh``. Pass exactly one of the two.

    Examples
    --------
    >>> ray = ncpoly.compat.RayMeshIntersector(trimesh.creation.box())
    >>> ray.intersects_any([[0, 0, 2]], [[0, 0, -1]])
    array([ True])
    """

    def __init__(self, mesh: Any = None, scale_to_box: bool = True, *, geometry: Any = None) -> None:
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
        """Find the triangles that rays hit.

        Parameters
        ----------
        ray_origins, ray_directions : (n, 3) array_like
            Where each ray starts, and its direction, of any length.
        return_locations : bool, default False
            Whether to return ``locations`` too.
        multiple_hits : bool, default True
            Return every hit of a ray. With False, only its first.
        **kwargs
            ``max_hits`` limits the number of hits of each ray. The rest are ignored, as in trimesh.

        Returns
        -------
        index_triangle : (h,) int
            The row of ``mesh.faces`` of each hit.
        index_ray : (h,) int
            The ray of each hit.
        locations : (h, 3) float
            The point of each hit.

        Examples
        --------
        >>> ray = ncpoly.compat.RayMeshIntersector(trimesh.creation.box())
        >>> index_triangle, index_ray = ray.intersects_id([[5, 0, 2], [0, 0, 2]], [[0, 0, -1], [0, 0, -1]])
        >>> index_ray
        array([1, 1])
        """
        columns = _, rays, _ = self._hits(ray_origins, ray_directions, multiple_hits)
        if (max_hits := kwargs.get("max_hits")) is not None:
            kept = np.arange(len(rays)) - np.searchsorted(rays, rays) < max_hits
            columns = columns[0][kept], rays[kept], columns[2][kept]
        return columns if return_locations else columns[:2]

    def intersects_location(
        self, ray_origins: ArrayLike, ray_directions: ArrayLike, multiple_hits: bool = True, **kwargs: Any
    ) -> tuple[Floats, Integers, Integers]:
        """Find the points at which rays hit.

        Parameters
        ----------
        ray_origins, ray_directions : (n, 3) array_like
            Where each ray starts, and its direction, of any length.
        multiple_hits : bool, default True
            Return every hit of a ray. With False, only its first.
        **kwargs
            As in `intersects_id`.

        Returns
        -------
        locations : (h, 3) float
            The point of each hit.
        index_ray : (h,) int
            The ray of each hit.
        index_triangle : (h,) int
            The row of ``mesh.faces`` of each hit.

        Examples
        --------
        >>> ray = ncpoly.compat.RayMeshIntersector(trimesh.creation.box())
        >>> ray.intersects_location([[0, 0, 2]], [[0, 0, -1]])[0]
        array([[ 0. ,  0. ,  0.5],
               [ 0. ,  0. , -0.5]])
        """
        options = kwargs | {"return_locations": True, "multiple_hits": multiple_hits}
        return self.intersects_id(ray_origins, ray_directions, **options)[::-1]

    def intersects_first(self, ray_origins: ArrayLike, ray_directions: ArrayLike, **kwargs: Any) -> Integers:
        """Find the first triangle that each ray hits.

        Parameters
        ----------
        ray_origins, ray_directions : (n, 3) array_like
            Where each ray starts, and its direction, of any length.
        **kwargs
            Ignored.

        Returns
        -------
        (n,) int
            A row of ``mesh.faces``, or -1 for a miss.

        Examples
        --------
        >>> ray = ncpoly.compat.RayMeshIntersector(trimesh.creation.box())
        >>> ray.intersects_first([[0.1, 0.2, 2], [5, 0, 2]], [[0, 0, -1], [0, 0, -1]])
        array([ 4, -1])
        """
        origins, directions, _ = ray_rows(ray_origins, ray_directions)
        if is_empty(self.mesh):
            return np.full(len(origins), -1)
        return part_of(self.mesh).cast(origins, directions).index.copy()

    def intersects_any(self, ray_origins: ArrayLike, ray_directions: ArrayLike, **kwargs: Any) -> Booleans:
        """Test which rays hit the mesh.

        Parameters
        ----------
        ray_origins, ray_directions : (n, 3) array_like
            Where each ray starts, and its direction, of any length.
        **kwargs
            Ignored.

        Returns
        -------
        (n,) bool
            Whether each ray hits.

        Examples
        --------
        >>> ray = ncpoly.compat.RayMeshIntersector(trimesh.creation.box())
        >>> ray.intersects_any([[0, 0, 2], [0, 0, 2]], [[0, 0, -1], [0, 0, 1]])
        array([ True, False])
        """
        return self.intersects_first(ray_origins, ray_directions) >= 0

    def contains_points(self, points: ArrayLike) -> Booleans:
        """Test which points are inside the mesh, as `contains` does.

        Parameters
        ----------
        points : (n, 3) array_like
            Query points.

        Returns
        -------
        (n,) bool
            Whether each point is inside or on the surface.

        Examples
        --------
        >>> ncpoly.compat.RayMeshIntersector(trimesh.creation.box()).contains_points([[0, 0, 0], [0, 0, 2]])
        array([ True, False])
        """
        return contains(self.mesh, points)
