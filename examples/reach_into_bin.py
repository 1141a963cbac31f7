"""Collision-free inverse kinematics for a Panda, by sequential quadratic programming. It needs example-robot-data."""

import time
from importlib.metadata import files
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from trimesh.transformations import translation_matrix as at

import ncpoly

MARGIN = 0.005
TOOL = "panda_hand_tcp"

data = {file.name: file.locate() for file in files("example-robot-data")}
arm = ncpoly.Robot.from_urdf(data["panda.urdf"], srdf=data["panda.srdf"]).locking({"panda_finger_joint1": 0.02})
scene = ncpoly.Scene()
scene.add("bin", ncpoly.load(Path(__file__).parent.parent / "meshes" / "bin.stl"), at([0.5, 0, 0]))
low, high = arm.joint_limits.T
rng = np.random.default_rng(0)


def errors(poses: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The translation and the rotation vector that take each pose to the target."""
    turns = Rotation.from_matrix(target[:3, :3] @ poses[..., :3, :3].mT).as_rotvec()
    return np.concatenate([target[:3, 3] - poses[..., :3, 3], turns], axis=-1)


def descend(q: np.ndarray, target: np.ndarray) -> np.ndarray | None:
    """Take damped least-squares steps, within the joint limits and with one constraint for each contact."""
    before = np.inf
    for _ in range(30):
        error = errors(arm.link_poses(q)[TOOL], target)
        size = np.linalg.norm(error)
        if size < 1e-4 and not arm.collides(q, scene, margin=MARGIN, self_collision=True):
            return q
        if size > max(0.97 * before, 1e-3):
            return None
        before = size
        jacobian = arm.jacobian(q, TOOL)
        near = arm.pairs(q, scene, max_distance=0.05, self_collision=True, contacts=True)
        rows = np.r_[-near.gradient, np.eye(7), -np.eye(7)]
        room = np.r_[near.signed_distance - 1.1 * MARGIN, np.minimum(high - q, 0.3), np.minimum(q - low, 0.3)]
        cost = ncpoly.Quadratic(jacobian.T @ jacobian + (0.02 * size + 1e-6) * np.eye(7), -jacobian.T @ error)
        step = ncpoly.ConvexPolyhedron(rows, room).minimize(cost)
        if step.status != "optimal":
            return None
        q = q + step.x
    return None


def solve(target: np.ndarray) -> np.ndarray | None:
    """Restart from the seeds whose tool is nearest to the target."""
    closeness = np.einsum("nij,ij->n", seed_poses[:, :3, :3], target[:3, :3]) / 20
    order = np.argsort(np.linalg.norm(seed_poses[:, :3, 3] - target[:3, 3], axis=1) - closeness)
    return next((q for seed in seeds[order[:30]] if (q := descend(seed, target)) is not None), None)


def free_configurations(count: int) -> tuple[np.ndarray, np.ndarray]:
    q = rng.uniform(low, high, (count, 7))
    q = q[~arm.collides(q, scene, margin=MARGIN, self_collision=True)]
    return q, arm.link_poses(q)[TOOL]


seeds, seed_poses = free_configurations(3000)
poses = free_configurations(330_000)[1]  # Of other configurations, so each target is known to be reachable
targets = poses[(np.abs(poses[:, :3, 3] - [0.5, 0, 0.08]) < [0.14, 0.19, 0.07]).all(axis=1)][:100]
seconds, solved = [], 0
for target in targets:
    start = time.perf_counter()
    solved += solve(target) is not None
    seconds.append(time.perf_counter() - start)
print(f"Solved {solved} of {len(targets)} poses in the bin, in a median of {1000 * np.median(seconds):.1f} ms")
