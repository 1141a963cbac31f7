"""Point queries against brute force and libigl, and the three ways against each other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ncpoly import Polyhedron
from ncpoly.kernels.inside.solids import LONG_LOOPS
from ncpoly.lattice.levels import nearest_by_levels
from tests.support import (
    CLOSED,
    OPEN,
    arrays,
    blob,
    box,
    brute_distances,
    inside_out,
    joined,
    letter_l,
    points_around,
    shared_mesh,
    size_of,
    soup,
    turned,
)  # fmt: skip

igl = pytest.importorskip("igl")
seeds = st.integers(0, 2**31)


def winding_numbers(part, points):
    vertices, faces = arrays(part)
    weights = part._boundary.topology.weights
    return igl.winding_number(vertices, np.where(weights[:, None] < 0, faces[:, ::-1], faces)[weights != 0], points)


def messy(seed):
    """Triangles on a coarse grid: repeated, degenerate, crossing and non-manifold."""
    rng = np.random.default_rng(seed)
    return rng.integers(0, 3, (12, 3)).astype(float), rng.integers(0, 12, (rng.integers(1, 40), 3))


@pytest.mark.parametrize("name", CLOSED + OPEN)
def test_shared_mesh(name):
    part = shared_mesh(name)
    points, size = points_around(part, 3000), size_of(part)
    hit = part.nearest(points)
    assert_allclose(
        hit.distance, np.sqrt(igl.point_mesh_squared_distance(points, *arrays(part))[0]), atol=1e-12 * size, rtol=0
    )
    rebuilt = np.einsum("nk,nkd->nd", hit.barycentric, part.vertices[part.faces[hit.index]])
    assert_allclose(rebuilt, hit.point, atol=1e-12 * size, rtol=0)
    assert_allclose(np.linalg.norm(points - hit.point, axis=1), hit.distance, atol=1e-12 * size, rtol=0)
    assert part._boundary.closed == (name in CLOSED)
    assert_array_equal(part.contains(points[:450]), winding_numbers(part, points[:450]) > 0.5)


@pytest.mark.parametrize("name", CLOSED)
def test_side_from_the_lattice_equals_the_ray(name):
    part = shared_mesh(name)
    points = points_around(part, 120_000)
    assert_array_equal(part.signed_distance(points) < 0, part._boundary.windings.at(points)[0] != 0)
    hit = part.nearest(points)._found
    assert (part._boundary.sides.table[hit.indices, hit.features] >= 0).mean() > 0.9


def assert_three_ways_agree(part, points):
    tuned, levels = part.nearest(points), part.nearest(points, method="levels")
    unpruned = part._boundary.nearest(points)
    counts = nearest_by_levels(part._boundary_faces, unpruned, np.inf, prune=False)
    assert all(stats.solved == stats.seen for stats in counts)
    for other in levels.distance, unpruned.distances:
        assert_allclose(other, tuned.distance, atol=1e-12 * size_of(part), rtol=0)
    return tuned, levels


@pytest.mark.parametrize("name", ["angle_block.STL", "featuretype.STL", "spot.obj", "cow.obj", "Spider_binary.stl"])
def test_three_ways_agree_on_shared_meshes(name):
    part = shared_mesh(name)
    tuned, levels = assert_three_ways_agree(part, points_around(part, 3))
    for field in "index", "dim", "lattice_face":
        assert_array_equal(getattr(tuned, field), getattr(levels, field))


@given(seeds, st.sampled_from([blob, messy, lambda seed: turned(letter_l(), seed)]))
def test_three_ways_agree_on_generated_meshes(seed, make):
    part = Polyhedron(make(seed), solid=True)
    points = np.r_[points_around(part, 6, seed), part.vertices[part.faces[0]]]
    tuned, _ = assert_three_ways_agree(part, points)
    assert_allclose(tuned.distance, brute_distances(*arrays(part), points).min(axis=1), atol=1e-13)
    assert all(node in part.lattice.graph for node in zip(tuned.dim, tuned.lattice_face, strict=True))


@given(seeds)
def test_slivers_of_every_thinness(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, 100, 3))
    c = a + rng.uniform(-0.5, 1.5, (100, 1)) * (b - a) + rng.normal(size=(100, 3)) * np.logspace(-18, 0, 100)[:, None]
    mesh = soup(np.stack([a, b, c], axis=1))
    points = np.r_[(a + b + c) / 3, c + rng.normal(size=(100, 3)) * 1e-3, rng.normal(size=(50, 3)) * 3]
    assert_allclose(Polyhedron(mesh).nearest(points).distance, brute_distances(*mesh, points).min(axis=1), atol=1e-13)


@given(seeds)
def test_repeated_corners_make_a_segment(seed):
    rng = np.random.default_rng(seed)
    vertices, points = rng.normal(size=(2, 60, 3)) * [1, 1, seed % 2]
    faces = np.c_[0:30, 30:60, 30:60]
    assert_allclose(
        Polyhedron(vertices, faces).nearest(points).distance, brute_distances(vertices, faces, points).min(axis=1)
    )


@given(seeds, st.sampled_from(["nonzero", "evenodd"]))
def test_overlapping_shells_follow_the_winding_number(seed, rule):
    small = blob(seed + 1, 2)
    mesh = joined(blob(seed, 2), (small[0] + 0.4, small[1]), inside_out(box(-0.1, 0.1)), box(-0.02, 0.02))
    part = Polyhedron(mesh, rule=rule)
    points = points_around(part, 12_000, seed)
    winding = np.round(igl.winding_number(*mesh, points[:1500]))
    assert_array_equal(part.contains(points)[:1500], winding != 0 if rule == "nonzero" else winding % 2 == 1)


@pytest.mark.parametrize("noise", [0, 1e-3], ids=["short boundary loop", "all cracks"])
def test_open_mesh_follows_the_generalised_winding_number(noise):
    vertices, faces = blob(0, 4)
    heights = vertices[:, 2] / np.linalg.norm(vertices, axis=1)  # On the sphere, so that one shell is left.
    corners = vertices[faces[heights[faces].min(axis=1) < 0.2]]
    part = Polyhedron(soup(corners + np.random.default_rng(0).normal(0, noise, corners.shape)), solid=True)
    points = points_around(part, 4000)
    assert (part._boundary.interior.with_sheets.opening == LONG_LOOPS) == bool(noise)
    assert_array_equal(part.contains(points), igl.winding_number(*arrays(part), points) > 0.5)


def test_gradient_equals_finite_differences():
    part = Polyhedron(blob(0))
    points = points_around(part, 300)
    steps = [part.signed_distance(points + step) - part.signed_distance(points - step) for step in 1e-8 * np.eye(3)]
    assert_allclose(part.nearest(points).gradient, np.transpose(steps) / 2e-8, atol=1e-5)


def test_triangles_of_every_size_keep_the_tree_shallow():
    sizes = np.repeat(0.8 ** np.arange(300), 17)[:, None, None]
    mesh = soup(sizes * (1 + np.random.default_rng(0).uniform(0, 0.01, (len(sizes), 3, 3))))
    points = np.logspace(-12, 1, 30)[:, None] * [1, 1, 0.5]
    assert_allclose(
        Polyhedron(mesh).nearest(points).distance, brute_distances(*mesh, points).min(axis=1), rtol=1e-9, atol=1e-14
    )
