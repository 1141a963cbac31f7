"""A robot's joints as the kernels read them: those that move, with the fixed ones folded in."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.kernels.bodies import forward_kinematics as kernels
from ncpoly.kernels.records import dtype_of
from ncpoly.mesh.arrays import lengths
from ncpoly.shapes.prepared import PreparedBody, as_pose

Joint = dict[str, Any]  # parent (a link's number), origin, axis, slides, source (or -1), multiplier, offset


def fixed_joint(parent: int, pose: Floats) -> Joint:
    drive = {"source": -1, "multiplier": 1.0, "offset": 0.0}
    return {"parent": parent, "origin": pose, "axis": np.zeros(3), "slides": False, **drive}


def joint_motion(axis: Floats, slides: bool, position: float) -> Floats:
    """The (4, 4) pose that a joint at a position adds."""
    from scipy.spatial.transform import Rotation

    pose = np.eye(4)
    if slides:
        pose[:3, 3] = position * np.asarray(axis)
    else:
        pose[:3, :3] = Rotation.from_rotvec(position * np.asarray(axis)).as_matrix()
    return pose


def frames_of(joints: Sequence[Joint]) -> list[int]:
    """For each link, how many joints that move come up to its own. Links that are bolted together share the number."""
    frames = [0]
    for joint in joints:
        frames.append(max(frames) + 1 if joint["source"] >= 0 else frames[joint["parent"]])
    return frames


class Kinematics:
    """Link 0 is the base, and joint j carries link j + 1. Links that are bolted together share a frame."""

    def __init__(
        self, joints: Sequence[Joint], dof: int, bodies: Sequence[tuple[int, PreparedBody, Floats, bool]]
    ) -> None:
        """Each body comes with its link, its pose there, and whether it is part of the environment."""
        self.frames = frames_of(joints)
        self._offsets = [np.eye(4)]
        moving = []
        for joint in joints:
            parent = self.frames[joint["parent"]]
            origin = self._offsets[joint["parent"]] @ joint["origin"]
            moves = joint["source"] >= 0
            if moves:
                drive = joint["source"], joint["multiplier"], joint["offset"]
                spin = np.cross(np.eye(3), joint["axis"])
                turned = origin[:3, :3] @ spin
                moving.append((parent, as_pose(origin), joint["axis"], turned, turned @ spin, joint["slides"], *drive))
            self._offsets.append(np.eye(4) if moves else origin)
        self.chain = kernels.Chain(
            joints=np.array(moving, dtype_of(kernels.Joint)),
            joint_count=len(moving),
            dof=dof,
            mounts=np.array([self._mount(*body) for body in bodies], dtype_of(kernels.Mount)),
            mount_count=len(bodies),
        )

    def _mount(self, link: int, body: PreparedBody, pose: Floats, is_environment: bool) -> tuple[Any, ...]:
        rotation, shift = as_pose(self._offsets[link] @ pose)
        axes, box_shift = body.record.to_box
        return (
            body.record.reference,
            self.frames[link],
            (rotation, shift),
            shift - rotation @ np.dot(box_shift, axes),
            lengths(body.points @ rotation.T + shift).max(),
            is_environment,
        )

    def link_poses(self, q: Floats) -> Floats:
        """(n, links, 4, 4), for (n, dof) positions."""
        count = self.chain.joint_count + 1
        poses = np.empty((len(q), count, 4, 4))
        kernels.frame_poses(self.chain.address, q, np.empty(count, dtype_of(kernels.Frame)), poses)
        return poses[:, self.frames] @ self._offsets

    def jacobians(self, q: Floats, link: int) -> Floats:
        """(n, 6, dof), of a link's origin."""
        jacobians = np.zeros((len(q), 6, self.chain.dof))
        room = np.empty(self.chain.joint_count + 1, dtype_of(kernels.Frame))
        kernels.add_jacobians(
            self.chain.address, q, room, self.frames[link], self._offsets[link][:3, 3].copy(), jacobians
        )
        return jacobians
