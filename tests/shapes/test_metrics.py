"""Closest points in a metric, against brute force on the mapped mesh and against Algorithm 2 in Python."""

import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.stats import special_ortho_group

import ncpoly
from tests.shapes.test_sdf_grid import MESSY
from tests.support import blob, box, brute_distances, letter_l, points_around, size_of

CUBE = ncpoly.Polyhedron(box())
BUMPY = ncpoly.Polyhedron(blob(0, 2))


def random_metrics(count, condition, seed=0, dimension=3):
    rng = np.random.default_rng(seed)
    axes = special_ortho_group.rvs(dimension, count, rng)
    weights = condition ** np.c_[np.zeros(count), np.ones(count), rng.random(count)][:, :dimension]
    return axes * weights[:, None] @ axes.mT


def assert_matches_brute_force(part, points, metrics):
    hit = part.nearest(points, metric=metrics)
    rounding = 1e-14 * (np.abs(part.vertices).max() + np.abs(points).max(axis=1))
    for point, metric, distance, error in zip(points, metrics, hit.distance, rounding, strict=True):
        factor = np.linalg.cholesky(metric)
        expected = brute_distances((part.vertices - point) @ factor, part.faces, np.zeros((1, 3))).min()
        assert distance == approx(expected, rel=1e-7, abs=error * np.abs(factor).max())
    on_face = np.einsum("nk,nkd->nd", hit.barycentric, part.vertices[part.faces[hit.index]])
    assert (np.abs(on_face - hit.point).max(axis=1) <= 10 * rounding).all()


@pytest.mark.parametrize("condition", [100, 1e8])
@pytest.mark.parametrize("name", MESSY)
def test_messy_meshes(name, condition):
    part = ncpoly.Polyhedron(MESSY[name], solid=False)
    assert_matches_brute_force(part, points_around(part, 45), random_metrics(45, condition))


@given(st.integers(0, 1000), st.floats(0, 6), st.floats(-20, 20), st.sampled_from([1, 1e4, 1e9]))
def test_any_metric_at_any_distance(seed, condition, size, spread):
    points = points_around(BUMPY, 6, seed) * spread
    assert_matches_brute_force(BUMPY, points, random_metrics(6, 10**condition, seed) * 10**size)


def test_the_identity_changes_nothing():
    part = ncpoly.Polyhedron(letter_l())
    points = np.r_[points_around(part, 900), part.vertices, [[np.nan, 0, 0], [0, np.inf, 0]]]
    plain = part.nearest(points, max_distance=size_of(part))
    hit = part.nearest(points, max_distance=size_of(part), metric=np.eye(3, dtype=int))
    for name in "point", "distance", "index", "dim", "signed_distance", "gradient":
        assert_allclose(getattr(hit, name), getattr(plain, name), atol=1e-11, err_msg=name)


def test_signs_and_gradients():
    points = points_around(BUMPY, 300)
    metrics = random_metrics(300, 50)
    hit = pickle.loads(pickle.dumps(BUMPY.nearest(points, metric=metrics)))
    assert_array_equal(hit.signed_distance < 0, BUMPY.contains(points))
    steps = 1e-7 * np.eye(3)[:, None]
    ahead, behind = (BUMPY.nearest(points + step, metric=metrics).signed_distance for step in (steps, -steps))
    assert_allclose(hit.gradient, (ahead - behind).T / 2e-7, atol=1e-5)
    assert_allclose(CUBE.nearest([0.5, 0.25, 1], metric=np.diag([1, 4, 9])).gradient, [0, 0, 3])


def test_max_distance_is_in_the_metric():
    hit = CUBE.nearest([[2, 0.5, 0.5], [0.5, 0.5, 2]], metric=np.diag([0.01, 1, 1]), max_distance=0.5)
    assert_allclose(hit.distance, [0.1, np.inf])


def test_polygons():
    ring = shapely.box(0, 0, 4, 2).difference(shapely.box(1, 0.5, 2, 1.5))
    points = np.random.default_rng(0).uniform(-1, 5, (60, 2))
    metrics = random_metrics(60, 100, dimension=2)
    hit = ncpoly.Polyhedron(ring).nearest(points, metric=metrics)
    for point, factor, signed in zip(points, np.linalg.cholesky(metrics), hit.signed_distance, strict=True):
        mapped = shapely.transform(ring, lambda rows: (rows - point) @ factor)  # noqa: B023
        origin = shapely.Point(0, 0)
        assert signed == approx(mapped.boundary.distance(origin) * (-1 if mapped.contains(origin) else 1))
    assert_allclose(np.einsum("ni,nij,nj->n", hit.gradient, np.linalg.inv(metrics), hit.gradient), 1)


@pytest.mark.parametrize("solid", [True, False])
def test_minimize_agrees_with_the_sweep_and_verifies(solid):
    part = ncpoly.Polyhedron(blob(1), solid=solid)
    for point, metric in zip(points_around(part, 12), random_metrics(12, 100), strict=True):
        for f in ncpoly.SquaredDistance(point, metric), ncpoly.Quadratic(metric, -metric @ point):
            solution = part.minimize(f)
            swept = part.minimize(f, method="levels")
            assert_allclose(solution.x, swept.x, atol=1e-12)
            assert (solution.dim, solution.lattice_face) == (swept.dim, swept.lattice_face)
            assert solution.verify()


@pytest.mark.parametrize(
    ("metric", "cause"),
    [
        (np.eye(2), r"shape \(3, 3\), or \(4, 3, 3\)"), (np.ones((5, 3, 3)), "shape"), ([1, 2, 3], "shape"),
        ("cosine", "numbers"), (np.diag([1, 1, 0]), "definite"), (-np.eye(3), "definite"),
        (np.diag([1, np.inf, 1]), "finite"), (np.full((3, 3), np.nan), "finite"),
        (np.triu(np.ones((3, 3))), "symmetric"),
        ([np.eye(3), np.eye(3), np.ones((3, 3)), np.eye(3)], "for point 2"),
    ],
)  # fmt: skip
def test_bad_metrics(metric, cause):
    with pytest.raises(ncpoly.InputError, match=cause):
        CUBE.nearest(np.zeros((4, 3)), metric=metric)


@pytest.mark.parametrize("options", [{"buried": False}, {"method": "levels"}])
def test_options_that_a_metric_would_ignore_are_refused(options):
    with pytest.raises(ncpoly.InputError, match="works only with"):
        CUBE.nearest([0, 0, 0], metric=np.eye(3), **options)
