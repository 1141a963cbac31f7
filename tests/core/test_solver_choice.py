"""Which convex solver takes which problem."""

from types import SimpleNamespace

import numpy as np
import pytest

from ncpoly import ConvexPolyhedron, Linear, Quadratic, Smooth, SquaredDistance
from ncpoly.core.convex_solvers import choose_solvers


class Subclass(SquaredDistance):
    """It may override anything, so no compiled solver may take it."""


def without_gradient(f):
    return SimpleNamespace(value=f.value, argmin=f.argmin, strictly_convex=True)


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        (SquaredDistance([1, 2]), ("dual active set", "simplex", "primal active set")),
        (Quadratic([[1, 0], [0, 0]], [0, 1]), ("simplex", "primal active set")),
        (Linear([1, 2]), ("simplex", "primal active set")),
        (Smooth(lambda x: np.cosh(x).sum(), np.sinh), ("primal active set", "sweep")),
        (Subclass([1, 2]), ("primal active set", "sweep")),
        (without_gradient(SquaredDistance([1, 2])), ("sweep",)),
    ],
)
def test_solvers_in_the_order_of_fallback(f, expected):
    assert choose_solvers(f, 2, "auto") == expected
    assert choose_solvers(f, 2, "levels") == ("sweep",)


def test_scaling_gives_no_gradient_to_an_objective_without_one():
    box = ConvexPolyhedron(np.r_[np.eye(2), -np.eye(2)], [1e6, 1e-3, 0, 0])
    solution = box.minimize(without_gradient(SquaredDistance([2e6, 1])))
    assert solution.x == pytest.approx([1e6, 1e-3])
    assert solution.multipliers is None
