import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import ncpoly
from ncpoly import Box, Capsule, Polyhedron, Scene, Sphere, clearance
from tests.collision.peers import at, moved, random_poses
from tests.support import blob, box_distance, terrain

KINDS = [Box([0.5, 0.5, 0.5]), Sphere(0.3), Capsule(0.1, 1), Polyhedron(blob(0))]


def cluttered(count):
    scene, entries = Scene(), list(zip(itertools.cycle(KINDS), random_poses(count, 0, 8, count)))
    for number, (body, pose) in enumerate(entries):
        scene.add(number, body, pose)
    return scene, entries


@pytest.mark.parametrize("count", [1, 17, 400])
def test_clearance_is_the_least_over_the_obstacles(count):
    (scene, entries), poses = cluttered(count), random_poses(60, 0, 10)
    each = np.array([clearance(KINDS[3], body, poses, pose).distance for body, pose in entries])
    gap = scene.clearance(KINDS[3], poses)
    assert_allclose(gap.distance, each.min(axis=0), atol=1e-14)
    assert_allclose(each[gap.obstacle.astype(int), np.arange(60)], gap.distance, atol=1e-14)
    assert_array_equal(scene.collides(KINDS[3], poses, margin=0.3), gap.distance <= 0.3)


def test_pairs_within_a_distance():
    scene, entries = cluttered(60)
    every = {
        (i, j): clearance(a, b, p, q).distance
        for (i, (a, p)), (j, (b, q)) in itertools.combinations(enumerate(entries), 2)
    }
    found = {pair: gap.distance for pair, gap in scene.pairs(0.4).items()}
    assert found == approx({pair: distance for pair, distance in every.items() if distance <= 0.4})


def test_point_queries():
    (scene, entries), points = cluttered(50), np.random.default_rng(0).normal(size=(3000, 3)) * 3
    formulas = [
        lambda x: box_distance(x, -0.25, 0.25),
        lambda x: np.linalg.norm(x, axis=1) - 0.3,
        lambda x: np.linalg.norm(x - x.clip(-0.5, 0.5) * [0, 0, 1], axis=1) - 0.1,
        KINDS[3].signed_distance,
    ]
    each = np.array([formulas[i % 4](moved(points, np.linalg.inv(pose))) for i, (_, pose) in enumerate(entries)])
    hit = scene.nearest(points)
    assert_allclose(hit.signed_distance, each.min(axis=0), atol=1e-13)
    assert_array_equal(hit.obstacle, each.argmin(axis=0))
    assert_allclose(hit.point + hit.gradient * hit.signed_distance[:, None], points, atol=1e-12)
    assert_array_equal(scene.signed_distance(points), hit.signed_distance)
    assert np.isnan(scene.signed_distance([np.nan, 0, 0]))


def test_changes_reach_later_queries_only():
    scene, ball = Scene(), Sphere(1)
    assert (scene.clearance(ball).distance, scene.clearance(ball).obstacle, scene.pairs()) == (np.inf, None, {})
    assert scene.signed_distance([0, 0, 0]) == np.inf
    scene.add("near", ball, at(3))
    scene.add("far", ball, at(5))
    before, copy = scene.clearance(ball), pickle.loads(pickle.dumps(scene))
    contact = scene.first_contact(ball, (at(0), at(10)))
    assert (contact.obstacle, contact.time) == ("near", approx(0.1))
    scene.move("near", at(9))
    assert (scene.clearance(ball).obstacle, scene.clearance(ball).distance) == ("far", 3)
    scene.remove("far")
    assert (list(scene), scene.clearance(ball).distance) == (["near"], 7)
    assert (before.obstacle, before.distance, copy.clearance(ball).distance) == ("near", 1, 1)
    with pytest.raises(ncpoly.InputError, match="taken"):
        scene.add("near", ball)
    with pytest.raises(ncpoly.InputError, match="no obstacle named 'far'"):
        scene.move("far", at())


def test_a_query_sees_one_moment_and_no_edit_is_lost():
    scene, ball = Scene(), Sphere(0.1)
    scene.add("door", Box([1, 1, 1]), at(0, 0, 7))
    poses = np.tile(np.eye(4), (2000, 1, 1))
    gap = scene.clearance(ball, poses, workers=2, progress=lambda *_: scene.move("door", None))
    assert gap.distance == approx(6.4)
    assert scene.collides(ball)


def test_a_scene_that_is_changed_in_place_equals_a_new_one():
    rng, scene, kept = np.random.default_rng(0), Scene(), {}
    probes, points = random_poses(5, 0, 6), rng.uniform(-6, 6, (20, 3))
    for step, pose in enumerate(random_poses(1200, 0, 6)):
        name = int(rng.integers(150))
        pose[:3, 3] *= 1e5 if step == 700 else 1
        if name not in kept:
            scene.add(name, KINDS[name % 4], pose)
        elif step % 3:
            scene.move(name, pose)
        else:
            scene.remove(name)
        kept = {name: (shape, pose) for name, shape, pose in scene._state()["obstacles"]}
        gap = scene.clearance(KINDS[0], probes)
        if step % 40 == 0:
            fresh = pickle.loads(pickle.dumps(scene))
            assert_array_equal(gap.distance, fresh.clearance(KINDS[0], probes).distance)
            assert_array_equal(scene.signed_distance(points), fresh.signed_distance(points))
            assert list(scene.pairs(0.2)) == list(fresh.pairs(0.2))


@pytest.mark.parametrize("crowd", [0, 40])
def test_a_foot_that_is_buried_in_the_ground_collides(crowd):
    ground, foot, scene = Polyhedron(terrain(lambda x, y: 0.1 * x, 5), rule="side"), Box([0.1] * 3), Scene()
    scene.add("ground", ground)
    for name in range(crowd):
        scene.add(name, Sphere(0.1), at(name, 5, 5))
    poses = [at(0.5, 0.5, height) for height in (0.5, -0.5, -500)]
    assert scene.collides(foot, poses).tolist() == [False, True, True]
    assert ncpoly.collides(foot, ground, poses).tolist() == [False, True, True]
    assert scene.signed_distance([0.5, 0.5, -500]) == approx(-500, abs=0.01)
    scene.add("foot", foot, poses[2])
    assert list(scene.pairs()) == [("ground", "foot")]


def test_max_distance_equal_to_the_distance_gives_it():
    scene, poses = Scene(), random_poses(100, 1.5, 4)
    for name, body in enumerate(KINDS):
        scene.add(name, body, at(0.1 * name, 0, 0))
    for body in KINDS:
        for pose, distance in zip(poses, scene.clearance(body, poses).distance, strict=True):
            limited = scene.clearance(body, pose, max_distance=distance).distance
            assert limited == approx(distance, rel=1e-15, abs=0)  # Of pairs that tie to rounding, either may be taken.
            assert scene.clearance(body, pose, max_distance=distance * (1 - 1e-12)).distance in (0, np.inf)
