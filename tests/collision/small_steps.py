"""Bodies and robots near obstacles, and how well contacts predict their clearance after a small step."""

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

import ncpoly
from ncpoly.collision.bodies import shape_of, triangles_of
from ncpoly.robots.robot import posed_shapes
from tests.collision.cad import tote
from tests.collision.peers import moved, random_configurations
from tests.support import ROOT

STEP = 0.01


def bin_and_shelf():
    return ncpoly.Polyhedron(tote([0.2, 0.15, 0.1], 0.01)), ncpoly.load(ROOT / "meshes/shelf.stl")


def near_poses(fixed, body, count, *, tilt=np.pi, seed=0):
    """Free poses of a body, under 2 cm from the fixed one. Many are near a second wall too."""
    rng = np.random.default_rng(seed)
    vertices = triangles_of(fixed)[0]
    poses = np.tile(np.eye(4), (40 * count, 1, 1))
    poses[:, :3, :3] = Rotation.from_rotvec(rng.uniform(-tilt, tilt, (len(poses), 3))).as_matrix()
    poses[:, :3, 3] = rng.uniform(vertices.min(axis=0) - 0.05, vertices.max(axis=0) + 0.05, (len(poses), 3))
    gap = ncpoly.clearance(fixed, body, pose_b=poses, max_distance=0.02)
    return poses[(gap.distance > 0) & (gap.distance < np.inf)][:count]


def least_of_each(near, predicted, count):
    least = np.full(count, np.inf)
    np.minimum.at(least, near.configuration, predicted)
    return least


def body_errors(fixed, body, poses, near, seed=0):
    """The prediction less the truth, after random steps in which the fastest point moves by STEP."""
    rng = np.random.default_rng(seed)
    corners = trimesh.Trimesh(*triangles_of(shape_of(body))).convex_hull.vertices
    arms = corners @ poses[:, :3, :3].mT
    shifts, spins = rng.normal(size=(2, len(poses), 3))
    spins /= np.linalg.norm(corners, axis=1).max()
    scales = STEP / np.linalg.norm(shifts[:, None] + np.cross(spins[:, None], arms), axis=2).max(axis=1)
    shifts, spins = shifts * scales[:, None], spins * scales[:, None]
    after = poses.copy()
    after[:, :3, :3] = Rotation.from_rotvec(spins).as_matrix() @ poses[:, :3, :3]
    after[:, :3, 3] += shifts
    row = near.configuration
    velocities = shifts[row] + np.cross(spins[row], near.point_b - poses[row, :3, 3])
    predicted = least_of_each(near, near.signed_distance + np.sum(near.normal * velocities, axis=1), len(poses))
    return np.maximum(predicted, 0) - ncpoly.clearance(fixed, body, pose_b=after).distance


def near_configurations(robot, scene, count):
    q = random_configurations(robot, 60 * count)
    distances = robot.clearance(q, scene, max_distance=0.02).distance
    return q[(distances > 0) & (distances < np.inf)][:count]


def robot_errors(robot, scene, q, near, seed=0):
    steps = np.random.default_rng(seed).normal(size=q.shape) * 1e-4
    for row, step in zip(q, steps, strict=True):
        travels = [
            np.linalg.norm(moved(points := triangles_of(shape)[0], after) - moved(points, before), axis=1).max()
            for (_, shape, before), (_, _, after) in zip(
                posed_shapes(robot, row), posed_shapes(robot, row + step), strict=True
            )
        ]
        step *= STEP / max(travels)
    changes = np.sum(near.gradient * steps[near.configuration], axis=1)
    predicted = least_of_each(near, near.signed_distance + changes, len(q))
    return np.maximum(predicted, 0) - robot.clearance(q + steps, scene).distance


def rows_of_pairs(near):
    """How many rows each pair has."""
    names = [near.configuration, *(column.astype(str) for column in (near.link, near.obstacle) if column is not None)]
    return np.unique(np.array(names).T, axis=0, return_counts=True)[1]
