"""Objectives of degree two at most, which are minimised on an affine space by linear algebra."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import empty, ndarray
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, finite, floats
from ncpoly.core.spaces import AffineSpace, Ray, basis_of
from ncpoly.errors import InputError
from ncpoly.kernels.convex.cholesky import factorise, factorise_semidefinite
from ncpoly.kernels.convex.constraints import LANES
from ncpoly.pickling import Stored
from ncpoly.tolerances import FLAT, ROUNDING, SEMIDEFINITE

_FLOAT64 = np.dtype(np.float64)


class Quadratic(Stored):
    """The convex quadratic objective ``x @ P @ x / 2 + q @ x + constant``.

    Parameters
    ----------
    P : (n, n) array_like or sparse matrix
        The Hessian, which must be positive semidefinite. Only its symmetric part counts.
    q : (n,) array_like
        The linear term.
    constant : float, default 0.0
        The value at the origin.

    Attributes
    ----------
    strictly_convex : bool
        Whether ``P`` is positive definite.

    Raises
    ------
    InputError
        If ``P`` is indefinite, an entry is not finite or the shapes disagree.

    Examples
    --------
    >>> f = ncpoly.Quadratic([[2, 0], [0, 0]], [-2, 1])
    >>> f.value([1, 3]), f.strictly_convex
    (2.0, False)
    """

    strictly_convex: bool

    def __init__(self, P: ArrayLike, q: ArrayLike, constant: float = 0.0) -> None:
        if type(P) is ndarray and type(q) is ndarray and P.dtype is q.dtype is _FLOAT64:  # The usual case, kept fast.
            self._set(P.copy(), q.copy(), ("P", "q"))
        else:
            self._set(floats(P, "P"), floats(q, "q"), ("P", "q"))
        is_plain = type(constant) is float and constant * 0.0 == 0.0
        self._constant = constant if is_plain else float(finite(constant, "constant", ()))

    def _set(self, matrix: Floats, linear: Floats, names: tuple[str, str]) -> None:
        n = linear.size
        if linear.ndim != 1 or not n:
            raise InputError(f"{names[1]} must have shape (n,) with n at least 1, not {linear.shape}")
        if matrix.shape != (shape := (n, n)):
            raise InputError(f"{names[0]} must have shape {shape} to match {names[1]}, not {matrix.shape}")
        self._matrix = matrix
        self._linear = linear
        self._factor = empty(shape)
        definite = factorise(matrix, linear, self._factor)
        if definite < 0:
            raise InputError(f"{names[0]} and {names[1]} must be finite, but there is a NaN or an infinity")
        self.strictly_convex = definite > 0
        if not definite:
            self._factor = _semidefinite_factor(matrix, names[0])

    def value(self, x: ArrayLike) -> float:
        """Evaluate the function.

        Parameters
        ----------
        x : (n,) array_like
            A point.

        Returns
        -------
        float
            The value at ``x``.

        Examples
        --------
        >>> ncpoly.Quadratic(2 * np.eye(2), [1, 0]).value([1, 2])
        6.0
        """
        return float((self._matrix @ np.asarray(x) / 2 + self._linear) @ np.asarray(x)) + self._constant

    def gradient(self, x: ArrayLike) -> Floats:
        """Evaluate the gradient.

        Parameters
        ----------
        x : (n,) array_like
            A point.

        Returns
        -------
        (n,) float
            The gradient at ``x``.

        Examples
        --------
        >>> ncpoly.Quadratic(2 * np.eye(2), [1, 0]).gradient([1, 2])
        array([3., 4.])
        """
        return self._matrix @ np.asarray(x) + self._linear

    def _gradient_terms(self, x: Floats) -> Floats:
        """Sum the absolute terms of each entry of the gradient, which bounds its rounding error."""
        return np.abs(self._matrix) @ np.abs(x) + np.abs(self._linear)

    @property
    def _diagonal(self) -> Floats:
        return np.abs(self._matrix.diagonal())

    def _in_units(self, scales: Floats) -> Quadratic:
        """Return u -> f(scales * u). The factor is scaled and not found again, so the rank cannot change."""
        scaled = object.__new__(Quadratic if type(self) is Linear else type(self))
        scaled._matrix = self._matrix * scales * scales[:, None]
        scaled._linear = self._linear * scales
        scaled._factor = self._factor * scales[:, None]
        scaled.strictly_convex = self.strictly_convex
        if isinstance(self, SquaredDistance) and isinstance(scaled, SquaredDistance):
            scaled._target = self._target / scales
            scaled._is_plain = self._is_plain and not np.ptp(scales)
        else:
            scaled._constant = self._constant
        return scaled

    def argmin(self, space: AffineSpace) -> Floats | Ray:
        """Minimise the function on an affine space.

        Parameters
        ----------
        space : AffineSpace
            The points to minimise over. It must have an origin and a basis.

        Returns
        -------
        (n,) float or Ray
            The minimiser nearest to the space's origin, or a Ray if the function is unbounded below.

        Examples
        --------
        >>> line = ncpoly.AffineSpace(np.array([[0, 1]]), [2])
        >>> ncpoly.Quadratic(np.eye(2), [-3, 0]).argmin(line)
        array([3., 2.])
        """
        basis = basis_of(space)
        if not basis.shape[1]:
            return space.origin.copy()
        bent = self._factor.T @ basis
        moves = basis.any(axis=1)
        lengths = np.linalg.norm(bent, axis=0)
        if self.strictly_convex and lengths.all():  # Any basis will do, so equilibrate the curvature.
            basis = basis / lengths
            bent = bent / lengths
        _, stretches, axes = np.linalg.svd(bent, full_matrices=len(bent) < basis.shape[1])
        least = 0.0 if self.strictly_convex else FLAT * np.linalg.norm(self._factor[moves])
        rank = np.count_nonzero(stretches > least)
        x = space.origin
        curved = basis @ axes[:rank].T
        level = basis @ axes[rank:].T
        for _ in range(2):  # The second step takes out the rounding of a long first one.
            x = x - curved @ (self.gradient(x) @ curved / stretches[:rank] ** 2)
        if level.size:
            gradient = self.gradient(x)
            fall = -gradient @ level
            noise = FLAT * np.abs(gradient) + ROUNDING * self._gradient_terms(x)
            if np.linalg.norm(fall) > np.linalg.norm(noise[moves]):
                return Ray(level @ fall / np.linalg.norm(fall), space.origin)
        return x

    def _state(self) -> dict[str, Any]:
        return {"P": self._matrix, "q": self._linear, "constant": self._constant}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} in {len(self._linear)}-D>"


def _semidefinite_factor(matrix: Floats, name: str) -> Floats:
    """Find F with F F' = matrix, and as few columns as its rank."""
    curved = np.flatnonzero(matrix.any(axis=1))
    if not curved.size:
        return np.zeros((len(matrix), 0))
    block = matrix if len(curved) == len(matrix) else matrix[curved][:, curved]
    columns = _pivoted_factor(block)
    columns = _spectral_factor(block, name) if columns is None else columns
    factor = np.zeros((len(matrix), columns.shape[1]))
    factor[curved] = columns
    return factor


def _pivoted_factor(matrix: Floats) -> Floats | None:
    """Try a pivoted Cholesky factorisation. None if only eigenvalues can tell the rank or the definiteness."""
    if not (matrix.diagonal() > 0).all():
        return None
    n = len(matrix)
    scales = np.sqrt(matrix.diagonal())
    width = -(-n // LANES) * LANES
    rows = np.zeros((n, width))
    rank = factorise_semidefinite(np.divide(matrix / scales, scales[:, None], order="C"), rows, np.zeros(2 * width))
    return None if rank < 0 else (rows[:rank, :n] * scales).T


def _spectral_factor(matrix: Floats, name: str) -> Floats:
    # A unit diagonal keeps small variables from passing for noise. If they are noise, try again unscaled.
    for scales in np.sqrt(np.abs(matrix.diagonal())), np.ones(len(matrix)):
        scales[scales == 0] = scales.max() or 1.0
        values, vectors = np.linalg.eigh(matrix / scales / scales[:, None])
        if values[0] >= -SEMIDEFINITE * values[-1]:
            kept = values > SEMIDEFINITE * values[-1]
            return scales[:, None] * vectors[:, kept] * np.sqrt(values[kept])
    raise InputError(f"{name} is indefinite, so the objective is not convex: it has a negative eigenvalue")


class SquaredDistance(Quadratic):
    """The objective ``(x - y) @ metric @ (x - y)``, a squared Euclidean or Mahalanobis distance.

    Parameters
    ----------
    y : (n,) array_like
        The point to measure from.
    metric : (n, n) array_like or sparse matrix, optional
        A positive semidefinite matrix, of which only the symmetric part counts. The default is the identity.

    Raises
    ------
    InputError
        If the metric is indefinite, an entry is not finite or the shapes disagree.

    Examples
    --------
    >>> ncpoly.SquaredDistance([0, 0], metric=np.diag([1, 4])).value([1, 1])
    5.0
    """

    def __init__(self, y: ArrayLike, metric: ArrayLike | None = None) -> None:
        self._target = floats(y, "y")
        self._is_plain = metric is None
        matrix = 2 * (np.eye(self._target.size) if metric is None else floats(metric, "metric"))
        self._set(matrix, self._target, ("metric", "y"))
        self._linear = -matrix @ self._target

    def value(self, x: ArrayLike) -> float:
        """Evaluate the squared distance.

        Parameters
        ----------
        x : (n,) array_like
            A point.

        Returns
        -------
        float
            The squared distance from ``y`` to ``x``.

        Examples
        --------
        >>> ncpoly.SquaredDistance([0, 0]).value([3, 4])
        25.0
        """
        offset = np.asarray(x) - self._target
        return float(offset @ self._matrix @ offset) / 2

    def gradient(self, x: ArrayLike) -> Floats:
        """Evaluate the gradient.

        Parameters
        ----------
        x : (n,) array_like
            A point.

        Returns
        -------
        (n,) float
            ``2 * metric @ (x - y)``.

        Examples
        --------
        >>> ncpoly.SquaredDistance([0, 0]).gradient([3, 4])
        array([6., 8.])
        """
        return self._matrix @ (np.asarray(x) - self._target)

    def argmin(self, space: AffineSpace) -> Floats | Ray:
        """Project ``y`` onto an affine space, in the metric.

        Parameters
        ----------
        space : AffineSpace
            The points to minimise over. It must have an origin and a basis.

        Returns
        -------
        (n,) float or Ray
            The projection. If a singular metric allows several, the one nearest to the space's origin.

        Examples
        --------
        >>> ncpoly.SquaredDistance([3, 5]).argmin(ncpoly.AffineSpace(np.array([[0, 1]]), [2]))
        array([3., 2.])
        """
        if self._is_plain and not len(space.normals):
            return self._target.copy()
        if self._is_plain:
            return space.origin + basis_of(space) @ ((self._target - space.origin) @ space.basis)
        return super().argmin(space)

    def _state(self) -> dict[str, Any]:
        return {"y": self._target, "metric": None if self._is_plain else self._matrix / 2}


class Linear(Quadratic):
    """The linear objective ``c @ x``.

    Parameters
    ----------
    c : (n,) array_like
        The cost of each variable.

    Examples
    --------
    >>> ncpoly.Linear([1, 2]).value([3, 4])
    11.0
    """

    def __init__(self, c: ArrayLike) -> None:
        linear = finite(c, "c", (None,))
        super().__init__(np.zeros((len(linear), len(linear))), linear)

    def _state(self) -> dict[str, Any]:
        return {"c": self._linear}
