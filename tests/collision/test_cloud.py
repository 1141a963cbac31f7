"""A cloud, against each of its balls by itself."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.distance import cdist

import ncpoly
from ncpoly import Box, Capsule, Cloud, Polyhedron, Scene, Sphere, clearance
from tests.collision.peers import at, moved, random_configurations, random_poses, real_robot
from tests.support import blob, terrain

BODIES = [
    Polyhedron(blob(0)),
    Box([1, 0.5, 0.3]),
    Capsule(0.2, 1),
    Polyhedron(terrain(lambda x, y: x * y / 5, 5), solid=False),
]


def balls(points, pose):
    return np.array([at(*point) for point in moved(points, pose)])


@settings(max_examples=30)
@given(st.integers(0, 2**31), st.sampled_from(BODIES), st.sampled_from([0, 0.03]), st.sampled_from([1, 17, 700]))
def test_a_cloud_is_as_near_and_as_deep_as_its_worst_ball(seed, body, radius, count):
    points, pose = np.random.default_rng(seed).normal(size=(count, 3)) * [1, 0.3, 0.1], random_poses(1, 0, 1.5, seed)[0]
    each = clearance(body, Sphere(radius), None, balls(points, pose), signed=True).signed_distance
    gap, swapped = (
        clearance(body, Cloud(points, radius), None, pose, signed=True),
        clearance(Cloud(points, radius), body, pose, signed=True),
    )
    assert (gap.signed_distance, swapped.signed_distance) == approx((each.min(), each.min()), abs=1e-9)
    assert gap.normal == approx(-swapped.normal, abs=1e-6)
    assert ncpoly.collides(body, Cloud(points, radius), None, pose) == (each.min() <= 0)


def test_one_enclosed_point_among_many_collides():
    points = np.random.default_rng(0).normal(size=(50_000, 3))
    points *= 3 / np.linalg.norm(points, axis=1, keepdims=True)
    assert not ncpoly.collides(BODIES[0], Cloud(points))
    assert ncpoly.collides(BODIES[0], Cloud(np.r_[points, [[0.01, 0, 0]]]))


@pytest.mark.parametrize("shift", [0, 9])
def test_two_clouds(shift):
    one, other = np.random.default_rng(0).normal(size=(2, 500, 3))
    gap = clearance(Cloud(one, 0.1), Cloud(other, 0.2), None, at(shift), signed=True)
    assert gap.signed_distance == approx(cdist(one, moved(other, at(shift))).min() - 0.3)


@pytest.mark.parametrize("layout", ["plain", "repeated", "with a stray", "geometric"])
def test_points_against_a_cloud_in_a_scene(layout):
    rng, scene = np.random.default_rng(0), Scene()
    points, queries = rng.normal(size=(2, 2000, 3))
    points = {
        "plain": points,
        "repeated": np.repeat(points[:5], 400, axis=0),
        "with a stray": np.r_[points, [[1e6, 0, 0]]],
        "geometric": points * 0.99 ** np.arange(2000)[:, None],
    }[layout]
    scene.add("camera", Cloud(points, radius=0.01))
    hit, distances = pickle.loads(pickle.dumps(scene)).nearest(queries), cdist(queries, points)
    assert hit.signed_distance == approx(distances.min(axis=1) - 0.01)
    assert distances[np.arange(2000), hit.index] == approx(distances.min(axis=1))


def test_a_robot_among_points():
    robot, scene, each = real_robot("panda"), Scene(), Scene()
    points = random_poses(300, 0.5, 0.9)[:, :3, 3]
    scene.add("camera", Cloud(points, radius=0.01))
    for number, point in enumerate(points):
        each.add(number, Sphere(0.01), at(*point))
    q = random_configurations(robot, 30)
    ours, theirs = (robot.clearance(q, obstacles, signed=True) for obstacles in (scene, each))
    assert (ours.signed_distance, ours.gradient) == (approx(theirs.signed_distance), approx(theirs.gradient, abs=1e-6))
    free = q[~ours.colliding]
    assert robot.first_contact(free, scene).time == approx(robot.first_contact(free, each).time, abs=1e-5)


@pytest.mark.parametrize(("points", "cause"), [([[0, 0, 0], [0, np.nan, 0]], "row 1"), ([[0, 0]], "shape")])
def test_bad_points(points, cause):
    with pytest.raises(ncpoly.InputError, match=cause):
        Cloud(points)
