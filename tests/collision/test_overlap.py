"""Negative margins, against formulas and densely sampled penetration depths."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation, Slerp

import ncpoly
from tests.collision.cad import as_exported, ball, block, in_frame, prism, subdivided, tote
from tests.collision.peers import at

ALLOWED = 1e-3
BIN = tote([0.2, 0.15, 0.1], 0.01)
PART = block([-0.03, -0.02, -0.1], [0.03, 0.02, -0.04])  # On the bin's floor


def between(start, end, times):
    poses = np.tile(np.eye(4), (len(times), 1, 1))
    poses[:, :3, :3] = Slerp([0, 1], Rotation.from_matrix([start[:3, :3], end[:3, :3]]))(times).as_matrix()
    poses[:, :3, 3] = start[:3, 3] + times[:, None] * (end - start)[:3, 3]
    return poses


@pytest.mark.parametrize("fineness", [0, 3])
@pytest.mark.parametrize("exported", [False, True])
@pytest.mark.parametrize(
    ("start", "end", "time"),
    [
        (at(), at(z=0.3), None),
        (at(z=0.3), at(), None),
        (at(), at(0.1, 0.1, turn=(0, 0, 1)), None),
        (at(z=-0.0009), at(0.1, z=-0.0009), None),
        (at(), at(z=-0.01), 0.1),
        (at(), at(0.342), 0.5),
    ],
    ids=["lifted", "put down", "slid and turned", "slid while sunk", "pushed down", "through the wall"],
)
def test_a_resting_part(fineness, exported, start, end, time):
    bodies, motion = [subdivided(mesh, fineness) for mesh in (BIN, PART)], np.array([start, end])
    if exported:
        bodies, motion = map(as_exported, bodies), in_frame(motion)
    contact = ncpoly.first_contact(*bodies, None, motion, margin=-ALLOWED)
    assert contact.time == (None if time is None else approx(time, abs=1e-4))


@pytest.mark.parametrize(
    "body",
    [block([-0.03] * 3, [0.03] * 3), ball(0.03, 3), prism(0.03, 0.06, 48), ncpoly.Sphere(0.03)],
    ids=["box", "fine ball", "pin", "sphere"],
)
@pytest.mark.parametrize("fineness", [0, 2])
def test_motions_agree_with_sampled_depths(body, fineness):
    rng, fixed = np.random.default_rng(fineness), ncpoly.Polyhedron(subdivided(BIN, fineness))
    hits = []
    for _ in range(12):
        start, end = (
            at(*rng.uniform([0.167, 0, -0.0706], [low, 0.1, -0.069]), turn=rng.normal(0, 0.005, 3))
            for low in (0.17, 0.172)
        )
        contact = ncpoly.first_contact(fixed, body, None, (start, end), margin=-ALLOWED)
        poses = between(start, end, np.linspace(0, contact.time if contact.hit else 1, 60))
        depths = ncpoly.clearance(fixed, body, pose_b=poses, signed=True).depth
        assert contact.time == 0 or depths.max() <= ALLOWED
        assert not contact.hit or depths[-1] > 0.99 * ALLOWED
        hits.append(contact.hit)
    assert 0 < sum(hits) < len(hits)


def test_poses_collide_when_deeper_than_allowed():
    poses = [at(z=z) for z in (0.01, 0, -0.0009, -0.0011, -0.035)] + [at(0.1708, z=-0.0008)]
    expected = [False, False, False, True, True, True]  # In the corner, two depths of 0.8 mm make 1.13.
    scene = ncpoly.Scene()
    scene.add("bin", subdivided(BIN, 3))
    assert ncpoly.collides(BIN, PART, pose_b=poses, margin=-ALLOWED).tolist() == expected
    assert scene.collides(PART, poses, margin=-ALLOWED).tolist() == expected


def test_a_sheet_is_not_crossed_and_an_enclosed_body_is_a_hit():
    sheet = ncpoly.Box([1, 1, 1e-4])
    assert ncpoly.first_contact(sheet, ncpoly.Sphere(0.1), None, (at(z=1), at(z=-1)), margin=-ALLOWED).time == approx(
        (0.9 - 5e-5 + ALLOWED) / 2, abs=1e-5
    )
    assert ncpoly.collides(ncpoly.Box([1, 1, 1]), ncpoly.Sphere(1e-4), margin=-ALLOWED)
