"""Minimise in a set's natural units, and give the answer in the user's."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.core.arrangement import RowSpaces
from ncpoly.core.convex_solvers import minimise
from ncpoly.core.objectives import BlackBox
from ncpoly.core.scaled_set import Frame
from ncpoly.core.smooth import Smooth
from ncpoly.core.solution import Solution
from ncpoly.core.spaces import AffineSpace, Ray
from ncpoly.errors import Error, SolveError
from ncpoly.tolerances import ROUNDING

_LARGE = 256  # Past this ratio of units, a solver may miss what the user's units would show.
_SLOPE = 1e-6  # A KKT residual over this share of its terms is suspect.


def minimise_scaled(
    black_box: BlackBox,
    frame: Frame,
    method: str,
    executor: Executor | None,
    spaces: Callable[[Frame], RowSpaces] | None,
) -> Solution:
    """Try scalings in turn until one gives a sound answer. `spaces` restricts a sweep to some faces."""
    if frame.rows.anchor.x is None:
        return Solution("infeasible", certificate=frame.rows.anchor.weights.copy())
    failures = []
    best = None
    for scales in _scales_to_try(black_box, frame):
        scaled = frame.with_scales(scales)
        try:
            solution = minimise(
                _in_units(black_box, scales), scaled.rows, method, executor, spaces(scaled) if spaces else None
            )
        except SolveError as failure:
            failures.append(failure)
            continue
        is_suspect = _leaves_a_slope(solution, black_box, scaled)
        solution = _solved_again(_in_given_units(solution, black_box, scales), black_box, scaled)
        if best is None or solution.x is None or _is_no_worse(solution, best, black_box):
            best = solution
        if not is_suspect:
            break
    if best is None:
        raise failures[0]
    return best


def _leaves_a_slope(solution: Solution, black_box: BlackBox, frame: Frame) -> bool:
    """Whether the KKT residual is suspect: a bound like x >= 1e-16 sets so small a unit that a slope looks like 0."""
    f = black_box.quadratic
    rows = frame.rows
    scales = frame.scales
    if not f or solution.x is None or solution.multipliers is None or scales.max() < _LARGE * scales.min():
        return False
    x = solution.x * scales
    free = solution.multipliers_eq
    multipliers = np.r_[solution.multipliers, [] if free is None else free]
    left = f.gradient(x) * scales + multipliers @ rows.normals
    terms = f._gradient_terms(x) * scales + np.abs(multipliers) @ np.abs(rows.normals)
    return bool((np.abs(left) > _SLOPE * terms).any())


def _is_no_worse(solution: Solution, other: Solution, black_box: BlackBox) -> bool:
    theirs = black_box.value(other.x)
    return black_box.value(solution.x) <= theirs + ROUNDING * abs(theirs)


def _solved_again(solution: Solution, black_box: BlackBox, frame: Frame) -> Solution:
    """Solve a Smooth objective again in units nearer the given ones, and keep the better answer.

    Its search may stop too soon in the set's units: a bound like x >= 1e-12 says nothing of where the minimum lies.
    """
    if type(black_box.objective) is not Smooth:
        return solution
    if solution.x is not None and frame.scales.max() >= _LARGE:
        frame = frame.closer_at(solution.x / frame.scales)
        solution = _better_of(solution, black_box, frame)
    if frame.scales.min() < 1 / _LARGE:
        solution = _better_of(solution, black_box, frame.with_scales(np.maximum(frame.scales, 1)))
    return solution


def _better_of(solution: Solution, black_box: BlackBox, frame: Frame) -> Solution:
    try:
        with np.errstate(all="ignore"):  # In units that do not suit it, the objective may overflow.
            again = minimise(_in_units(black_box, frame.scales), frame.rows, "auto", None)
    except (Error, ArithmeticError, ValueError):
        return solution
    again.stats = solution.stats
    again = _in_given_units(again, black_box, frame.scales)
    if again.x is None or solution.x is None:
        return solution if again.x is None else again
    return again if _is_no_worse(again, solution, black_box) else solution


def _scales_to_try(black_box: BlackBox, frame: Frame) -> Iterator[Floats]:
    """The set's own units first. A loose bound can make those wrong near the minimum, so others follow."""
    if not black_box.quadratic:
        yield frame.scales
        if frame.scales.min() < 1 / _LARGE:
            yield np.maximum(frame.scales, 1)
        return
    yield frame.scales_for(black_box.quadratic)
    yield np.ones(len(frame.scales))
    bends = np.sqrt(black_box.quadratic._diagonal)
    if bends.all():
        yield np.exp2(-np.log2(bends).round())


def _in_given_units(solution: Solution, black_box: BlackBox, scales: Floats) -> Solution:
    if solution.x is not None:
        solution.x = solution.x * scales
        solution.value = black_box.value(solution.x)
    if isinstance(ray := solution.certificate, Ray):
        direction = ray.direction * scales
        solution.certificate = Ray(direction / np.linalg.norm(direction), ray.origin * scales)
    return solution


def _in_units(black_box: BlackBox, scales: Floats) -> BlackBox:
    if (scales == 1).all():
        return black_box
    if black_box.quadratic:
        return BlackBox(black_box.quadratic._in_units(scales), len(scales))
    if not black_box.has_gradient:
        return BlackBox(_Scaled(black_box, scales), len(scales))
    scaled = _ScaledWithGradient(black_box, scales)
    if type(black_box.objective) is Smooth:  # Its search should run in the new units too.
        hessian = scaled.hessian if black_box.objective.hessian else None
        smooth = Smooth(scaled.value, scaled.gradient, hessian, strictly_convex=black_box.strictly_convex)
        return BlackBox(smooth, len(scales))
    return BlackBox(scaled, len(scales))


class _Scaled:
    """u -> f(scales * u). The objective sees only its own units."""

    def __init__(self, black_box: BlackBox, scales: Floats) -> None:
        self._black_box = black_box
        self._scales = scales
        self.strictly_convex = black_box.strictly_convex

    def value(self, u: Floats) -> Any:
        return self._black_box.objective.value(u * self._scales)

    def argmin(self, space: AffineSpace) -> Floats | Ray:
        scales = self._scales
        normals = _orthonormal(space.normals.T / scales[:, None]).T
        origin = space.origin * scales
        found = self._black_box.argmin(
            AffineSpace(normals, normals @ origin, origin, _orthonormal(space.basis * scales[:, None]))
        )
        return Ray(found.direction / scales) if isinstance(found, Ray) else found / scales


class _ScaledWithGradient(_Scaled):
    """A class of its own, since `choose_solvers` goes by whether an objective has a gradient."""

    def gradient(self, u: Floats) -> Floats:
        gradient = np.asarray(self._black_box.objective.gradient(u * self._scales), float)
        return gradient * self._scales if gradient.shape == u.shape else gradient  # The caller reports a wrong shape.

    def hessian(self, u: Floats) -> Floats:
        hessian = np.asarray(self._black_box.objective.hessian(u * self._scales), float)
        return hessian * np.outer(self._scales, self._scales)


def _orthonormal(columns: Floats) -> Floats:
    """An orthonormal basis of the columns' span. Householder QR keeps the digits of small rows if they come last."""
    order = np.argsort(-np.abs(columns).max(axis=1, initial=0))
    return np.linalg.qr(columns[order])[0][np.argsort(order)]
