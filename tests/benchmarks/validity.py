"""A planner's question, one configuration a call: is a Panda clear of eight boxes and of itself?"""

from functools import partial
from itertools import combinations

import numpy as np
from scipy.spatial.transform import Rotation

import ncpoly
from ncpoly.collision.bodies import mesh_of
from ncpoly.robots.robot import posed_shapes
from tests.benchmarks.robots import pinocchio_collisions
from tests.benchmarks.scenes import scene_of
from tests.benchmarks.timing import peer, race, table, with_ratio
from tests.collision.peers import random_configurations, random_poses, robot_file

EXTENTS = np.array([0.2, 0.2, 0.2])


def compared_links(robot):
    return set(map(frozenset, robot.link_pairs))


def placement(pose):
    return {"pos": pose[:3, 3], "quat": Rotation.from_matrix(pose[:3, :3]).as_quat(scalar_first=True)}


def mujoco_model(robot, urdf, places):
    """The same joints, shapes and pairs of links. MuJoCo collides the convex hull of a mesh."""
    mujoco, zero = peer("mujoco"), np.zeros(len(robot.joint_names))
    spec, kinds = mujoco.MjSpec(), mujoco.mjtGeom
    spec.option.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_FILTERPARENT)  # The exclusions below decide.
    bodies = {urdf.base_link: spec.worldbody.add_body(name=urdf.base_link)}
    for joint in urdf.robot.joints:
        origin = np.eye(4) if joint.origin is None else joint.origin
        body = bodies[joint.child] = bodies[joint.parent].add_body(name=joint.child, **placement(origin))
        if joint.type != "fixed":
            kind = mujoco.mjtJoint.mjJNT_SLIDE if joint.type == "prismatic" else mujoco.mjtJoint.mjJNT_HINGE
            body.add_joint(name=joint.name, type=kind, axis=joint.axis)
    frames, shapes = robot.link_poses(zero), posed_shapes(robot, zero)
    for number, (link, shape, pose) in enumerate(shapes):
        local = placement(np.linalg.solve(frames[link], pose))
        if isinstance(shape, ncpoly.Box):
            bodies[link].add_geom(type=kinds.mjGEOM_BOX, size=np.divide(shape.extents, 2), **local)
        else:
            spec.add_mesh(name=str(number), uservert=mesh_of(shape).vertices.ravel().tolist())
            bodies[link].add_geom(type=kinds.mjGEOM_MESH, meshname=str(number), **local)
    compared = compared_links(robot)
    for first, second in combinations(sorted({link for link, _, _ in shapes}), 2):
        if frozenset((first, second)) not in compared:
            spec.add_exclude(bodyname1=first, bodyname2=second)
    for place in places:
        spec.worldbody.add_geom(type=kinds.mjGEOM_BOX, size=EXTENTS / 2, **placement(place))
    return spec.compile()


def mujoco_collisions(model, positions):
    mujoco = peer("mujoco")
    if multiple := getattr(mujoco.mjtDisableBit, "mjDSBL_MULTICCD", None):  # One contact a pair is enough.
        model.opt.disableflags |= int(multiple)
    data, joints = mujoco.MjData(model), [model.joint(number).name for number in range(model.njnt)]
    q, qpos = [np.array([row[joint] for joint in joints]) for row in positions], data.qpos

    def collides(row):
        qpos[:] = row
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        return data.ncon > 0

    return lambda: [collides(row) for row in q]


def panda_among_boxes():
    robot = ncpoly.Robot.from_urdf(robot_file("panda"), srdf=robot_file("panda_description/srdf/panda.srdf"))
    places = random_poses(8, 0.5, 0.8)
    places[:, 2, 3] = np.abs(places[:, 2, 3])
    return robot, scene_of(ncpoly.Box(EXTENTS), places), places


def main():
    robot, scene, places = panda_among_boxes()
    q = list(random_configurations(robot, 1000))
    positions = [dict(zip(robot.joint_names, row, strict=True)) for row in q]
    for row in positions:
        row["panda_finger_joint2"] = row["panda_finger_joint1"]  # A mimic joint, which the peers take as a free one.
    runs = {
        "ncpoly": partial(robot.collides, np.array(q), scene, self_collision=True, workers=1),
        "ncpoly, single call": lambda: [robot.collides(row, scene, self_collision=True) for row in q],
    }
    if peer("mujoco") and peer("yourdfpy"):
        urdf = peer("yourdfpy").URDF.load(str(robot_file("panda")), load_meshes=False)
        runs["MuJoCo, convex hulls"] = mujoco_collisions(mujoco_model(robot, urdf, places), positions)
    if peer("pinocchio"):
        runs |= pinocchio_collisions("panda", positions, peer("coal").Box(*EXTENTS), places, compared_links(robot))
    times = race(runs)
    row = with_ratio(times, len(q), **{"In collision": f"{np.mean(times.answers['ncpoly']):.0%}"})
    table("A Panda among 8 boxes, self-collision included, µs a call", [row])
