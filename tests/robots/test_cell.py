"""Ignored pairs, held bodies, bases, several robots, lists of near pairs, and continuous checks of edges."""

import pickle
from collections import defaultdict

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

import ncpoly
from ncpoly import Box, Robot, Scene
from ncpoly.robots.robot import posed_shapes
from tests.collision.peers import at, random_configurations, random_poses, robot_file
from tests.support import ROOT

ARM = ROOT / "meshes/arm/arm.urdf"
FINGERS = ["panda_leftfinger", "panda_rightfinger"]
PART, GRIP = Box([0.04, 0.3, 0.1]), at(0, 0, 0.16, (0, 0, 0.3))


def boxes(count=8, seed=0):
    scene = Scene()
    for number, pose in enumerate(random_poses(count, 0.5, 0.8, seed)):
        scene.add(number, Box([0.2] * 3), pose)
    return scene


def panda(**options):
    return Robot.from_urdf(robot_file("panda"), srdf=robot_file("panda_description/srdf/panda.srdf"), **options)


def by_hand(robot, q, scene):
    """The signed distance of each link from each obstacle and compared link, one pair of shapes at a time."""
    shapes, least = posed_shapes(robot, q), {}
    obstacles = [(name, *obstacle) for name, obstacle in scene._obstacles.items()]
    for link, shape, pose in shapes:
        for other, body, place in obstacles + [entry for entry in shapes if (link, entry[0]) in robot.link_pairs]:
            distance = ncpoly.clearance(shape, body, pose, place, signed=True).signed_distance
            least[link, other] = min(least.get((link, other), np.inf), distance)
    return least


def test_an_arm_stands_on_a_table():
    scene, q = Scene(), [0.0, 0, 0, 0]
    scene.add("other", Box([1, 1, 1]), at(9))
    scene.add("table", Box([2, 2, 0.1]), at(0, 0, -0.05))
    plain = Robot.from_urdf(ARM)
    arm = pickle.loads(pickle.dumps(plain.ignoring([("table", "base")])))
    assert plain.collides(q, scene)
    for _ in range(2):  # The table gets another number.
        assert not arm.collides(q, scene) | arm.first_contact([q, q], scene).hit | arm.collides_between(q, q, scene)
        assert arm.clearance(q, scene, signed=True).link != "base"
        assert "base" not in arm.pairs(q, scene, max_distance=1).link
        scene.remove("table")
        scene.add("table", Box([2, 2, 0.1]), at(0, 0, -0.05))
    scene.move("other", at())
    assert arm.collides(q, scene)
    pair = plain.link_pairs[0]
    assert plain.ignoring([pair[::-1]]).link_pairs == plain.link_pairs[1:]


def test_a_held_body_is_the_body_posed_by_hand():
    arm, scene = panda(), boxes()
    held, q = arm.holding("part", PART, "panda_hand", GRIP, touching=FINGERS), random_configurations(arm, 100)
    poses = arm.link_poses(q)["panda_hand"] @ GRIP
    assert held.link_poses(q)["part"] == approx(poses)
    expected = np.minimum(arm.clearance(q, scene).distance, scene.clearance(PART, poses).distance)
    assert held.clearance(q, scene).distance == approx(expected, abs=1e-12)
    assert {link for link, other in held.link_pairs if other == "part"} == {f"panda_link{n}" for n in range(7)}


@pytest.mark.parametrize("kind", ["planar", "floating"])
def test_a_moving_base_is_the_fixed_base_at_that_pose(kind):
    rng, scene, moving = np.random.default_rng(0), boxes(), panda(base=kind)
    places = [0, 1, 5] if kind == "planar" else list(range(6))
    assert moving.joint_names[: len(places)] == [f"base_{['x', 'y', 'z', 'roll', 'pitch', 'yaw'][k]}" for k in places]
    assert (moving.link_pairs, list(moving.link_poses(np.zeros(len(places) + 8)))) == (
        panda().link_pairs,
        list(panda().link_poses(np.zeros(8))),
    )
    base = np.zeros(6)
    base[places] = rng.uniform(-0.3, 0.3, len(places))
    fixed = panda(base=at(*base[:3], Rotation.from_euler("xyz", base[3:]).as_rotvec()))
    q = random_configurations(fixed, 20)
    whole = np.c_[np.tile(base[places], (20, 1)), q]
    gap = moving.clearance(whole, scene, signed=True)
    assert gap.signed_distance == approx(fixed.clearance(q, scene, signed=True).signed_distance, abs=1e-12)
    steps = 1e-7 * np.eye(whole.shape[1])
    ahead, behind = (
        moving.clearance(whole[:, None] + step, scene, signed=True).signed_distance for step in (steps, -steps)
    )
    assert gap.gradient == approx((ahead - behind) / 2e-7, abs=1e-5)


def test_two_arms_are_compared_with_each_other():
    left, right = Robot.from_urdf(ARM), Robot.from_urdf(ARM, base=at(0.5, 0, 0, (0, 0, 3)))
    cell = Robot.combine({"left": left.ignoring([("base", 0)]), "right": right})
    assert cell.joint_names == [f"{arm}/{joint}" for arm in ("left", "right") for joint in left.joint_names]
    assert ("left/base", "right/base") in cell.link_pairs
    for q in random_configurations(cell, 20):
        pairs = [(a, b) for a in posed_shapes(left, q[:4]) for b in posed_shapes(right, q[4:])]
        across = min(ncpoly.clearance(a[1], b[1], a[2], b[2]).distance for a, b in pairs)
        own = min(left.self_clearance(q[:4]).distance, right.self_clearance(q[4:]).distance)
        assert cell.self_clearance(dict(zip(cell.joint_names, q, strict=True))).distance == approx(min(across, own))


def test_pairs_lists_each_near_link_once_with_its_gradient():
    arm, scene = panda().holding("part", PART, "panda_hand", GRIP, touching=FINGERS), boxes()
    q, steps = random_configurations(arm, 6), 1e-7 * np.eye(8)
    near = arm.pairs(q, scene, max_distance=0.08, self_collision=True, signed=True)
    assert near.colliding.any()
    for row in range(len(q)):
        own = np.flatnonzero(near.configuration == row)
        expected = {pair: distance for pair, distance in by_hand(arm, q[row], scene).items() if distance <= 0.08}
        assert len(own) == len(expected)
        assert {(near.link[k], near.obstacle[k]): near.signed_distance[k] for k in own} == approx(expected, abs=1e-12)
    ahead = arm.pairs(q + steps.sum(axis=0), scene, max_distance=0.08, self_collision=True, signed=True)
    assert near.gradient.sum(axis=1) == approx((ahead.signed_distance - near.signed_distance) / 1e-7, abs=1e-4)
    assert arm.pairs(q[0], Scene()).gradient.shape == (0, 8)


@pytest.mark.parametrize("name", ["panda", "ur5", "xarm7"])
def test_validity_agrees_with_pinocchio(name):
    coal = pytest.importorskip("coal")
    pytest.importorskip("pinocchio")
    from tests.benchmarks.robots import pinocchio_collisions

    robot = panda() if name == "panda" else Robot.from_urdf(robot_file(name))
    robot = robot.ignoring(
        [pair for pair in robot.link_pairs if all("finger" in link or "knuckle" in link for link in pair)]
    )
    q = random_configurations(robot, 300) * [
        joint not in ("panda_finger_joint1", "drive_joint") for joint in robot.joint_names
    ]
    positions = [defaultdict(float, zip(robot.joint_names, row, strict=True)) for row in q]
    pairs, places = set(map(frozenset, robot.link_pairs)), random_poses(8, 0.5, 0.8)
    theirs = pinocchio_collisions(name, positions, coal.Box(0.2, 0.2, 0.2), places, pairs)["Pinocchio"]()
    assert robot.collides(q, boxes(), self_collision=True).tolist() == theirs


@pytest.mark.parametrize(
    ("margin", "with_scene", "base"), [(0, True, None), (0.005, True, "floating"), (0, False, None)]
)
def test_no_sample_collides_on_an_edge_that_is_called_free(margin, with_scene, base):
    arm = panda(base=base).holding("part", PART, "panda_hand", GRIP, touching=FINGERS)
    options = {"scene": boxes() if with_scene else None, "margin": margin, "self_collision": True}
    starts = random_configurations(arm, 150)
    starts[:, :-8] /= 20
    ends = starts + np.random.default_rng(1).uniform(-0.4, 0.4, starts.shape) * (
        np.arange(starts.shape[1]) < starts.shape[1] - 1
    )
    hits = arm.collides_between(starts, ends, **options)
    sampled = arm.collides(np.linspace(starts, ends, 300), **options)
    assert not (sampled.any(axis=0) & ~hits).any()
    assert (hits & ~sampled.any(axis=0)).sum() <= 1
    assert (hits & ~sampled[0]).sum() >= 3
    for row in np.flatnonzero(hits & ~sampled[0])[:5]:
        time = arm.first_contact([starts[row], ends[row]], **options).time
        assert time == approx(sampled[:, row].argmax() / 299 - 0.5 / 299, abs=0.6 / 299)
    assert arm.collides_between(starts[0], ends[:3], **options).shape == (3,)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda arm: arm.ignoring([("bass", "table")]), "bass"),
        (lambda arm: arm.ignoring(("base", "table")), "not a pair"),
        (lambda arm: arm.holding("base", PART, "base"), "'base' is a link"),
        (lambda arm: arm.holding("part", PART, "paw"), "paw"),
        (lambda arm: arm.holding("part", PART, "base", touching=["claw"]), "claw"),
        (lambda arm: Robot.from_urdf(ARM, base="flying"), "flying"),
        (lambda arm: Robot.from_urdf(ARM, base=2 * np.eye(4)), "base must be rigid"),
        (lambda arm: Robot.combine([arm]), "dict"),
        (lambda arm: Robot.combine({"a/b": arm, "a": Robot.combine({"b": arm})}), "a/b/.* twice"),
        (lambda arm: arm.collides(np.zeros(4)), "self_collision"),
        (lambda arm: arm.collides(np.array([0, 0, 0, np.nan]), Scene()), "finite"),
        (lambda arm: arm.collides_between(np.zeros((2, 4)), np.zeros((3, 4)), Scene()), "equally many"),
    ],
)
def test_errors_name_the_cause(call, cause):
    with pytest.raises(ncpoly.InputError, match=cause):
        call(Robot.from_urdf(ARM))
