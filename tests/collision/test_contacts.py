"""Contacts: the rows of known cases, and how well they predict a small step."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import ncpoly
from tests.collision.cad import as_exported, ball, block, in_frame, random_pair, subdivided, tote
from tests.collision.peers import at, moved
from tests.collision.small_steps import (
    bin_and_shelf,
    body_errors,
    near_configurations,
    near_poses,
    robot_errors,
    rows_of_pairs,
)
from tests.support import ROOT, blob

BIN = tote([0.2, 0.15, 0.1], 0.01)
CRATE = ncpoly.Box([0.12, 0.08, 0.06])


def sorted_rows(values):
    return np.array(sorted(values.round(9).tolist()))


@pytest.mark.parametrize("fineness", [0, 3])
def test_a_ball_in_a_corner_has_three(fineness):
    near = ncpoly.contacts(subdivided(BIN, fineness), ncpoly.Sphere(0.05), pose_b=at(0.149, 0.098, -0.047))
    assert near.distance == approx([0.001, 0.002, 0.003], abs=1e-8)  # The bin is in float32.
    assert near.normal == approx(np.diag([-1, -1, 1]))


@pytest.mark.parametrize("table", [ncpoly.HalfSpace(), subdivided(block([-1, -1, -1], [1, 1, 0]), 4)], ids=repr)
@pytest.mark.parametrize("gap", [0.002, 0, -0.002])
@pytest.mark.parametrize("swapped", [False, True])
def test_a_box_over_a_table_has_its_four_corners(table, gap, swapped):
    pose = at(0.013, 0.021, 0.03 + gap)
    near = ncpoly.contacts(CRATE, table, pose, None) if swapped else ncpoly.contacts(table, CRATE, None, pose)
    assert near.signed_distance == approx([gap] * 4, abs=1e-9)
    assert near.normal == approx(np.tile([0, 0, -1 if swapped else 1], (4, 1)))
    corners = [[x, y, -0.03] for x in (-0.06, 0.06) for y in (-0.04, 0.04)]
    assert sorted_rows(near.point_a if swapped else near.point_b) == approx(moved(np.array(corners), pose))


def test_a_collision_has_the_contacts_that_bind_its_depth():
    near = ncpoly.contacts(BIN, ncpoly.Sphere(0.05), pose_b=at(0.153, 0, -0.054), max_distance=0.01)
    assert sorted_rows(np.c_[near.signed_distance, near.normal]) == approx(
        np.array([[-0.004, 0, 0, 1], [-0.003, -1, 0, 0]]), abs=1e-8
    )


def test_a_cloud_has_a_row_for_each_side():
    cloud = ncpoly.Cloud([[0.061, 0, 0], [-0.063, 0, 0], [5, 0, 0]])
    assert ncpoly.contacts(cloud, CRATE).distance == approx([0.001, 0.003])


def test_poses_out_of_reach_have_no_rows():
    near = ncpoly.contacts(ncpoly.Sphere(1), ncpoly.Sphere(1), pose_b=[at(9), at(2.05), at(2.2)])
    assert (near.configuration.tolist(), near.distance.tolist()) == ([1], [approx(0.05)])
    assert ncpoly.contacts(ncpoly.Sphere(1), CRATE, pose_b=at(9)).normal.shape == (0, 3)


@given(st.integers(0, 10**6))
def test_the_first_row_of_a_free_pose_is_its_clearance_and_each_joins_two_surfaces(seed):
    a, b, pose = random_pair(seed)
    gap = ncpoly.clearance(a, b, pose_b=pose)
    near = ncpoly.contacts(a, b, pose_b=pose, max_distance=10)
    assert 1 <= len(near.distance) <= 16
    assert np.linalg.norm(near.normal, axis=1) == approx(1)
    if not gap.colliding:
        assert near.distance[0] == approx(gap.distance)
        assert ncpoly.Polyhedron(a).distance(near.point_a) == approx(0, abs=1e-5)
        assert ncpoly.Polyhedron(b).distance(moved(near.point_b, np.linalg.inv(pose))) == approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("body", "tilt"),
    [(CRATE, np.pi), (CRATE, 0.05), (ncpoly.Capsule(0.02, 0.1), 0.05), (ncpoly.Polyhedron(ball(0.05, 3)), np.pi)],
    ids=["box", "upright box", "capsule", "fine ball"],
)
def test_they_predict_a_step_in_a_bin(body, tilt):
    fixed = ncpoly.Polyhedron(BIN)
    poses = near_poses(fixed, body, 300, tilt=tilt)
    errors = body_errors(fixed, body, poses, ncpoly.contacts(fixed, body, pose_b=poses))
    assert np.mean(errors > 5e-4) <= 0.02


def test_they_predict_a_step_among_slanted_float32_meshes():
    vertices, faces = blob(0, 2)
    body = ncpoly.Polyhedron(0.06 * vertices, faces)
    poses = in_frame(near_poses(ncpoly.Polyhedron(BIN), body, 300))
    fixed, body = ncpoly.Polyhedron(as_exported(subdivided(BIN, 2))), ncpoly.Polyhedron(as_exported(body))
    assert np.mean(body_errors(fixed, body, poses, ncpoly.contacts(fixed, body, pose_b=poses)) > 5e-4) <= 0.02


def test_a_robots_gradients_predict_a_step_in_a_shelf():
    arm, scene = ncpoly.Robot.from_urdf(ROOT / "meshes/arm/arm.urdf"), ncpoly.Scene()
    scene.add("shelf", bin_and_shelf()[1])
    q = near_configurations(arm, scene, 100)
    near = arm.pairs(q, scene, contacts=True)
    assert np.mean(robot_errors(arm, scene, q, near) > 5e-4) <= 0.02
    assert 1 < rows_of_pairs(near).max() <= 16
