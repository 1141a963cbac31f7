"""Validation of rigid poses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, floats
from ncpoly.errors import InputError
from ncpoly.kernels.bodies import rigid_motions as kernels

PoseLike: TypeAlias = ArrayLike | None
"""A rigid (4, 4) matrix, or where a batch is taken (..., 4, 4). None is the identity."""

_IDENTITY = np.eye(4)
_FLOAT64 = _IDENTITY.dtype
_FAULTS = {
    kernels.NOT_FINITE: "has a NaN, an infinity or an entry past 1e58",
    kernels.SCALED: "has a scale or a shear; scale the body instead",
    kernels.MIRRORED: "has a mirror; mirror the body instead",
    kernels.PROJECTIVE: "does not end in the row 0 0 0 1; is it transposed?",
}


def rigid(pose: Any, name: str) -> Floats:
    """Return a (..., 4, 4) copy with orthonormal rotations. None is the identity."""
    if pose is None:
        return _IDENTITY.copy()
    poses = floats(pose, name)
    if poses.shape[-2:] != (4, 4):
        raise InputError(f"{name} must have shape (4, 4) or (n, 4, 4), not {poses.shape}")
    fault, number = kernels.make_rigid(poses.reshape(-1))
    if fault:
        raise InputError(f"{name}{f'[{number}]' if poses.ndim > 2 else ''} must be rigid, but {_FAULTS[fault]}")
    return poses


def plain_pose(pose: Any) -> Floats | None:
    """A pose that a kernel can read as it is, or else None. Whether it is rigid is left to the kernel."""
    if pose is None:
        return _IDENTITY
    is_plain = type(pose) is np.ndarray and pose.dtype is _FLOAT64 and pose.shape == (4, 4) and pose.flags.carray
    return pose if is_plain else None


def one_rigid(pose: Any, name: str) -> Floats:
    single = rigid(pose, name)
    if single.ndim != 2:
        raise InputError(f"{name} must have shape (4, 4), not {single.shape}")
    return single


def split_straight_motions(row: Floats, time: float) -> tuple[Floats, Floats]:
    """For a row of packed motions, as `straight_motion` makes them: the row of the poses at a time, and of the rest."""
    from scipy.spatial.transform import Rotation

    motions = row.reshape(-1, 22)
    poses = motions[:, :16].reshape(-1, 4, 4).copy()
    poses[:, :3, :3] = Rotation.from_rotvec(time * motions[:, 19:]).as_matrix() @ poses[:, :3, :3]
    poses[:, :3, 3] += time * motions[:, 16:19]
    return poses.reshape(1, -1), np.c_[poses.reshape(-1, 16), (1 - time) * motions[:, 16:]].reshape(1, -1)
