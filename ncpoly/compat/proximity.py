"""Closest points and signed distances, as in trimesh.proximity."""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ncpoly.checks import Booleans, Floats, Integers, finite, point_rows, shaped
from ncpoly.compat.meshes import is_empty, part_of
from ncpoly.errors import InputError
from ncpoly.pickling import Stored
from ncpoly.shapes.hits import vectors_of
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.traits import resolution_of

_MERGE = 1e-8  # trimesh promises a positive sign this near the surface.
_MOST_RESOLUTIONS = 1e8  # On a very small mesh, that tolerance shrinks to this many resolutions.
_vertex_trees: WeakKeyDictionary[Polyhedron, Any] = WeakKeyDictionary()


def rows_of(points: ArrayLike, name: str = "points") -> NDArray[Any]:
    """Validate an (n, 3) array."""
    rows = vectors_of(points, name)
    if rows.ndim != 2:
        raise InputError(f"{name} must have shape (n, 3), not {rows.shape}")
    return rows


def closest_point(mesh: Any, points: ArrayLike) -> tuple[Floats, Floats, Integers]:
    """Find the closest point of a mesh's surface to each query point.

    Parameters
    ----------
    mesh : trimesh.Trimesh or Polyhedron
        The mesh to query.
    points : (n, 3) array_like
        Query points. A row with a NaN or an infinity gets NaN, and a ``triangle_id`` of -1.

    Returns
    -------
    closest : (n, 3) float
        The closest point of the surface.
    distance : (n,) float
        The distance to it, in the mesh's units.
    triangle_id : (n,) int
        The lowest row of ``mesh.faces`` that holds it.

    Examples
    --------
    >>> ncpoly.compat.closest_point(trimesh.creation.box(), [[0.1, 0.2, 2]])[:2]
    (array([[0.1, 0.2, 0.5]]), array([1.5]))
    """
    hit = part_of(mesh).nearest(rows_of(points))
    return hit.point.copy(), hit.distance.copy(), hit.index.copy()


def closest_point_naive(mesh: Any, points: ArrayLike) -> tuple[Floats, Floats, Integers]:
    """Call `closest_point`, whose result is already that of a brute-force search.

    Parameters
    ----------
    mesh : trimesh.Trimesh or Polyhedron
        The mesh to query.
    points : (n, 3) array_like
        Query points.

    Returns
    -------
    closest : (n, 3) float
        The closest point of the surface.
    distance : (n,) float
        The distance to it, in the mesh's units.
    triangle_id : (n,) int
        The lowest row of ``mesh.faces`` that holds it.

    Examples
    --------
    >>> ncpoly.compat.closest_point_naive(trimesh.creation.box(), [[0, 0, 2]])[1]
    array([1.5])
    """
    return closest_point(mesh, points)


def nearby_faces(mesh: Any, points: ArrayLike) -> list[Integers]:
    """Find the candidate faces for each query point's closest point.

    Parameters
    ----------
    mesh : trimesh.Trimesh or Polyhedron
        The mesh to query.
    points : (n, 3) array_like
        Query points, which must be finite.

    Returns
    -------
    list of (k,) int
        For each point, the sorted rows of ``mesh.faces`` whose AABBs are as near as the surface along each axis.
        They include every face that holds the closest point.

    Examples
    --------
    >>> ncpoly.compat.nearby_faces(trimesh.creation.box(), [[0, 0, 0.6]])
    [array([4, 6])]
    """
    from scipy.spatial import KDTree

    part = part_of(mesh)
    rows = finite(rows_of(points), "points", (None, 3))
    reach = part.nearest(rows).distance + max(_MERGE, resolution_of(part))
    corners = part.vertices[part.faces]
    low = corners.min(axis=1)
    high = corners.max(axis=1)
    centres = (low + high) / 2
    halves = (high - low) / 2
    sizes = np.frexp(halves.max(axis=1))[1] // 2
    found: list[list[Integers]] = [[] for _ in rows]
    for size in np.unique(sizes):  # Grouped by size, or one large face would widen every search.
        faces = np.flatnonzero(sizes == size)
        tree = KDTree(centres[faces])
        widest = halves[faces].max()
        for point, distance, so_far in zip(rows, reach, found, strict=True):
            near = faces[tree.query_ball_point(point, distance + widest, p=np.inf)]
            so_far.append(near[(np.abs(centres[near] - point) <= halves[near] + distance).all(axis=1)])
    return [np.sort(np.concatenate(pieces)) for pieces in found]


def signed_distance(mesh: Any, points: ArrayLike) -> Floats:
    """Compute the signed distance to a mesh, positive inside as in trimesh.

    The rest of ncpoly has the opposite sign.

    Parameters
    ----------
    mesh : trimesh.Trimesh or Polyhedron
        The mesh to query.
    points : (n, 3) array_like
        Query points.

    Returns
    -------
    (n,) float
        In the mesh's units. As in trimesh, it is also positive up to about 1e-8 outside the surface.

    Examples
    --------
    >>> ncpoly.compat.signed_distance(trimesh.creation.box(), [[0, 0, 0], [0, 0, 0.5], [0, 0, 2]])
    array([ 0.5,  0. , -1.5])
    """
    part = part_of(mesh)
    outward = part.signed_distance(rows_of(points))
    resolution = resolution_of(part)
    band = np.clip(_MERGE, resolution, _MOST_RESOLUTIONS * resolution)
    return np.where(outward <= band, np.abs(outward), -outward)


def contains(mesh: Any, points: ArrayLike) -> Booleans:
    """Test which points are inside a mesh, in place of ``mesh.contains(points)``.

    Parameters
    ----------
    mesh : trimesh.Trimesh or Polyhedron
        The mesh to query.
    points : (n, 3) array_like
        Query points.

    Returns
    -------
    (n,) bool
        Whether each point is inside or on the surface.

    Examples
    --------
    >>> ncpoly.compat.contains(trimesh.creation.box(), [[0, 0, 0], [0, 0, 2]])
    array([ True, False])
    """
    if is_empty(mesh):
        return np.zeros(len(rows_of(points)), bool)
    return part_of(mesh).contains(rows_of(points))


class ProximityQuery(Stored):
    """Proximity queries on a mesh, in place of ``mesh.nearest``.

    Parameters
    ----------
    mesh : trimesh.Trimesh or Polyhedron
        The mesh to query. Each call sees its current vertices and faces.

    Examples
    --------
    >>> ncpoly.compat.ProximityQuery(trimesh.creation.box()).signed_distance([[0, 0, 0.25]])
    array([0.25])
    """

    def __init__(self, mesh: Any) -> None:
        self._mesh = mesh

    def _state(self) -> dict[str, Any]:
        return {"mesh": self._mesh}

    def on_surface(self, points: ArrayLike) -> tuple[Floats, Floats, Integers]:
        """Find the closest point of the surface to each query point, as `closest_point` does.

        Parameters
        ----------
        points : (n, 3) array_like
            Query points.

        Returns
        -------
        closest : (n, 3) float
            The closest point of the surface.
        distance : (n,) float
            The distance to it, in the mesh's units.
        triangle_id : (n,) int
            The lowest row of ``mesh.faces`` that holds it.

        Examples
        --------
        >>> ncpoly.compat.ProximityQuery(trimesh.creation.box()).on_surface([[0, 0, 2]])[1]
        array([1.5])
        """
        return closest_point(self._mesh, points)

    def signed_distance(self, points: ArrayLike) -> Floats:
        """Compute the signed distance to the mesh, positive inside as in trimesh.

        Parameters
        ----------
        points : (n, 3) array_like
            Query points.

        Returns
        -------
        (n,) float
            In the mesh's units, as from `ncpoly.compat.signed_distance`.

        Examples
        --------
        >>> ncpoly.compat.ProximityQuery(trimesh.creation.box()).signed_distance([[0, 0, 2]])
        array([-1.5])
        """
        return signed_distance(self._mesh, points)

    def vertex(self, points: ArrayLike) -> tuple[Any, Any]:
        """Find the nearest vertex to each query point.

        Parameters
        ----------
        points : (..., 3) array_like
            Query points, which must be finite.

        Returns
        -------
        distance : (...) float
            The distance to the vertex, in the mesh's units.
        vertex_id : (...) int
            Its row of ``mesh.vertices``.

        Examples
        --------
        >>> ncpoly.compat.ProximityQuery(trimesh.creation.box()).vertex([[0.5, 0.5, 2]])
        (array([1.5]), array([7]))
        """
        from scipy.spatial import KDTree

        part = part_of(self._mesh)
        rows, shape = point_rows(points, 3)
        if part not in _vertex_trees:
            numbers = np.flatnonzero(np.isfinite(self._mesh.vertices).all(axis=1))
            _vertex_trees[part] = KDTree(part.vertices[numbers]), numbers
        tree, numbers = _vertex_trees[part]
        distances, indices = tree.query(finite(rows, "points", (None, 3)))
        return shaped(distances, shape), shaped(numbers[indices], shape)
