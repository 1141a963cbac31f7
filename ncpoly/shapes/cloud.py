"""Cloud: a point cloud as a collision object."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, finite, not_negative, point_rows, read_only
from ncpoly.errors import InputError
from ncpoly.io.meshes.size_limits import check_size
from ncpoly.kernels.bvh.build import build_point_bvh
from ncpoly.lazy import lazy
from ncpoly.mesh.surface import Surface
from ncpoly.pickling import Stored
from ncpoly.shapes.sources import LARGEST_COORDINATE


class Cloud(Stored):
    """A point cloud as a collision object or an obstacle, with a ball at each point.

    Its penetration depth is that of its deepest ball. An empty cloud, from a camera that sees nothing,
    can only be an obstacle, and nothing hits it.

    Parameters
    ----------
    points : (..., 3) array_like
        Centres of the balls, such as a depth camera's points. They are copied.
    radius : float, default 0.0
        Radius of every ball, in the units of the points.

    Raises
    ------
    InputError
        If a point is not finite, or the radius is negative.

    Examples
    --------
    >>> camera = ncpoly.Cloud([[0, 0, 2], [0, 5, 0]], radius=0.25)
    >>> print(ncpoly.clearance(ncpoly.Box([1, 1, 1]), camera).distance)
    1.25
    """

    def __init__(self, points: ArrayLike, radius: float = 0.0) -> None:
        self._points = np.array(point_rows(points, 3)[0], np.float64, order="C")
        self._radius = float(finite(not_negative(radius, "radius"), "radius", ()))
        check_size(len(self._points), len(self._points))
        if not -LARGEST_COORDINATE <= self._points.min(initial=0) <= self._points.max(initial=0) <= LARGEST_COORDINATE:
            unfit = np.flatnonzero(~(np.abs(self._points) <= LARGEST_COORDINATE).all(axis=1))
            raise InputError(
                f"{len(unfit):,} of the cloud's points are not finite, the first in row {unfit[0]}; leave out pixels "
                "without a depth, as points[np.isfinite(points).all(axis=-1)] does"
            )

    @property
    def points(self) -> Floats:
        """Centres of the balls, as a read-only (n, 3) float array."""
        return read_only(self._points)

    @property
    def radius(self) -> float:
        """Radius of every ball, a float in the units of the points."""
        return self._radius

    @lazy
    def _surface(self) -> Surface:
        """Represent each point as a degenerate triangle, so that the mesh kernels apply."""
        if not len(self._points):
            raise InputError("the cloud has no points, so it can only be an obstacle in a Scene")
        numbers = np.arange(len(self._points))[:, None]
        surface = Surface(self._points, np.broadcast_to(numbers, (len(numbers), 3)), False, "nonzero")
        vars(surface)["bvh"] = build_point_bvh(self._points)
        vars(surface)["point_arrays"] = surface.arrays
        return surface

    def _state(self) -> dict[str, Any]:
        return {"points": self._points, "radius": self._radius}

    def __repr__(self) -> str:
        return f"<Cloud of {len(self._points):,} points with a radius of {self._radius:g}>"
