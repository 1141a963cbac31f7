import pickle

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx

import ncpoly
from ncpoly import hilbert
from tests.core.problems import integer_problem

T = Polynomial([0, 1])


def l2(f, g):
    return (f * g).integ()(1)


class DistanceInL2:
    strictly_convex = True

    def value(self, x):
        return l2(x - T**2, x - T**2)

    def argmin(self, space):
        gram = np.reshape([[l2(a, b) for a in space.normals] for b in space.normals], 2 * space.offsets.shape)
        weights = np.linalg.solve(gram, space.offsets - [l2(normal, T**2) for normal in space.normals])
        return sum((normal * weight for normal, weight in zip(space.normals, weights, strict=True)), T**2)


@pytest.mark.parametrize(
    "solve",
    [
        lambda *problem: hilbert.project(T**2, *problem),
        lambda *problem: hilbert.project(T**2, *problem, method="levels"),
        lambda *problem: hilbert.minimize(DistanceInL2(), *problem),
    ],
)
def test_projection_in_l2(solve):
    solution = solve([T**0, T, 2 * T], [0, 0, 0], l2)
    assert solution.x.coef == approx([0, -0.75, 1], abs=1e-12)
    assert solution.value == approx(0.1875)
    assert pickle.loads(pickle.dumps(solution)).verify()
    solution.x = solution.x - 0.1
    assert not solution.verify()
    empty = solve([T, -T], [0, -1], l2)
    assert (empty.status, empty.verify()) == ("infeasible", True)


def test_agrees_with_coordinates():
    for seed in range(300):
        _, y, A, b, *_ = integer_problem(seed)
        expected, solution = (
            ncpoly.ConvexPolyhedron(A, b).minimize(ncpoly.SquaredDistance(y)),
            hilbert.project(y, A, b, np.dot),
        )
        assert (solution.status, solution.x) == (expected.status, approx(expected.x, abs=1e-9)), seed


def test_false_inner_product_is_refused():
    with pytest.raises(ncpoly.InputError, match="not an inner product"):
        hilbert.project(1.0, [1.0], [0], lambda a, b: -a * b)
