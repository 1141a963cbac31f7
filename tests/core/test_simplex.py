"""Linear and semidefinite programs: degenerate, large, badly scaled, and without a minimum."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import ncpoly
from ncpoly import ConvexPolyhedron, InputError, Linear, Quadratic
from ncpoly.core.convex_solvers import solve_by_simplex
from tests.core.problems import degenerate_program


@pytest.mark.parametrize(("n", "count"), [(5, 150), (20, 150), (60, 50), (200, 4)])
def test_degenerate_programs_reach_their_known_minimum(n, count):
    compiled = 0
    for seed in range(count):
        (P, q, *rows), x = degenerate_program(seed, n)
        shape, f = ConvexPolyhedron(*rows), Quadratic(P, q)
        solution = shape.minimize(f)
        assert (solution.value, solution.verify()) == (approx(f.value(x), rel=1e-10, abs=1e-10), True), seed
        compiled += solve_by_simplex(f, shape._pieces) is not None
    assert compiled >= 0.97 * count  # The others take the slow descent.


@pytest.mark.parametrize("n", [10, 40])
def test_linear_programs_agree_with_highs(n):
    seen = set()
    for seed in range(60):
        (_, _, A, b, A_eq, b_eq), _ = degenerate_program(seed, n)
        rng = np.random.default_rng(seed)
        cost, b = rng.integers(-3, 4, n), b - (rng.random(len(b)) < 0.02)
        rows = A, b, A_eq, b_eq
        expected = linprog(cost, *rows, bounds=(None, None), options={"presolve": False})
        solution = ConvexPolyhedron(*rows).minimize(Linear(cost))
        assert solution.verify(), seed
        if expected.status != 4:  # HiGHS could not tell.
            assert solution.status == {0: "optimal", 2: "infeasible", 3: "unbounded"}[expected.status], seed
            assert expected.status or solution.value == approx(expected.fun, rel=1e-7, abs=1e-7), seed
        seen.add(solution.status)
    assert len(seen) == 3


def test_units_change_nothing():
    for seed in range(40):
        (P, q, A, b, A_eq, b_eq), x = degenerate_program(seed, 15)
        rng = np.random.default_rng(seed)
        units, rows, equal = (10 ** rng.uniform(-8, 8, len(part)) for part in (q, b, b_eq))
        shape = ConvexPolyhedron(A * units * rows[:, None], b * rows, A_eq * units * equal[:, None], b_eq * equal)
        solution = shape.minimize(Quadratic(P * units * units[:, None], q * units))
        assert (solution.value, solution.verify()) == (approx(Quadratic(P, q).value(x), abs=1e-8), True), seed


def test_beales_example_does_not_cycle():
    A = np.r_[[[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]], -np.eye(4)]
    solution = solve_by_simplex(Linear([-0.75, 150, -0.02, 6]), ConvexPolyhedron(A, np.eye(7)[2])._pieces)
    assert solution.x == approx([0.04, 0, 1, 0], abs=1e-15)


def test_bounds_are_met_to_the_last_digit():
    rng, eye = np.random.default_rng(0), np.eye(30)
    high, root = rng.random(30), rng.normal(size=(5, 30))
    shape = ConvexPolyhedron(np.r_[eye, -eye], np.r_[high, np.zeros(30)], np.ones((1, 30)), [5])
    x = shape.minimize(Quadratic(root.T @ root, rng.normal(size=30))).x
    assert ((x >= 0) & (x <= high)).all()
    assert np.sum((x == 0) | (x == high)) >= 30 - 6  # The rank and the equality free six at most.


@pytest.mark.parametrize("seed", range(10))
def test_rank_and_sign_of_a_semidefinite_matrix(seed):
    rng = np.random.default_rng(seed)
    rank, units = rng.integers(1, 30), 10 ** rng.uniform(-6, 6, 30)
    root = rng.normal(size=(30, rank))
    P, level = root @ root.T, np.linalg.svd(root)[0][:, -1]
    factor = Quadratic(P * units * units[:, None], np.zeros(30))._factor / units[:, None]
    assert (factor.shape[1], factor @ factor.T) == (rank, approx(P, abs=1e-11))
    with pytest.raises(InputError, match="indefinite"):
        Quadratic(P - 1e-8 * np.outer(level, level), np.zeros(30))


def test_an_entry_that_is_only_rounding_excuses_no_slope():
    solution = ConvexPolyhedron([[6e-17, 2]], [-1]).minimize(Quadratic([[4, -4], [-4, 4]], [3, 1]))
    assert (solution.status, solution.verify()) == ("unbounded", True)
    (P, q, A, b, *equalities), x = degenerate_program(1151, 12)
    rng, f = np.random.default_rng(1151), Quadratic(P, q)
    noisy = A + (A == 0) * (rng.random(A.shape) < 0.1) * 6e-17, b + (b == 0) * rng.normal(size=len(b)) * 1e-16
    assert ConvexPolyhedron(*noisy, *equalities).minimize(f).value == approx(f.value(x), rel=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_a_ray_between_nearly_parallel_rows_verifies(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(2, 3))
    A = np.r_[A, A[:1] + rng.normal(size=3) * 10 ** rng.uniform(-12.5, -10.5)]
    found = ncpoly.ConvexPolyhedron(A, [1, 0.4, 1]).minimize(ncpoly.Linear(rng.normal(size=3)))
    assert (found.status, found.verify()) == ("unbounded", True)
