"""Joint positions from an MjData, whose free and ball joints have quaternions.

A robot from MuJoCo stores a layout: "nq", the poses of its "mocap" bodies, and for each of its "joints" an address in
qpos and a part. The part is -1 for a plain number, or else picks the roll, pitch or yaw of the quaternion there.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.errors import InputError, warn

PLAIN = -1


def _is_mj_data(value: Any) -> bool:
    return hasattr(value, "mocap_quat") and hasattr(value, "qpos") and not hasattr(value, "keys")


def without_mj_data(q: Any, names: Sequence[str], layout: dict[str, Any] | None) -> Any:
    """Replace an MjData, or each of a list, by its joint positions. Leave anything else as it is."""
    if isinstance(q, list | tuple) and q and _is_mj_data(q[0]):
        return [without_mj_data(each, names, layout) for each in q]
    if not _is_mj_data(q):
        return q
    if layout is None:
        raise InputError("an MjData is q only for a robot from Robot.from_mujoco, and not for a combined one")
    if len(q.qpos) != layout["nq"] or len(q.mocap_pos) != len(layout["mocap"]):
        raise InputError(f"this MjData is of another model: it has {len(q.qpos)} positions, and not {layout['nq']}")
    if len(layout["mocap"]) and _has_moved_mocap(q, layout):
        warn("a mocap body has moved, but its geoms stay where the model has them; add such a body to a Scene instead")
    places = [layout["joints"][name] for name in names]
    angles = {address: _angles(q.qpos[address : address + 4]) for address, part in set(places) if part != PLAIN}
    return np.array([q.qpos[address] if part == PLAIN else angles[address][part] for address, part in places])


def _has_moved_mocap(data: Any, layout: dict[str, Any]) -> bool:
    """Bodies that have no colliding geom are NaN in the layout."""
    return bool((np.abs(np.c_[data.mocap_pos, data.mocap_quat] - layout["mocap"]) > 1e-9).any())


def _angles(quaternion: Floats) -> Floats:
    """Roll, pitch and yaw. MuJoCo takes a zero quaternion as no rotation."""
    from scipy.spatial.transform import Rotation

    if not np.isfinite(quaternion).all() or not quaternion.any():
        return 0 * quaternion[1:]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # In gimbal lock, any of the answers will do.
        return Rotation.from_quat(quaternion, scalar_first=True).as_euler("xyz")
