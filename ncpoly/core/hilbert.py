"""Algorithm 1 in an inner-product space. The geometry is done in the normals' span, which has finite dimension."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, finite
from ncpoly.core.arrangement import Intersection, RowSpaces
from ncpoly.core.convex_solvers import best_candidate, endless_descent, infeasible, minimise
from ncpoly.core.objectives import BlackBox, Objective
from ncpoly.core.quadratics import SquaredDistance
from ncpoly.core.rows import Rows
from ncpoly.core.solution import Solution
from ncpoly.core.spaces import AffineSpace, Ray
from ncpoly.core.sweep import check_options, sweep
from ncpoly.core.verify.values import Judge, as_vector, subsets
from ncpoly.errors import InputError, NotAttained, SolveError
from ncpoly.pickling import Stored
from ncpoly.tolerances import BLACK_BOX, ROUNDING, SEMIDEFINITE

Inner = Callable[[Any, Any], float]


class HalfSpaces(Stored):
    """An intersection of half-spaces in an inner-product space. With `target` set, the problem is to project that."""

    def __init__(self, normals: Sequence[Any], offsets: ArrayLike, inner: Inner, target: Any = None) -> None:
        if not callable(inner):
            raise InputError("inner must be a function of two vectors")
        if not hasattr(normals, "__iter__"):
            raise InputError(f"normals must be a list of vectors, not {type(normals).__name__}")
        self.normals = list(normals)
        self.inner = inner
        self.target = target
        self.offsets = finite(offsets, "offsets", (len(self.normals),))
        gram = np.array([self.products(normal) for normal in self.normals]).reshape(2 * self.offsets.shape)
        self.lengths = np.where(gram.diagonal() > 0, np.sqrt(np.abs(gram.diagonal())), 1.0)
        unit_gram = gram / self.lengths / self.lengths[:, None]
        values, vectors = np.linalg.eigh(unit_gram)
        if values.min(initial=0) < -BLACK_BOX or not np.allclose(unit_gram, unit_gram.T, 0, BLACK_BOX):
            raise InputError("inner is not an inner product: it is not symmetric and positive on the normals")
        kept = values > SEMIDEFINITE * values.max(initial=0)
        # An orthonormal basis of the span, as weights on the normals. A spare axis keeps it from being empty.
        self._basis = np.pad(vectors[:, kept] / np.sqrt(values[kept]) / self.lengths[:, None], ((0, 0), (0, 1)))
        self.rows = Rows(gram @ self._basis, self.offsets, len(self.offsets))

    def products(self, x: Any) -> Floats:
        """Return the inner product of x with each normal."""
        return finite([self.inner(normal, x) for normal in self.normals], "the inner products", (None,))

    def combination(self, weights: Floats, *start: Any) -> Any:
        """Return a weighted sum of the normals, added to `start` if that is given."""
        terms = [normal * float(weight) for normal, weight in zip(self.normals, weights, strict=True) if weight]
        return reduce(add, [*start, *terms] or [self.normals[0] * 0.0])

    def coordinates(self, x: Any) -> Floats:
        """Project x onto the span of the normals, in an orthonormal basis."""
        return self.products(x) @ self._basis

    def point_of(self, coordinates: Floats) -> Any:
        """Return the vector that has those coordinates."""
        return self.combination(self._basis @ coordinates)

    def length(self, x: Any) -> float:
        """Return the norm of x."""
        return float(np.sqrt(abs(self.inner(x, x))))

    def excess(self, x: Any) -> Floats:
        """Return the relative violation of each half-space, as Rows.excess does."""
        reach = self.length(x) + (0 if self.target is None else self.length(self.target)) + self.rows.floor
        return (self.products(x) - self.offsets) / (np.abs(self.offsets) + self.lengths * reach)

    def recedes(self, ray: Ray) -> bool:
        """Test whether the ray's direction is in the set's recession cone."""
        return bool((self.products(ray.direction) <= BLACK_BOX * self.lengths * self.length(ray.direction)).all())

    def _verify(self, solution: Solution) -> bool:
        if solution.status == "infeasible":
            return self._is_proved_empty(solution.certificate)
        if self.target is not None:
            return solution.status == "optimal" and self._is_projection(solution)
        judge = Judge(solution._objective)
        ray = solution.certificate
        if solution.status == "unbounded":
            if not isinstance(ray, Ray) or self.excess(ray.origin).max(initial=0) > BLACK_BOX:
                return False
            return self.recedes(ray) and judge.falls_for_ever(ray.origin, ray.direction)
        x = solution.x
        if x is None or self.excess(x).max(initial=0) > BLACK_BOX or not judge.has_value(x, solution.value):
            return False
        tight = np.flatnonzero(self.excess(x) > -BLACK_BOX).tolist()
        return not any(self._does_better(judge, x, tight, list(chosen)) for chosen in subsets(tight, self.rows.n - 1))

    def _does_better(self, judge: Judge, x: Any, tight: list[int], chosen: list[int]) -> bool:
        """Test whether the chosen rows' affine space has a lower point that the other active rows allow."""
        if chosen and np.linalg.matrix_rank(self.rows.unit[0][chosen], BLACK_BOX) < len(chosen):
            return False
        found = judge.objective.argmin(AffineSpace([self.normals[row] for row in chosen], self.offsets[chosen]))
        point = x + found.direction if isinstance(found, Ray) else found
        return bool((self.excess(point)[tight] <= BLACK_BOX).all()) and judge.beats(point, x)

    def _is_proved_empty(self, certificate: Any) -> bool:
        weights = as_vector(certificate, len(self.offsets))
        if weights is None or (weights < 0).any() or not weights.any():
            return False
        cancels = self.length(self.combination(weights)) <= 10 * BLACK_BOX * (weights @ self.lengths)
        return bool(cancels and weights @ self.offsets < -ROUNDING * (weights @ np.abs(self.offsets)))

    def _is_projection(self, solution: Solution) -> bool:
        multipliers = as_vector(solution.multipliers, len(self.offsets))
        excess = self.excess(solution.x)
        if multipliers is None or solution.value is None or (multipliers < 0).any() or (excess > BLACK_BOX).any():
            return False
        offset = solution.x + self.target * -1.0
        size = self.length(self.target) + self.length(solution.x)
        return bool(
            (excess[multipliers > 0] >= -BLACK_BOX).all()
            and self.length(self.combination(multipliers / 2, offset)) <= 10 * BLACK_BOX * size
            and abs(self.length(offset) ** 2 - solution.value) <= BLACK_BOX * size**2
        )

    def _state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("normals", "offsets", "inner", "target")}


class _VectorSpaces(RowSpaces):
    def __init__(self, half_spaces: HalfSpaces, start: Floats, black_box: BlackBox) -> None:
        super().__init__(half_spaces.rows, start, black_box.accuracy, black_box.strictly_convex, half_spaces.excess)
        self._half_spaces = half_spaces

    def space(self, key: Intersection) -> AffineSpace:
        return AffineSpace([self._half_spaces.normals[row] for row in key.chosen], self.rows.offsets[list(key.chosen)])


def project(y: Any, normals: Sequence[Any], offsets: ArrayLike, inner: Inner, *, method: str = "auto") -> Solution:
    """Project a vector onto the set of ``x`` with ``inner(normals[i], x) <= offsets[i]`` for every ``i``.

    Parameters
    ----------
    y : vector
        The vector to project.
    normals : sequence of m vectors
        Outward normals of the half-spaces. A vector is any object that has ``+``, and ``*`` by a float.
    offsets : (m,) array_like
        Their upper bounds.
    inner : callable
        ``inner(u, v)`` gives the inner product of two vectors, as a float.
    method : {"auto", "levels"}, default "auto"
        "auto" is an active-set method. "levels" sweeps the affine hulls of the faces, from the largest down.

    Returns
    -------
    Solution
        Its ``x`` is the projection and its ``value`` the squared distance. An empty set gives "infeasible".

    Raises
    ------
    InputError
        If ``inner`` is not symmetric and positive on the normals.
    SolveError
        If the normals are too nearly dependent for the accuracy of ``inner``.

    Examples
    --------
    >>> t = np.polynomial.Polynomial([0, 1])
    >>> ncpoly.hilbert.project(t**2, [t**0, t], [0, 0], lambda f, g: (f * g).integ()(1)).x.coef.round(9) + 0
    array([ 0.  , -0.75,  1.  ])
    """
    check_options(method, None)
    problem = HalfSpaces(normals, offsets, inner, y)
    rows = problem.rows
    solution = minimise(BlackBox(SquaredDistance(problem.coordinates(y)), rows.n), rows, method, None)
    solution._shape = problem
    if solution.status == "optimal":
        if solution.multipliers is not None:
            solution.x = problem.combination(solution.multipliers / -2, y * 1.0)
        if not solution.verify():
            raise SolveError("the normals are too nearly dependent for the accuracy of this inner product")
    return solution


def minimize(
    f: Objective, normals: Sequence[Any], offsets: ArrayLike, inner: Inner, *, executor: Executor | None = None
) -> Solution:
    """Minimise a convex function over the ``x`` with ``inner(normals[i], x) <= offsets[i]`` for every ``i``.

    Parameters
    ----------
    f : Objective
        An objective of your own. The spaces that its ``argmin`` is given have only ``normals`` and ``offsets``.
    normals : sequence of m vectors
        Outward normals of the half-spaces. A vector is any object that has ``+``, and ``*`` by a float.
    offsets : (m,) array_like
        Their upper bounds.
    inner : callable
        ``inner(u, v)`` gives the inner product of two vectors, as a float.
    executor : concurrent.futures.Executor, optional
        Runs a sweep's calls of ``f.argmin`` in parallel. By default they run in the calling thread.

    Returns
    -------
    Solution
        The minimiser, or a certificate that the problem is infeasible or unbounded.

    Raises
    ------
    SolveError
        If the solve fails, or the infimum is not attained.
    LimitError
        If a sweep would meet too many affine spaces.

    Examples
    --------
    >>> class Norm:
    ...     strictly_convex = True
    ...     def value(self, x): return x * x
    ...     def argmin(self, space): return space.offsets[0] / space.normals[0] if space.normals else 0.0
    >>> print(ncpoly.hilbert.minimize(Norm(), [-1.0], [-2], lambda a, b: a * b).x)
    2.0
    """
    check_options("levels", executor)
    problem = HalfSpaces(normals, offsets, inner)
    black_box = BlackBox(f, None)
    solution = _sweep(problem, black_box, executor)
    solution._shape = problem
    solution._objective = f
    return solution


def _sweep(problem: HalfSpaces, black_box: BlackBox, executor: Executor | None) -> Solution:
    start = problem.rows.anchor.x
    if start is None:
        return infeasible(problem.rows)
    spaces = _VectorSpaces(problem, start, black_box)
    outcome = sweep(black_box, spaces, lambda _, so_far: black_box.strictly_convex and not so_far.rays, executor)
    best = best_candidate(black_box, outcome)
    rays = list(filter(problem.recedes, outcome.rays))
    if rays:
        inside = best
        if inside is None:
            inside = problem.point_of(start) if problem.normals else rays[0].direction * 0.0
        if ray := endless_descent(black_box, rays, inside):
            return Solution("unbounded", certificate=ray, stats=outcome.stats)
    if best is None:
        raise NotAttained(np.nan)
    return Solution(
        "optimal", best, black_box.value(best), np.flatnonzero(problem.excess(best) > -BLACK_BOX), stats=outcome.stats
    )
