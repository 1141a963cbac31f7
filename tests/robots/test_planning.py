"""What optimisers and planners use: Jacobians, locked joints, margins of pairs, and the least clearance of a path."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import ncpoly
from ncpoly.robots.path_samples import positions_at
from tests.collision.cad import tote
from tests.collision.peers import at, random_configurations, real_robot, robot_file
from tests.support import ROOT
from tests.urdf_text import joint, link, robot, shape

ARM = ncpoly.Robot.from_urdf(ROOT / "meshes/arm/arm.urdf")
LIMITS = '<limit lower="-1" upper="1" effort="1" velocity="1"/>'
GANTRY = ncpoly.Robot.from_urdf(
    robot(
        link("base"),
        link("x"),
        link("z", shape('<sphere radius="0.01"/>')),
        joint("base", "x", kind="prismatic", more='<axis xyz="1 0 0"/>' + LIMITS),
        joint("x", "z", kind="prismatic", more='<axis xyz="0 0 1"/>' + LIMITS),
    )
).holding("part", ncpoly.Box([0.04, 0.04, 0.04]), "z", at(z=-0.08))


def scene_of(**bodies):
    scene = ncpoly.Scene()
    for name, body in bodies.items():
        scene.add(name, body)
    return scene


BIN = scene_of(bin=tote([0.2, 0.15, 0.1], 0.01))
SHELF = scene_of(shelf=ncpoly.load(ROOT / "meshes/shelf.stl"))


@pytest.mark.parametrize("name", ["ur5", "xarm7"])
def test_jacobians_agree_with_pinocchio(name):
    pin = pytest.importorskip("pinocchio")
    arm, model = real_robot(name), pin.buildModelFromUrdf(str(robot_file(name)))
    q = random_configurations(arm, 5)
    for frame in arm.link_poses(q[0]):
        number = model.getFrameId(frame, pin.FrameType.BODY)
        theirs = [pin.computeFrameJacobian(model, model.createData(), r, number, pin.LOCAL_WORLD_ALIGNED) for r in q]
        assert arm.jacobian(q, frame) == approx(np.array(theirs), abs=1e-12)


def test_jacobians_follow_mimic_joints_and_a_floating_base():
    arm = ncpoly.Robot.from_urdf(robot_file("panda"), base="floating")
    q = random_configurations(arm, 1)[0]
    ahead, behind = (arm.link_poses(q + step * np.eye(len(q)))["panda_rightfinger"] for step in (1e-6, -1e-6))
    assert arm.jacobian(q, "panda_rightfinger")[:3] == approx((ahead - behind)[:, :3, 3].T / 2e-6, abs=1e-8)
    with pytest.raises(ncpoly.InputError, match="thumb"):
        arm.jacobian(q, "thumb")


def test_locking_keeps_the_poses_and_drops_the_still_pairs():
    arm = real_robot("panda")
    locked = pickle.loads(pickle.dumps(arm.locking({"panda_finger_joint1": 0.001, "panda_joint3": 0.4})))
    q = random_configurations(locked, 20)
    whole = np.insert(q, [2, 6], [0.4, 0.001], axis=1)
    for name, poses in arm.link_poses(whole).items():
        assert locked.link_poses(q)[name] == approx(poses)
    fingers = "panda_leftfinger", "panda_rightfinger"
    assert fingers in arm.link_pairs and fingers not in locked.link_pairs
    assert locked.clearance(q, SHELF).distance == approx(arm.clearance(whole, SHELF).distance)
    with pytest.raises(ncpoly.InputError, match="panda_joint3"):
        locked.locking({"panda_joint3": 0})


def test_pairs_that_always_collide_are_found():
    parts = [link("a", shape()), link("b", shape()), link("c", shape()), link("d", shape(origin='xyz="0.3 0 0"'))]
    joints = [joint("a", "b"), joint("b", "c"), joint("c", "d", 'xyz="0.3 0 0"')]
    knot = ncpoly.Robot.from_urdf(robot(*parts, *joints))
    assert knot.always_colliding(500) == [("a", "c")]
    assert knot.ignoring([("a", "c")]).collides([[0, 0, 0], [0, 0, np.pi]], self_collision=True).tolist() == [0, 1]


def test_a_resting_part_is_lifted_but_cannot_crash():
    gantry = pickle.loads(pickle.dumps(GANTRY.with_margins({("part", "bin"): -1e-4})))
    assert GANTRY.first_contact([[0, 0], [0, 0.3]], BIN).time == 0
    assert not gantry.first_contact([[0, 0], [0.1, 0], [0.1, 0.3], [0, 0]], BIN, margin=0.02).hit
    crash = gantry.first_contact([[0, 0.01], [0, 0], [0.3602, 0]], BIN)
    assert (crash.link, crash.time) == ("part", approx(1.5, abs=1e-5))
    assert gantry.collides_between([0, 0], [[0, 0.3], [0, -0.001], [0.3, 0]], BIN).tolist() == [False, True, True]
    assert gantry.collides([[0, 0], [0, -2e-4], [0.175, 0]], BIN, margin=0.02).tolist() == [False, True, True]


@given(st.integers(0, 10**6))
def test_margins_agree_with_the_distances_of_pairs(seed):
    of_hand, of_links, usual = np.random.default_rng(seed).uniform(0, 0.1, 3)
    arm = ARM.with_margins({("shelf", "hand"): of_hand}, self_margin=of_links)
    q = random_configurations(ARM, 50, seed)
    near = ARM.pairs(q, SHELF, self_collision=True)
    margins = np.where(near.obstacle != "shelf", of_links, np.where(near.link == "hand", of_hand, usual))
    expected = np.isin(np.arange(50), near.configuration[near.distance <= margins])
    assert arm.collides(q, SHELF, margin=usual, self_collision=True).tolist() == expected.tolist()
    assert arm.collides_between(q, q, SHELF, margin=usual, self_collision=True).tolist() == expected.tolist()


def test_a_name_that_matches_nothing_warns():
    for changed in GANTRY.ignoring([("part", "bni")]), GANTRY.with_margins({("part", "bni"): -1e-4}):
        with pytest.warns(ncpoly.InputWarning, match="bni"):
            assert changed.collides([0, -1e-5], BIN)


def test_the_least_clearance_finds_a_dip_between_samples():
    scene = scene_of(floor=ncpoly.HalfSpace())
    scene.add("pin", ncpoly.Sphere(1e-4), at(0.3123, 0, 0.1351))
    least = GANTRY.ignoring([("part", "pin"), ("z", "floor")]).least_clearance([[-1, 0.124], [1, 0.124]], scene)
    assert (least.obstacle, least.distance, least.time) == ("pin", approx(0.001, abs=1e-4), approx(0.65615, abs=1e-3))
    crash = GANTRY.least_clearance([[0, 0.1], [0, 0.01], [0, -0.01]], BIN)
    assert (crash.distance, crash.colliding, crash.time) == (0, True, approx(1.5, abs=1e-5))


@given(st.integers(0, 10**6))
def test_no_sample_is_under_the_least_clearance(seed):
    path = random_configurations(ARM, 3, seed) / 3
    least = ARM.least_clearance(path, SHELF, self_collision=True)
    samples = ARM.clearance(positions_at(path, np.r_[least.time, np.linspace(0, 2, 500)]), SHELF, self_collision=True)
    assert samples.distance.min() >= least.distance - 1e-4
    assert samples.distance[0] == approx(least.distance, abs=1e-6)


def test_a_robot_as_a_scene_masks_a_cloud():
    q = [0.3, 0.2, 1, -0.4]
    scene = ARM.to_scene(q)
    points = np.random.default_rng(0).uniform([-0.2, -0.2, 0], [0.6, 0.4, 0.7], (5000, 3))
    whole = scene.signed_distance(points)
    assert whole.min() < 0
    assert scene.signed_distance(points, max_distance=0.02) == approx(np.where(whole <= 0.02, whole, np.inf))
    assert ARM.clearance(q, scene_of(cloud=ncpoly.Cloud(points[whole > 0]))).distance == approx(whole[whole > 0].min())


@pytest.mark.parametrize("margin", [0.0, 0.02])
def test_edges_agree_with_times_of_impact_and_with_samples(margin):
    """With many more pairs than the kernel queues at once, or remembers."""
    fleet = {str(k): ncpoly.Robot.from_urdf(robot_file("panda"), base=at(0.1, 0.9 * k - 0.9)) for k in range(3)}
    cell = ncpoly.Robot.combine({name: arm.locking({"panda_finger_joint1": 0.04}) for name, arm in fleet.items()})
    cell = cell.with_margins(self_margin=0)
    rules = {"scene": SHELF, "margin": margin, "self_collision": True}
    starts = random_configurations(cell, 400)
    starts = starts[~cell.collides(starts, **rules)][:40]
    ends = starts + np.random.default_rng(0).normal(0, 0.3, starts.shape)
    hits = cell.collides_between(starts, ends, **rules)
    assert 0 < hits.sum() < len(hits)
    for start, end, hit in zip(starts, ends, hits, strict=True):
        contact = cell.first_contact([start, end], **rules)
        free = start + np.linspace(0, contact.time if hit else 1, 300)[:-1, None] * (end - start)
        assert (contact.hit, cell.collides(free, **rules).any()) == (hit, False)
