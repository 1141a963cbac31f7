"""Smooth: any differentiable convex function, with SciPy as the black box."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.core.spaces import AffineSpace, Ray, basis_of
from ncpoly.errors import InputError, SolveError
from ncpoly.pickling import Stored
from ncpoly.tolerances import EPSILON, ROUNDING

_RUNAWAY = 1e7  # In units of the origin's size: a search that gets this far is following a ray.
_HORIZON = 1e10  # What still falls this far along a ray is taken to fall for ever.
_PATIENCE = 50  # After this many steps, a slope or a step that is down to rounding ends the search.
_STEADY_STEPS = 12  # Newton's steps shrink near a minimiser. If this many do not, there is none.


class Smooth(Stored):
    """Any differentiable convex objective, minimised on affine spaces by L-BFGS-B and then Newton's method.

    Parameters
    ----------
    value : callable
        ``value(x)`` gives a float for ``x`` of shape (n,). It must be finite on the whole space.
    gradient : callable
        ``gradient(x)`` gives an array of shape (n,).
    hessian : callable, optional
        ``hessian(x)`` gives an array of shape (n, n). The default is finite differences of the gradient.
    strictly_convex : bool, default False
        Pass True if the function is, so that faces are pruned.

    Examples
    --------
    >>> f = ncpoly.Smooth(lambda x: np.cosh(x).sum(), np.sinh)
    >>> ncpoly.ConvexPolyhedron([[-1, -1]], [-2]).minimize(f).x.round(9)
    array([1., 1.])
    """

    def __init__(
        self,
        value: Callable[[Floats], float],
        gradient: Callable[[Floats], Any],
        hessian: Callable[[Floats], Any] | None = None,
        *,
        strictly_convex: bool = False,
    ) -> None:
        if not callable(value) or not callable(gradient) or not (hessian is None or callable(hessian)):
            raise InputError("the value, gradient and hessian of a Smooth objective must be functions of x")
        self.value = value
        self.gradient = gradient
        self.hessian = hessian
        self.strictly_convex = strictly_convex

    def argmin(self, space: AffineSpace) -> Floats | Ray:
        """Minimise the function on an affine space.

        Parameters
        ----------
        space : AffineSpace
            The points to minimise over. It must have an origin and a basis.

        Returns
        -------
        (n,) float or Ray
            A minimiser, or a Ray if the function keeps decreasing.

        Raises
        ------
        SolveError
            If the function is not finite at the space's origin, or the search does not converge.

        Examples
        --------
        >>> f = ncpoly.Smooth(lambda x: np.cosh(x).sum(), np.sinh)
        >>> f.argmin(ncpoly.AffineSpace(np.array([[1, 1]]), [2])).round(9)
        array([1., 1.])
        """
        if not basis_of(space).shape[1]:
            return space.origin.copy()
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            search = _Search(self, space)
            t = search.approach()
            return search.ray_towards(t) or search.finish(t if search.is_near(t) else 0 * t)


class _Search:
    """An unconstrained minimisation in the coordinates t of origin + basis @ t.

    SciPy's L-BFGS-B (Byrd, Lu, Nocedal and Zhu, SIAM J. Sci. Comput., 1995) gets near, and Newton's method finishes.
    """

    def __init__(self, objective: Smooth, space: AffineSpace) -> None:
        self.objective = objective
        self.origin = space.origin
        self.basis = space.basis
        self.size = np.linalg.norm(space.origin) + 1

    def point(self, t: Floats) -> Floats:
        return self.origin + self.basis @ t

    def reach(self, t: Floats) -> float:
        """Estimate the length over which the function changes. A distant origin does not add to it."""
        return float(min(np.linalg.norm(self.point(t)), np.linalg.norm(t) + 1)) + 1e-3

    def gradient(self, t: Floats) -> Floats:
        gradient = np.asarray(self.objective.gradient(self.point(t)), float)
        if gradient.shape != self.origin.shape:
            raise SolveError(f"the gradient must have shape {self.origin.shape}, not {gradient.shape}")
        return gradient

    def slope(self, t: Floats) -> Floats:
        return self.gradient(t) @ self.basis

    def rate(self, t: Floats, direction: Floats) -> float:
        """Return the directional derivative, or zero if it is within the gradient's rounding error."""
        gradient = self.gradient(t)
        step = self.basis @ direction
        noise = ROUNDING * (np.abs(gradient) @ (np.abs(step) + np.abs(step).max() / 100))
        return 0.0 if abs(gradient @ step) <= noise < np.inf else float(gradient @ step)

    def curvature(self, t: Floats) -> Floats:
        if self.objective.hessian is not None:
            return self.basis.T @ np.asarray(self.objective.hessian(self.point(t)), float) @ self.basis
        # Central differences, with a step that balances rounding against truncation error.
        step = np.cbrt(EPSILON / 200 * (np.linalg.norm(self.point(t)) + 1e-3) * self.reach(t) ** 2)
        columns = np.array([self.slope(t + move) - self.slope(t - move) for move in step * np.eye(len(t))])
        return (columns + columns.T) / (4 * step)

    def approach(self) -> Floats:
        from scipy.optimize import minimize

        start = np.zeros(self.basis.shape[1])
        if np.ndim(value := self.objective.value(self.origin)) or value is None:
            raise SolveError(f"the objective's value must be one number, not {value!r}")
        if not np.isfinite(self.slope(start)).all() or not np.isfinite(value):
            raise SolveError(f"the objective or its gradient is not finite at {self.origin}")
        if not self.rate(start, self.slope(start)):
            return start
        return minimize(
            lambda t: self.objective.value(self.point(t)), start, jac=self.slope, method="L-BFGS-B",
            bounds=[(-_RUNAWAY * self.size, _RUNAWAY * self.size)] * len(start), options={"maxiter": 200},
        ).x  # fmt: skip

    def is_near(self, t: Floats) -> bool:
        return bool(np.abs(t).max() < 1e-4 * _RUNAWAY * self.size and np.isfinite(self.slope(t)).all())

    def ray_towards(self, t: Floats) -> Ray | None:
        """Return a Ray if the function still decreases far beyond t. By convexity it then does all the way."""
        if self.is_near(t):
            return None
        direction = t / np.linalg.norm(t)
        falls = self.rate(_HORIZON * self.size * direction, direction) < 0
        return Ray(self.basis @ direction, self.origin) if falls else None

    def finish(self, t: Floats) -> Floats | Ray:
        """Get the last digits by Newton's method, or find a Ray. SciPy stops as soon as the gradient is small."""
        last = np.inf
        steady = 0
        level = ROUNDING * np.linalg.norm(self.slope(0 * t))
        for iteration in range(300):
            slope = self.slope(t)
            is_level = iteration >= _PATIENCE and np.linalg.norm(slope) <= level
            if is_level or not slope.any():
                return self.point(t)
            direction = self._newton(slope, self.curvature(t))
            if not self.rate(t, direction):
                return self.point(t)
            stride = self._line_search(t, direction)
            length = stride * np.linalg.norm(direction)
            steady = steady + 1 if length >= max(0.98 * last, 1e-6 + 1e-12 * self.size) and stride >= 1 else 0
            if stride == np.inf or steady == _STEADY_STEPS:
                return Ray(self.basis @ direction / np.linalg.norm(direction), self.point(t))
            t = t + stride * direction
            if ray := self.ray_towards(t):
                return ray
            rounding = EPSILON * (np.linalg.norm(self.point(t)) + 1e-3 * self.size)
            is_done = length <= 1e-14 * self.reach(t) + 2 * rounding
            noise = 1e-9 * self.reach(t) + rounding * (1e4 if iteration < _PATIENCE else 1e7)
            if is_done or last <= length <= noise:  # Converged, or stalled in rounding noise.
                return self.point(t)
            last = length
        raise SolveError(
            "the search for the minimiser of a Smooth objective did not converge: is it smooth and convex?"
        )

    def _newton(self, slope: Floats, curvature: Floats) -> Floats:
        if not np.isfinite(curvature).all():
            return -slope
        scales = np.sqrt(np.abs(curvature.diagonal()))
        scales[scales == 0] = scales.max() or 1.0
        values, axes = np.linalg.eigh(curvature / scales / scales[:, None])
        parts = (slope / scales) @ axes
        flat = values <= 1e-9
        if np.linalg.norm(parts[flat]) > 0.5 * np.linalg.norm(parts):
            return -axes[:, flat] @ parts[flat] / scales
        return -axes[:, ~flat] @ (parts[~flat] / values[~flat]) / scales

    def _line_search(self, t: Floats, direction: Floats) -> float:
        """Search the line for a step that halves the slope (the strong Wolfe curvature condition), or return inf."""
        first = self.rate(t, direction)
        low = 0.0
        high = np.inf
        stride = 1.0
        for _ in range(200):
            slope = self.rate(t + stride * direction, direction)
            if abs(slope) <= 0.5 * abs(first):
                return stride
            low, high = (stride, high) if slope < 0 else (low, stride)
            if high == np.inf and stride * np.linalg.norm(direction) > _HORIZON * (self.size + np.linalg.norm(t)):
                return np.inf
            if high < np.inf and (high - low) * np.linalg.norm(direction) <= 1e-16 * self.size:
                break
            stride = 4 * stride if high == np.inf else (low + high) / 2
        return low
