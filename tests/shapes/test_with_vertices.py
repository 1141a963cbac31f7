"""A moved mesh answers as a new one does."""

import pickle

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import ncpoly
from tests.collision.peers import random_poses
from tests.shapes.test_sdf_grid import MESSY
from tests.support import blob, box, brute_distances, inside_out, joined, points_around, size_of, soup


def bent(part):
    offsets = (part.vertices - part.vertices.mean(axis=0)) / size_of(part)
    return part.vertices + size_of(part) * (0.3 * offsets[:, [1, 2, 0]] + 1e-5 * np.sin(5 * offsets[:, [2, 0, 1]]))


def assert_answers_alike(moved, new):
    points = points_around(new, 600)
    hit, expected = moved.nearest(points), new.nearest(points)
    for name in "signed_distance", "index", "dim":
        assert_array_equal(getattr(hit, name), getattr(expected, name), err_msg=name)
    assert_array_equal(moved.cast(points, points[::-1] - points).index, new.cast(points, points[::-1] - points).index)
    assert_array_equal(moved.sdf_grid(20).values, new.sdf_grid(20).values)


@pytest.mark.parametrize("name", MESSY)
def test_messy_meshes(name):
    part = ncpoly.Polyhedron(MESSY[name], solid=True)
    points = points_around(part, 50)
    before = part.signed_distance(points)
    assert_answers_alike(part.with_vertices(bent(part)), ncpoly.Polyhedron(bent(part), part.faces, solid=True))
    assert_array_equal(part.signed_distance(points), before)
    assert_array_equal(part.vertices, MESSY[name][0])


@pytest.mark.parametrize("scales", [[1, 2, 3], [-1, 1, 1], [1, 1, 0], [0, 0, 1], [0, 0, 0]])
def test_mirrored_and_flattened_in_every_query(scales):
    part = ncpoly.Polyhedron(blob(0, 2), solid=True)
    moved = part.with_vertices(part.vertices * scales)
    new = ncpoly.Polyhedron(part.vertices * scales, part.faces, solid=True)
    points = points_around(part, 200)
    assert_allclose(moved.signed_distance(points), new.signed_distance(points), atol=1e-15)
    assert moved.minimize(ncpoly.Linear([1, 2, 3])).value == approx((new.vertices @ [1, 2, 3]).min())
    gaps = (
        ncpoly.clearance(shape, ncpoly.Box([0.2] * 3), None, random_poses(20, 0, 0.7), signed=True)
        for shape in (moved, new)
    )
    assert_allclose(*(gap.signed_distance for gap in gaps), atol=1e-9)


@given(st.integers(0, 1000), st.sampled_from([0.01, 0.3, 10]), st.booleans())
def test_any_motion_keeps_distances_exact(seed, step, is_a_soup):
    """The triangles of a soup come apart, and a large step scrambles the BVH."""
    vertices, faces = blob(seed)
    part = ncpoly.Polyhedron(soup(vertices[faces]) if is_a_soup else (vertices, faces), solid=False)
    rng = np.random.default_rng(seed)
    for _ in range(3):
        points = points_around(part, 20, seed)
        assert_allclose(
            part.signed_distance(points), brute_distances(part.vertices, part.faces, points).min(axis=1), 1e-9
        )
        part = part.with_vertices(part.vertices + rng.normal(0, step, part.vertices.shape))


def test_the_bvh_is_refitted_until_it_is_loose():
    sphere = ncpoly.Polyhedron(trimesh.creation.icosphere(4))
    pieces = ncpoly.Polyhedron(
        *soup(sphere.vertices[sphere.faces] * np.random.default_rng(0).uniform(1, 1.01, (5120, 1, 1)))
    )
    shuffled = np.random.default_rng(0).permutation(pieces.vertices.reshape(-1, 9)).reshape(-1, 3)
    built = pieces._boundary.bvh.children
    assert pieces.with_vertices(bent(pieces))._boundary.bvh.children is built
    rebuilt = pieces.with_vertices(shuffled)._boundary.bvh.children
    assert rebuilt is not built
    assert pieces.with_vertices(shuffled * 1.1)._boundary.bvh.children is rebuilt


def test_orientation_is_kept_through_a_pickle():
    hollow = ncpoly.Polyhedron(joined(box(0, 3), inside_out(box(1, 2))))
    moved = hollow.with_vertices(hollow.vertices + np.repeat([[0, 0, 0], [1.5, 0, 0]], 8, axis=0))
    for part in moved, pickle.loads(pickle.dumps(moved)):
        assert_allclose(part.signed_distance([[2.7, 1.5, 1.5], [1, 1.5, 1.5]]), [0.2, -1])


def test_a_vertex_that_no_face_has_may_go_anywhere():
    vertices, faces = box()
    part = ncpoly.Polyhedron(np.r_[vertices[:1], vertices], faces[1:] + 1, solid=True)
    assert part.with_vertices(np.r_[[[1e9, 0, 0]], 2 * vertices]).signed_distance([1.5, 1, 1]) == -0.5


def test_polygons():
    square = ncpoly.Polyhedron(shapely.box(0, 0, 1, 1))
    assert square.with_vertices(square.vertices * 4).signed_distance([1, 2]) == -1


@pytest.mark.parametrize(("vertices", "cause"), [(np.zeros((7, 3)), r"\(8, 3\)"), (np.full((8, 3), np.nan), "finite")])
def test_bad_vertices(vertices, cause):
    with pytest.raises(ncpoly.InputError, match=cause):
        ncpoly.Polyhedron(box()).with_vertices(vertices)
