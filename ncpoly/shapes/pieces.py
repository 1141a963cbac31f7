"""The point queries that ConvexPolyhedron and Union share. Projection is by the dual active-set QP solver."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.batch.cluster import takes_dask
from ncpoly.batch.threads import Progress, run_chunks
from ncpoly.checks import BooleanEach, FloatEach, Floats, point_rows, shaped
from ncpoly.core.rows import Pieces
from ncpoly.errors import InputError, LimitError
from ncpoly.pickling import Stored

_FARTHEST = 1e150


class ConvexPieces(Stored):
    """The point queries of one or several convex pieces."""

    _pieces: Pieces

    def _each(
        self, answer: Callable[[Floats], Any], points: ArrayLike, workers: int | None, progress: Progress, dtype: Any
    ) -> Any:
        rows, shape = point_rows(points, self._pieces.n)
        results = np.empty(len(rows), dtype)

        def fill(chunk: slice) -> None:
            part = np.array(rows[chunk], np.float64, order="C")
            if np.abs(part).max(initial=0, where=np.isfinite(part)) > _FARTHEST:
                raise LimitError(f"points must be within {_FARTHEST:g} of the origin")
            results[chunk] = answer(part)

        most = max(16, 30_000_000 // (len(self._pieces.blocks) * self._pieces.n + 1000))
        run_chunks(fill, len(rows), workers, progress, least=min(most, 64), most=most)
        return shaped(results, shape)

    def _nearest(self, points: Floats) -> Floats | None:
        nearest = np.empty_like(points)
        return nearest if self._pieces.project_all(points, nearest) else None

    @takes_dask(("self",), points=1)
    def project(self, points: ArrayLike, *, workers: int | None = None, progress: Progress = False) -> Floats:
        """Compute the Euclidean projection of each point onto the set.

        Parameters
        ----------
        points : (..., n) array_like
            Query points, within 1e150 of the origin. A Dask array gives a lazy result.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        (..., n) float
            Closest points of the set. NaN for a point that is not finite.

        Raises
        ------
        InputError
            If the set is empty.

        Examples
        --------
        >>> ncpoly.ConvexPolyhedron([[1, 0], [0, 1]], [1, 1]).project([[3, 2], [0, 0]])
        array([[1., 1.],
               [0., 0.]])
        """

        def projected(part: Floats) -> Floats:
            if (nearest := self._nearest(part)) is None:
                raise InputError("the set is empty, so there is nothing to project onto")
            return nearest

        return self._each(projected, points, workers, progress, (np.float64, (self._pieces.n,)))

    @takes_dask(("self",), points=1)
    def distance(self, points: ArrayLike, *, workers: int | None = None, progress: Progress = False) -> FloatEach:
        """Compute the Euclidean distance from each point to the set.

        Parameters
        ----------
        points : (..., n) array_like
            Query points, within 1e150 of the origin. A Dask array gives a lazy result.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        (...) float
            0 inside, inf if the set is empty, and NaN for a point that is not finite.

        Examples
        --------
        >>> print(ncpoly.ConvexPolyhedron([[1, 0]], [1]).distance([3, 2]))
        2.0
        """

        def measured(part: Floats) -> Floats:
            if (nearest := self._nearest(part)) is None:
                return np.where(np.isfinite(part).all(axis=1), np.inf, np.nan)
            return np.linalg.norm(nearest - part, axis=1)

        return self._each(measured, points, workers, progress, np.float64)

    @takes_dask(("self",), points=1)
    def contains(self, points: ArrayLike, *, workers: int | None = None, progress: Progress = False) -> BooleanEach:
        """Test whether each point is in the set, to within rounding.

        Parameters
        ----------
        points : (..., n) array_like
            Query points, within 1e150 of the origin. A Dask array gives a lazy result.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        (...) bool
            False for a point that is not finite.

        Examples
        --------
        >>> ncpoly.ConvexPolyhedron([[1, 0]], [1]).contains([[1, 5], [2, 5]])
        array([ True, False])
        """
        return self._each(self._pieces.contain, points, workers, progress, bool)
