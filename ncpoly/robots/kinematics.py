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


def frames_of(joints: Sequence[Joint]) -> list[int]:
    """For each link, how many joints that move come up to its own. Links that are bolted together share the number."""
    frames = [0]
    for joint in joints:
        frames.append(max(frames) + 1 if joint["source"] >= 0 else frames[joint["parent"]])
    return frames


class Kinematics:
    """Link 0 is the base, and joint j carries link j + 1. Links that are bolted together share a frame."""

    def __init__(self, joints: Sequence[Joint], dof: int, bodies: Sequence[tuple[int, PreparedBody, Floats]]) -> None:
        """Each body comes with its link and its pose there."""
        self.frames = frames_of(joints)
        self._offsets = [np.eye(4)]
        moving = []
        for joint in joints:
            parent = self.frames[joint["parent"]]
            origin = self._offsets[joint["parent"]] @ joint["origin"]
            moves = joint["source"] >= 0
            if moves:
                drive = joint["source"], joint["multiplier"], joint["offset"]
                moving.append((parent, as_pose(origin), joint["axis"], joint["slides"], *drive))
            self._offsets.append(np.eye(4) if moves else origin)
        self.chain = kernels.Chain(
            joints=np.array(moving, dtype_of(kernels.Joint)),
            joint_count=len(moving),
            dof=dof,
            mounts=np.array([self._mount(*body) for body in bodies], dtype_of(kernels.Mount)),
            mount_count=len(bodies),
        )

    def _mount(self, link: int, body: PreparedBody, pose: Floats) -> tuple[Any, ...]:
        rotation, shift = as_pose(self._offsets[link] @ pose)
        return (
            body.record.reference,
            self.frames[link],
            (rotation, shift),
            lengths(body.points @ rotation.T + shift).max(),
        )

    def link_poses(self, q: Floats) -> Floats:
        """(n, links, 4, 4), for (n, dof) positions."""
        count = self.chain.joint_count + 1
        poses = np.empty((len(q), count, 4, 4))
        kernels.frame_poses(self.chain.address, q, np.empty(count, dtype_of(kernels.Frame)), poses)
        return poses[:, self.frames] @ self._offsets
