"""A robot from a MuJoCo model, checked against MuJoCo's own kinematics, filters and distances."""

import copy

import mujoco
import numpy as np
from pytest import approx

import ncpoly
from ncpoly.robots.mujoco_data import without_mj_data
from ncpoly.robots.robot import description_of, posed_shapes, rows_of

GEOM = mujoco.mjtGeom
EXACT = {int(kind) for kind in (GEOM.mjGEOM_PLANE, GEOM.mjGEOM_SPHERE, GEOM.mjGEOM_CAPSULE)}


def random_data(model, seed):
    data = mujoco.MjData(model)
    mujoco.mj_integratePos(model, data.qpos, np.random.default_rng(seed).normal(size=model.nv), 0.5)
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    return data


def colliding_geoms(model):
    listed = {*model.pair_geom1, *model.pair_geom2}
    return [g for g in range(model.ngeom) if model.geom_contype[g] or model.geom_conaffinity[g] or g in listed]


def check_kinematics(model, robot):
    """Jacobians are compared along a step, since free and ball joints have other coordinates in MuJoCo."""
    data = random_data(model, 0)
    poses = robot.link_poses(data)
    assert len(poses) == model.nbody
    assert np.array([pose[:3, 3] for pose in poses.values()]) == approx(data.xpos, abs=1e-12)
    assert np.array([pose[:3, :3].ravel() for pose in poses.values()]) == approx(data.xmat, abs=1e-12)
    velocity = np.random.default_rng(1).normal(size=model.nv)
    ends = []
    for time in -1e-6, 1e-6:
        moved = copy.copy(data)
        mujoco.mj_integratePos(model, moved.qpos, velocity, time)
        ends.append(without_mj_data(moved, robot.joint_names, description_of(robot).mujoco))
    for body, link in enumerate(poses):
        theirs = np.zeros((6, model.nv))
        mujoco.mj_jacBody(model, data, theirs[:3], theirs[3:], body)
        assert robot.jacobian(data, link) @ (ends[1] - ends[0]) / 2e-6 == approx(theirs @ velocity, abs=1e-6)
        if model.nq == model.nv:
            assert robot.jacobian(data, link) == approx(theirs, abs=1e-12)


def check_pairs(model, robot):
    """With every geom a huge ball, MuJoCo reports a contact for each pair that it compares."""
    swollen = copy.copy(model)
    swollen.geom_type[:] = GEOM.mjGEOM_SPHERE
    swollen.geom_size[:] = swollen.geom_rbound[:] = 1e3
    swollen.geom_aabb[:] = swollen.bvh_aabb[:] = 0, 0, 0, 1e3, 1e3, 1e3
    swollen.opt.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_CONTACT | mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
    swollen.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_MIDPHASE)
    data = random_data(swollen, 0)
    mujoco.mj_collision(swollen, data)
    geoms = np.array(colliding_geoms(model))
    ours = {frozenset(pair) for pair in geoms[robot._searches.compared.numbers].tolist()}
    assert ours == {frozenset(pair) for pair in data.contact.geom.tolist()}


def check_distances(model, robot):
    """A mesh lies within its hull, and MuJoCo's own distances are exact only for planes, spheres and capsules."""
    data = random_data(model, 2)
    geoms = colliding_geoms(model)
    shapes = posed_shapes(robot, rows_of(robot, data, "q")[0][0])
    assert np.array([pose[:3, 3] for _, _, pose in shapes]) == approx(data.geom_xpos[geoms], abs=1e-12)
    for i, j in robot._searches.compared.numbers[::7][:40]:
        kinds = set(model.geom_type[[geoms[i], geoms[j]]].tolist())
        ours = ncpoly.clearance(shapes[i][1], shapes[j][1], shapes[i][2], shapes[j][2]).distance
        theirs = mujoco.mj_geomDistance(model, data, geoms[i], geoms[j], ours + 0.01, None)
        if kinds <= EXACT:
            assert ours == approx(max(theirs, 0), abs=1e-9)
        elif int(GEOM.mjGEOM_MESH) in kinds:
            assert ours >= theirs - 1e-4
        elif int(GEOM.mjGEOM_HFIELD) not in kinds:
            assert ours == approx(max(theirs, 0), abs=1e-3)
