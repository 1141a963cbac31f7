"""Unions, and the lattices of convex sets."""

from dataclasses import replace
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial import ConvexHull

import ncpoly
from ncpoly import ConvexPolyhedron, Linear, Quadratic, SquaredDistance, union
from tests.core.problems import Manhattan, Opaque, as_smooth, cube, near, oracle

both_methods = pytest.mark.parametrize("method", ["auto", "levels"])


def counts(shape):
    return [row["faces"] for row in shape.lattice.summary().values()]


@both_methods
def test_two_cubes_in_six_dimensions(method):
    shape, f = union([cube(0, 1, 6), cube(2, 3, 6)]), SquaredDistance([1.6] * 6)
    solution = shape.minimize(f, method=method)
    assert (solution.x, solution.value, solution.piece) == (approx([2] * 6), approx(0.96), 1)
    assert solution.verify()
    local = shape.pieces[0].minimize(f)
    assert not replace(solution, piece=0, x=local.x, value=local.value, multipliers=local.multipliers).verify()


@both_methods
@pytest.mark.parametrize("disguise", [lambda f: f, Opaque, as_smooth])
def test_minimum_is_the_best_of_the_pieces(method, disguise):
    for seed in range(40):
        rng, none = np.random.default_rng(seed), (np.empty((0, 3)), np.empty(0))
        systems = [(rng.integers(-2, 3, (6, 3)) * 1.0, rng.integers(-2, 4, 6) * 1.0) for _ in range(3)]
        root, q = rng.integers(-2, 3, (rng.choice([0, 2, 5]), 3)) * 1.0, rng.integers(-5, 6, 3) * 1.0
        answers = [oracle(root.T @ root, q, *system, *none) for system in systems]
        status = next(status for status in ("unbounded", "optimal", "infeasible") if status in dict(answers))
        value = min(value for _, value in answers if value is not None) if status == "optimal" else None
        shape = union(ConvexPolyhedron(*system) for system in systems)
        solution = shape.minimize(disguise(Quadratic(root.T @ root, q)), method=method)
        assert (solution.status, solution.value) == (status, near(value)), seed
        assert solution.verify(), seed


@both_methods
def test_non_smooth_black_box(method):
    assert union([cube(0, 1, 2), cube(2, 3, 2)]).minimize(Manhattan([1.2, 2.5]), method=method).value == approx(0.8)


@both_methods
def test_a_piece_without_a_minimum_can_be_beaten(method):
    f = ncpoly.Smooth(lambda x: np.exp(x[0]) + x[1] ** 2, lambda x: np.array([np.exp(x[0]), 2 * x[1]]))
    high = ConvexPolyhedron([[0, -1]], [-5])
    assert union([high, cube(0, 1, 2)]).minimize(f, method=method).value == approx(1)
    with pytest.raises(ncpoly.SolveError, match="not attained"):
        union([high, cube(9, 10, 2)]).minimize(f, method=method)


def test_point_queries():
    lows = np.random.default_rng(0).uniform(-3, 3, 20)
    shape = union([cube(1, 0, 4), *(cube(low, low + 0.3, 4) for low in lows)])
    points = np.random.default_rng(1).uniform(-3, 3, (500, 1)) + np.random.default_rng(2).normal(0, 0.1, (500, 4))
    expected = np.min([np.linalg.norm(points - points.clip(low, low + 0.3), axis=1) for low in lows], axis=0)
    assert shape.distance(points) == approx(expected)
    assert (shape.contains(points) == (expected == 0)).all()
    assert shape.contains(shape.project(points)).all()
    assert np.isnan(shape.project([np.nan, 0, 0, 0])).all()
    assert not shape.contains([np.inf, 0, 0, 0])


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_faces_of_a_cube(n):
    assert counts(cube(0, 1, n)) == [comb(n, dim) * 2 ** (n - dim) for dim in range(n)]


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (ConvexPolyhedron([[0, 1], [1, 1], [-1, 1]], [0.5, 1, 1]), [2, 3]),
        (ConvexPolyhedron([[0, 1], [0, -1], [0, 2], [0, 1]], [1, 0, 2, 5]), [0, 2]),
        (ConvexPolyhedron(-np.eye(3), np.zeros(3), [[1, 1, 1]], [1]), [3, 3, 1]),
        (ConvexPolyhedron.from_vertices(np.r_[np.eye(3), -np.eye(3)]), [6, 12, 8]),
        (cube(1, 0, 2), [0, 0]),
        (union([cube(0, 2, 2), cube(1, 3, 2)]), [6, 8]),
        (union([cube(0, 3, 3), cube(1, 2, 3)]), [8, 12, 6]),
        (union([cube(0, 1, 2), cube(0, 1, 2)]), [8, 8]),
    ],
)
def test_face_counts(shape, expected):
    assert counts(shape) == expected
    assert shape.lattice.graph.number_of_nodes() == sum(expected)


def test_dihedrals_of_a_cube():
    angles = [data["dihedral"] for *_, data in cube(0, 1, 3).lattice.graph.edges(data=True) if "dihedral" in data]
    assert angles == approx([np.pi / 2] * 12)


def test_large_lattice_is_refused_but_auto_does_without():
    shape = cube(0, 1, 30)
    with pytest.raises(ncpoly.LimitError, match="vertices"):
        _ = shape.lattice
    assert shape.minimize(Linear(-np.ones(30))).value == approx(-30)


@given(st.integers(0, 2**31))
def test_from_vertices_and_back(seed):
    points = np.random.default_rng(seed).normal(size=(30, 3)) + 100
    shape, hull = ConvexPolyhedron.from_vertices(points), ConvexHull(points)
    mesh = shape.to_trimesh()
    assert (mesh.volume, len(mesh.vertices), mesh.is_volume) == (approx(hull.volume), len(hull.vertices), True)
    assert shape.contains(points).all()


@pytest.mark.parametrize("count", [1, 2, 3])
def test_flat_hull(count):
    shape = ConvexPolyhedron.from_vertices(np.eye(3)[:count])
    assert shape.project([0, 0, 0]) == approx(np.eye(3)[:count].mean(axis=0))
    assert len(shape.vertices) == count
