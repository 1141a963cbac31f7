"""Continuous collision detection between two bodies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ncpoly.checks import Floats
from ncpoly.collision.allowed_overlap import first_hits
from ncpoly.collision.bodies import BodyLike, prepared
from ncpoly.collision.margins import checked_margin
from ncpoly.collision.poses import PoseLike, rigid
from ncpoly.collision.query import pair_query
from ncpoly.collision.results import Contact, contact_from
from ncpoly.errors import InputError

MotionLike: TypeAlias = PoseLike | Sequence[PoseLike]
"""A (start, end) pair of poses, or one pose or None for a body at rest."""


def straight_motion(motion: MotionLike, name: str) -> Floats:
    """Pack a motion for the kernel: its start pose (16), translation (3) and rotation vector (3)."""
    from scipy.spatial.transform import Rotation

    if isinstance(motion, tuple | list) and len(motion) == 2:
        motion = [np.eye(4) if pose is None else pose for pose in motion]
    poses = rigid(motion, name)
    if poses.shape not in ((4, 4), (2, 4, 4)):
        raise InputError(f"{name} must be one (4, 4) pose or a start and an end, not shape {poses.shape}")
    start, end = np.broadcast_to(poses, (2, 4, 4))
    rotates = (start[:3, :3] != end[:3, :3]).any()
    spin = Rotation.from_matrix(end[:3, :3] @ start[:3, :3].T).as_rotvec() if rotates else np.zeros(3)
    return np.concatenate([start.ravel(), end[:3, 3] - start[:3, 3], spin])


def first_contact(
    a: BodyLike, b: BodyLike, motion_a: MotionLike = None, motion_b: MotionLike = None, *, margin: float = 0.0
) -> Contact:
    """Find the time of impact of two moving bodies, by continuous collision detection.

    Each body's origin moves on a straight line, and the body rotates about it the short way, both at constant
    speed. Conservative advancement misses no contact between surfaces, however thin they are.

    Parameters
    ----------
    a, b : body
        Any bodies that `clearance` takes.
    motion_a, motion_b : (2, 4, 4) or (4, 4) array_like, optional
        A ``(start, end)`` pair of rigid poses, or one pose for a body at rest. None is the identity.
    margin : float, default 0
        A distance of at most this counts as a collision.
        A negative margin allows a penetration depth up to its size.

    Returns
    -------
    Contact
        Whether the bodies come within ``margin``, and the first such time, from 0 to 1.

    Raises
    ------
    InputError
        If a motion is not one or two rigid poses, or ``margin`` is not finite.

    Examples
    --------
    >>> left, right = (trimesh.transformations.translation_matrix([x, 0, 0]) for x in (-2, 2))
    >>> round(ncpoly.first_contact(ncpoly.Sphere(1), ncpoly.Box([0, 9, 9]), (left, right)).time, 6)
    0.25
    """
    query = pair_query(prepared(a), prepared(b))
    motions = np.concatenate([straight_motion(motion_a, "motion_a"), straight_motion(motion_b, "motion_b")])
    return contact_from(first_hits(query, motions[None], checked_margin(margin)))
