"""Rays in a scene, against one merged mesh and against the scene's own signed distance."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ncpoly
from tests.collision.peers import at, random_poses
from tests.support import blob, box, joined


def rays(count, seed, spread=3):
    origins, targets = np.random.default_rng(seed).uniform(-spread, spread, (2, count, 3))
    return origins, targets - origins


@pytest.mark.parametrize("span", [{}, {"min_distance": 1, "max_distance": 3}])
def test_meshes_are_hit_as_one_merged_mesh_is(span):
    (vertices, faces), poses, scene = blob(0), random_poses(40, 0, 3), ncpoly.Scene()
    for number, pose in enumerate(poses):
        scene.add(number, ncpoly.Polyhedron(vertices, faces), pose)
    merged = joined(*((vertices @ pose[:3, :3].T + pose[:3, 3], faces) for pose in poses))
    expected = ncpoly.Polyhedron(merged, solid=False).cast(*rays(5000, 0), **span)
    hits = scene.cast(*rays(5000, 0), **span)
    for name in "distance", "point", "normal":
        assert_allclose(getattr(hits, name), getattr(expected, name), atol=1e-11)
    assert hits.obstacle.tolist() == [None if index < 0 else index // len(faces) for index in expected.index]
    assert_array_equal(hits.index, np.where(expected.index < 0, -1, expected.index % len(faces)))


@given(st.integers(0, 1000), st.sampled_from([0, 1e6]))
def test_rounded_bodies_are_hit_where_their_distance_first_vanishes(seed, far):
    scene = ncpoly.Scene()
    cloud = ncpoly.Cloud(np.random.default_rng(seed).normal(size=(300, 3)), 0.1)
    bodies = ncpoly.Sphere(0.7), ncpoly.Capsule(0.4, 3), ncpoly.Cylinder(0.5, 1), cloud
    for number, pose in enumerate(random_poses(4, 0, 2, seed)):
        scene.add(number, bodies[number], at(far) @ pose)
    origins, directions = rays(100, seed)
    origins[:, 0] += far
    is_outside = scene.signed_distance(origins) > 0
    origins, directions = origins[is_outside], directions[is_outside]
    hits = scene.cast(origins, directions)
    is_hit = hits.index >= 0
    there = scene.nearest(hits.point[is_hit])
    assert_allclose(there.signed_distance, 0, atol=1e-8)
    assert_array_equal(hits.obstacle[is_hit], there.obstacle)
    is_round = there.obstacle != 2
    assert_allclose(hits.normal[is_hit][is_round], there.gradient[is_round], atol=1e-7)
    headings = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    before = np.linspace(0, 0.999, 60)[:, None, None] * np.minimum(hits.distance, 8)[:, None] * headings
    assert (scene.signed_distance(origins + before) > 0).all()


def test_along_a_capsule_from_inside_and_from_its_surface():
    scene = ncpoly.Scene()
    scene.add("rod", ncpoly.Capsule(1, 4))
    origins = [[0, 0, 9], [0, 0, 0], [0, 0, 0], [1, 0, 0], [1, 0, 9], [0, 0, 1e12]]
    directions = [[0, 0, -1], [0, 0, 1], [1e-300, 0, 0], [-1, 0, 0], [0, 0, -1], [0, 0, -1]]
    assert_allclose(scene.cast(origins, directions).distance, [6, 3, 1, 0, 7, 1e12 - 3], rtol=1e-15)
    assert scene.cast([1, 0, 0], [-1, 0, 0], min_distance=1e-9).distance == 2


def test_misses_bad_rays_and_changes():
    scene = ncpoly.Scene()
    assert scene.cast([0, 0, 0], [1, 0, 0]).obstacle is None
    scene.add("first", ncpoly.Polyhedron(box()))
    scene.add("second", ncpoly.Polyhedron(box()))
    hits = scene.cast([[0.5, 0.5, 3], [9, 9, 9], [np.nan, 0, 0], [0, 0, 0]], [[0, 0, -1]] * 3 + [[0, 0, 0]])
    assert hits.obstacle.tolist() == ["first", None, None, None]
    assert_array_equal(hits.distance, [2, np.inf, np.nan, np.nan])
    scene.remove("first")
    scene.move("second", at(500))
    assert scene.cast([0, 0.5, 0.5], [1, 0, 0]).distance == 500
    assert scene.cast(np.zeros((0, 3)), [1, 0, 0]).point.shape == (0, 3)


def test_ground_is_hit():
    scene = ncpoly.Scene()
    scene.add("floor", ncpoly.Polyhedron([[0, 0, 0], [9, 0, 0], [0, 9, 0]], [[0, 1, 2]], rule="side"))
    assert_array_equal(scene.cast([1, 1, 2], [[0, 0, -1], [0, 0, 1]]).distance, [2, np.inf])
