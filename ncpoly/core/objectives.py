"""The Objective protocol, which is the paper's black box, and the wrapper that checks an objective's answers."""

from __future__ import annotations

from typing import Any, Protocol, runtime_checkable

import numpy as np

from ncpoly.checks import Floats
from ncpoly.core.quadratics import Linear, Quadratic, SquaredDistance
from ncpoly.core.spaces import AffineSpace, Ray
from ncpoly.errors import InputError, SolveError
from ncpoly.tolerances import BLACK_BOX, FLAT, ROUNDING, STATIONARY, TIGHT


@runtime_checkable
class Objective(Protocol):
    """Protocol for a convex function that can minimise itself on an affine space.

    Any object with ``value`` and ``argmin`` will do, and it need not be smooth. Two members are optional.
    Without ``gradient(x)``, every face is tried. ``strictly_convex = True`` lets most faces be ruled out
    without a call to ``argmin``.

    Examples
    --------
    >>> isinstance(ncpoly.Linear([1, 0]), ncpoly.Objective)
    True
    """

    def value(self, x: Any) -> float:
        """Evaluate the function.

        Parameters
        ----------
        x : (n,) float
            A point. In ``ncpoly.hilbert``, a vector of the type that was given.

        Returns
        -------
        float
            The value at ``x``.
        """

    def argmin(self, space: AffineSpace) -> Any:
        """Minimise the function on an affine space.

        Parameters
        ----------
        space : AffineSpace
            The points to minimise over.

        Returns
        -------
        (n,) float or Ray
            A minimiser, or a Ray in the space along which the function decreases without end.
        """


QUADRATICS = (Quadratic, SquaredDistance, Linear)  # Exact types, since a subclass may be any function at all.


def _gradient_error(objective: Quadratic, x: Floats, gradient: Floats, held: Floats) -> Floats:
    """Bound the rounding error of each entry of the gradient, so that a small one is not lost beside a large one."""
    own = 10 * FLAT * np.abs(gradient) + TIGHT * (objective._gradient_terms(x) + held)
    from_x = ROUNDING * np.abs(objective._matrix).sum(axis=1) * np.abs(x).max()
    has_fixed_cost = (objective._diagonal == 0) & (gradient != 0)
    # Active constraints spread the error of one entry to the others.
    carried = 2 * FLAT * np.linalg.norm(gradient) * ~has_fixed_cost + from_x.max() / 4
    return own + from_x + carried * (held > 0)


class BlackBox:
    """An objective with its optional parts filled in, and with its answers checked."""

    def __init__(self, objective: Any, n: int | None) -> None:
        if isinstance(objective, type) or not all(
            callable(getattr(objective, name, None)) for name in ("value", "argmin")
        ):
            raise InputError(
                f"an objective has the methods value and argmin, and {objective!r} is none; "
                "ncpoly.Smooth makes one of a function and its gradient"
            )
        self.objective = objective
        self._n = n
        self.quadratic: Quadratic | None = objective if type(objective) in QUADRATICS else None
        if isinstance(objective, Quadratic) and n is None:
            raise InputError(f"{objective!r} knows only the dot product: use hilbert.project, or your own objective")
        if isinstance(objective, Quadratic) and len(objective._linear) != n:
            raise InputError(f"the objective has {len(objective._linear)} variables, but the shape has dimension {n}")
        self.strictly_convex = bool(getattr(objective, "strictly_convex", False))
        self.has_gradient = n is not None and callable(getattr(objective, "gradient", None))
        self.accuracy = TIGHT if self.quadratic else BLACK_BOX

    def value(self, x: Any) -> float:
        """Evaluate the objective, and check that it gives one number."""
        answer = self.objective.value(x)
        if answer is None or np.size(answer) != 1:
            raise SolveError(f"the objective's value must be one number, not {answer!r}")
        value = float(np.ravel(answer)[0])
        if np.isnan(value):
            raise SolveError(f"the objective's value is NaN at {x}")
        return value

    def gradient(self, x: Floats) -> Floats:
        """Evaluate the gradient, and check that it gives n finite numbers."""
        return self._vector(self.objective.gradient(x), "gradient")

    def _vector(self, answer: Any, source: str) -> Floats:
        vector = np.array(answer, float)
        if vector.shape != (self._n,) or not np.isfinite(vector).all():
            raise SolveError(f"the objective's {source} must give {self._n} finite numbers, but gave {answer!r}")
        return vector

    def argmin(self, space: AffineSpace) -> Any:
        """Minimise on the space, and project the answer of a user's objective onto it."""
        found = self.objective.argmin(space)
        if self.quadratic or self._n is None:
            return found
        if isinstance(found, Ray):
            direction = self._vector(found.direction, "Ray") @ space.basis @ space.basis.T
            if not direction.any():
                raise SolveError("the objective's argmin gave a Ray that does not lie in the affine space")
            return Ray(direction / np.linalg.norm(direction), space.origin)
        x = self._vector(found, "argmin")
        on_space = space.origin + space.basis @ ((x - space.origin) @ space.basis)
        if np.linalg.norm(x - on_space) > 100 * BLACK_BOX * (np.linalg.norm(x) + 1):
            raise SolveError(f"the objective's argmin gave {x}, which is not on the affine space")
        return on_space

    def is_stationary(
        self, x: Floats, gradient: Floats, residual: Floats, held: Floats, strictness: float = 1.0
    ) -> bool:
        """Test KKT stationarity: the residual must be only error. `held` is the size of the multipliers' terms."""
        if self.quadratic:
            return bool((np.abs(residual) <= _gradient_error(self.quadratic, x, gradient, held)).all())
        size = float(np.linalg.norm(residual))
        if size * strictness <= STATIONARY * np.linalg.norm(gradient):
            return True
        # A smooth gradient changes by that much over a negligible step. One at a kink does not pass.
        negligible = 1e-8 + 10 * TIGHT * np.linalg.norm(x)
        with np.errstate(all="ignore"):
            nearby = self.objective.gradient(x + residual * (1e3 * negligible / size))
        return bool(size * strictness <= 1e-3 * np.linalg.norm(nearby - gradient) < np.inf)

    def limit_along(self, start: Any, direction: Any) -> float | None:
        """Estimate the objective's limit along a ray, or return None if it stops decreasing."""
        if self.quadratic:
            factor = self.quadratic._factor
            linear = self.quadratic._linear
            size = np.abs(direction)
            is_level = np.linalg.norm(direction @ factor) <= 100 * FLAT * np.linalg.norm(size @ np.abs(factor))
            return -np.inf if is_level and linear @ direction < -ROUNDING * (np.abs(linear) @ size) else None
        if self.has_gradient:
            gradient = self.gradient(start)
            if gradient @ direction >= -FLAT * (np.abs(gradient) @ np.abs(direction)):
                return None
        reach = 1.0 if self._n is None else (np.linalg.norm(start) + 1) / np.linalg.norm(direction)
        with np.errstate(all="ignore"):
            values = [
                self.objective.value(start + direction * float(reach * t)) for t in (0, *4.0 ** np.arange(-3, 17))
            ]
            drops = -np.diff(values)
        if not drops[0] > 0 or drops.min() < -1e-3 * drops.max():
            return None
        # The steps grow fourfold, so even a logarithm drops by as much at each.
        return -np.inf if drops[-1] >= 0.999 * drops[-2] > 0 else float(values[-1])
