"""Wall thickness and free length along rays, as in trimesh.proximity."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, one_of
from ncpoly.compat.meshes import is_empty, part_of
from ncpoly.compat.proximity import rows_of
from ncpoly.errors import InputError
from ncpoly.mesh.arrays import units
from ncpoly.mesh.welding import area_normals
from ncpoly.shapes.thickness import thickness_along
from ncpoly.shapes.traits import resolution_of

_PLANAR = 1e-5  # trimesh takes a point this near to the surface to be on it.
_MOST_OF_SIZE = 1e-4  # On a very small mesh, that tolerance shrinks to this fraction of its size.


def _free_length(mesh: Any, points: Floats, unit_directions: Floats, method: str) -> Floats:
    if is_empty(mesh):
        return np.full(len(points), np.inf)
    part = part_of(mesh)
    gap = max(min(_PLANAR, _MOST_OF_SIZE * np.ptp(part.vertices, axis=0).max()), resolution_of(part))
    return thickness_along(part, points, unit_directions, method, float(gap))


def _rays(points: ArrayLike, vectors: ArrayLike, name: str) -> tuple[Floats, Floats]:
    starts = rows_of(points)
    unit_directions = rows_of(vectors, name)
    if len(starts) != len(unit_directions):
        raise InputError(f"there are {len(starts)} points but {len(unit_directions)} {name}")
    return np.asarray(starts, float), units(np.asarray(unit_directions, float))


def _along_normals(mesh: Any, points: ArrayLike, normals: ArrayLike | None, inwards: bool) -> tuple[Floats, Floats]:
    if normals is None:
        part = part_of(mesh)
        normals = area_normals(part.vertices, part.faces[part.nearest(rows_of(points)).index])
    starts, unit_directions = _rays(points, normals, "normals")
    return starts, -unit_directions if inwards else unit_directions


def longest_ray(mesh: Any, points: ArrayLike, directions: ArrayLike) -> Floats:
    """Measure how far each ray travels before it hits the mesh.

    Parameters
    ----------
    mesh : trimesh.Trimesh or Polyhedron
        The mesh to query.
    points : (n, 3) array_like
        The rays' origins. The surface that a ray starts on is not a hit.
    directions : (n, 3) array_like
        The rays' directions, of any length.

    Returns
    -------
    (n,) float
        The distance in the mesh's units, infinite for a miss.

    Examples
    --------
    >>> ncpoly.compat.longest_ray(trimesh.creation.box(), [[0, 0, 0.5], [0, 0, 0.5]], [[0, 0, -1], [0, 0, 1]])
    array([ 1., inf])
    """
    return _free_length(mesh, *_rays(points, directions, "directions"), "ray")


def max_tangent_sphere(
    mesh: Any,
    points: ArrayLike,
    inwards: bool = True,
    normals: ArrayLike | None = None,
    threshold: float = 1e-6,
    max_iter: int = 100,
) -> tuple[Floats, Floats]:
    """Find the largest empty sphere that is tangent to the surface at each point.

    Parameters
    ----------
    mesh : trimesh.Trimesh or Polyhedron
        The mesh to query.
    points : (n, 3) array_like
        Points on the surface.
    inwards : bool, default True
        Whether the spheres are inside the mesh or outside it.
    normals : (n, 3) array_like, optional
        Outward normals at the points, of any length. The default is the normal of the nearest face.
    threshold : float, default 1e-6
        Ignored. Each sphere is exact to within rounding.
    max_iter : int, default 100
        Ignored.

    Returns
    -------
    centers : (n, 3) float
        NaN where the sphere is unbounded.
    radii : (n,) float
        In the mesh's units, and infinite where the sphere is unbounded.

    Examples
    --------
    >>> ncpoly.compat.max_tangent_sphere(trimesh.creation.box(), [[0, 0, 0.5]])
    (array([[0., 0., 0.]]), array([0.5]))
    """
    starts, unit_directions = _along_normals(mesh, points, normals, inwards)
    radii = _free_length(mesh, starts, unit_directions, "sphere") / 2
    return starts + np.where(np.isinf(radii), np.nan, radii)[:, None] * unit_directions, radii


def thickness(
    mesh: Any, points: ArrayLike, exterior: bool = False, normals: ArrayLike | None = None, method: str = "max_sphere"
) -> Floats:
    """Measure the wall thickness at points of the surface.

    Parameters
    ----------
    mesh : trimesh.Trimesh or Polyhedron
        The mesh to query.
    points : (n, 3) array_like
        Points on the surface.
    exterior : bool, default False
        Measure the free space outside the mesh instead.
    normals : (n, 3) array_like, optional
        Outward normals at the points, of any length. The default is the normal of the nearest face.
    method : {"max_sphere", "ray"}, default "max_sphere"
        The diameter of the largest empty tangent sphere, or the length of a ray along the normal.

    Returns
    -------
    (n,) float
        In the mesh's units, and infinite where nothing limits it.

    Examples
    --------
    >>> ncpoly.compat.thickness(trimesh.creation.box([4, 4, 1]), [[0, 0, 0.5]])
    array([1.])
    """
    one_of(method, "method", ("max_sphere", "ray"))
    return _free_length(mesh, *_along_normals(mesh, points, normals, not exterior), method.removeprefix("max_"))
