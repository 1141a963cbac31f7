"""Contacts: how well they predict a step and what they cost. Also locked joints, and an arm in a point cloud."""

import runpy
from functools import partial

import numpy as np
import trimesh
from lxml import etree

import ncpoly
from ncpoly.collision.bodies import triangles_of
from ncpoly.robots.robot import posed_shapes
from tests.benchmarks.timing import difference, race, table, unit_mesh
from tests.collision.cad import as_exported, ball, block, in_frame, subdivided, tote
from tests.collision.peers import at, random_configurations, random_poses, real_robot, robot_file
from tests.collision.small_steps import (
    bin_and_shelf,
    body_errors,
    near_configurations,
    near_poses,
    robot_errors,
    rows_of_pairs,
)
from tests.support import ROOT


def sized(name, diagonal):
    mesh = unit_mesh(name)
    return ncpoly.Polyhedron(diagonal * mesh.vertices, mesh.faces, solid=True)


def row_of(errors, plain_errors, near, times):
    rows = rows_of_pairs(near)
    return {
        "Over 0.5 mm too high": f"{np.mean(errors > 5e-4):.1%}",
        "The same, with one row a pair": f"{np.mean(plain_errors > 5e-4):.1%}",
        "Worst, mm": 1e3 * errors.max(),
        "Mean rows a pair": rows.mean(),
        "Most rows": int(rows.max()),
        "Contacts, µs": 1e6 * times["contacts"] / len(errors),
        "Time relative to plain": times["contacts"] / times["plain"],
    }


def bodies(count=1000):
    bin_, shelf = bin_and_shelf()
    box, cow, disk = ncpoly.Box([0.12, 0.08, 0.06]), sized("spot.obj", 0.2), sized("fandisk.obj", 0.4)
    slanted = ncpoly.Polyhedron(as_exported(subdivided(tote([0.2, 0.15, 0.1], 0.01), 3)))
    cases = {
        "A box in a bin": (bin_, box, np.pi),
        "The box, nearly upright": (bin_, box, 0.05),
        "A cylinder in a shelf, nearly upright": (shelf, ncpoly.Cylinder(0.04, 0.15), 0.05),
        "A fine ball in a bin": (bin_, ncpoly.Polyhedron(ball(0.05)), np.pi),
        "spot.obj in a shelf": (shelf, cow, np.pi),
        "spot.obj by fandisk.obj": (disk, cow, np.pi),
        "A box by the bunny": (sized("stanford-bunny.obj", 0.5), box, np.pi),
        "A box in a fine bin, slanted in float32": (bin_, box, 0.05),
    }
    rows = []
    for name, (fixed, body, tilt) in cases.items():
        poses = near_poses(fixed, body, count, tilt=tilt)
        if "float32" in name:
            fixed, body, poses = slanted, ncpoly.Polyhedron(as_exported(body._core)), in_frame(poses)
        given = fixed, body, None, poses
        runs = {
            "contacts": partial(ncpoly.contacts, *given, workers=1),
            "plain": partial(ncpoly.clearance, *given, max_distance=0.1, signed=True, workers=1),
        }
        times = race(runs, 3)
        near, plain = times.answers.values()
        plain.configuration = np.arange(len(poses))
        errors = (body_errors(fixed, body, poses, each) for each in (near, plain))
        rows.append({"Bodies": name} | row_of(*errors, near, times))
    table("Contacts of two bodies, after a step of 1 cm", rows)


def robot_scenes():
    bin_, shelf = bin_and_shelf()
    meshes = [sized(name, 0.3) for name in ("spot.obj", "fandisk.obj", "fish.obj")]
    places = random_poses(9, 0.5, 0.8)
    places[:, 2, 3] = np.abs(places[:, 2, 3])
    cells = {
        "a bin": [(bin_, at(0.5, 0, 0.2))],
        "a shelf": [(shelf, np.eye(4))],
        "nine fine meshes": list(zip(3 * meshes, places, strict=True)),
    }
    for label, obstacles in cells.items():
        scene = ncpoly.Scene()
        for number, (body, pose) in enumerate(obstacles):
            scene.add(number, body, pose)
        yield label, scene


def one_by_one(query, q):
    return [query(row) for row in q]


def robots(count=1000):
    rows = []
    for name in "panda", "ur5":
        robot = real_robot(name)
        for label, scene in robot_scenes():
            q = near_configurations(robot, scene, count)
            queries = {
                "contacts": partial(robot.pairs, scene=scene, contacts=True),
                "plain": partial(robot.pairs, scene=scene),
            }
            times = race({key: partial(query, q, workers=1) for key, query in queries.items()}, 3)
            single = race({key: partial(one_by_one, query, q[:300]) for key, query in queries.items()}, 3)
            near, plain = times.answers["contacts"], robot.pairs(q, scene, signed=True)
            errors = (robot_errors(robot, scene, q, each) for each in (near, plain))
            row = {"Robot": f"{name} and {label}"} | row_of(*errors, near, times)
            rows.append(row | {"The same in single calls": single["contacts"] / single["plain"]})
    table("Contacts of a robot, after a step of 1 cm", rows)


def locked_joints(count=2000):
    """A TIAGo with all but its torso, arm, head and one finger locked, and the same file with those joints fixed."""
    file = robot_file("tiago_description/robots/tiago.urdf")
    whole = ncpoly.Robot.from_urdf(file)
    used = [name for name in whole.joint_names if name.startswith(("torso", "arm", "head", "hand_thumb_j"))]
    still = [name for name in whole.joint_names if name not in used]
    tree = etree.parse(file)
    for joint in tree.findall("joint"):
        if joint.get("name") in still or any(mimic.get("joint") in still for mimic in joint.findall("mimic")):
            joint.set("type", "fixed")
            etree.strip_elements(joint, "mimic")
    fixed = ncpoly.Robot.from_urdf(etree.tostring(tree).decode(), list(file.parents))
    robots = {"Locked": whole.locking(dict.fromkeys(still, 0)), "Fixed in the file": fixed}
    robots = {name: robot.ignoring(robot.always_colliding()) for name, robot in robots.items()}
    q, scene = random_configurations(fixed, count), dict(robot_scenes())["a shelf"]
    rows = []
    for query in "collides", "clearance":
        runs = {name: getattr(robot, query) for name, robot in robots.items()}
        times = race({name: partial(run, q, scene, self_collision=True, workers=1) for name, run in runs.items()})
        answers = [getattr(answer, "distance", answer) for answer in times.answers.values()]
        row = {name: 1e6 * seconds / count for name, seconds in times.items()}
        rows.append({"Query": query, **row, "Difference": difference(*answers)})
    table(f"A TIAGo with {len(still)} of {len(whole.joint_names)} joints still, µs a configuration", rows)


def arm_in_a_cloud(count=300_000):
    """A tenth of the points are on the arm, and the rest on the table and the shelf around it."""
    arm, rng = real_robot("panda"), np.random.default_rng(0)
    q = random_configurations(arm, 1)[0]
    links = [trimesh.Trimesh(*triangles_of(shape)).apply_transform(pose) for _, shape, pose in posed_shapes(arm, q)]
    around = trimesh.Trimesh(*triangles_of(bin_and_shelf()[1])) + block([-1, -1, -0.05], [1, 1, 0])
    shares = (trimesh.util.concatenate(links), count // 10), (around, count - count // 10)
    points = np.concatenate([trimesh.sample.sample_surface(*share, seed=0)[0] for share in shares])
    points = rng.permutation(points + rng.normal(0, 0.002, points.shape))
    times = race({"": lambda: points[arm.to_scene(q).signed_distance(points, max_distance=0.02) > 0.02]})
    table("Removing an arm", [{"Points": count, "Left": len(times.answers[""]), "ms": 1e3 * times[""]}])


def main():
    bodies()
    robots()
    locked_joints()
    arm_in_a_cloud()
    runpy.run_path(str(ROOT / "examples/reach_into_bin.py"))
