"""Affine spaces that users make."""

import numpy as np
import pytest

import ncpoly

OBJECTIVES = [
    ncpoly.SquaredDistance([1, 2, 3]),
    ncpoly.Quadratic(np.eye(3), [-1, -2, -3]),
    ncpoly.Smooth(lambda x: ((x - [1, 2, 3]) ** 2).sum(), lambda x: 2 * (x - [1, 2, 3])),
]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("count", range(4))
def test_normals_and_offsets_are_enough(objective, count):
    rng, y = np.random.default_rng(count), np.array([1, 2, 3])
    normals, offsets = rng.normal(size=(count, 3)), rng.normal(size=count)
    projection = y - normals.T @ np.linalg.solve(normals @ normals.T, normals @ y - offsets)
    assert objective.argmin(ncpoly.AffineSpace(normals, offsets)) == pytest.approx(projection)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_space_without_coordinates_is_refused(objective):
    with pytest.raises(ncpoly.InputError, match="NumPy array"):
        objective.argmin(ncpoly.AffineSpace([[0, 0, 1]], [2]))


def test_dependent_normals_are_refused():
    with pytest.raises(ncpoly.InputError, match="independent"):
        ncpoly.AffineSpace(np.array([[0, 1], [0, 2]]), [1, 1])


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_our_objectives_are_refused_under_another_inner_product(objective):
    with pytest.raises(ncpoly.InputError, match="your own"):
        ncpoly.hilbert.minimize(objective, list(np.eye(3)), [0, 0, 0], lambda a, b: 2 * a @ b)
