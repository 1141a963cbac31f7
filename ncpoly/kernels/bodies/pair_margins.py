"""Margins that some pairs have in place of a query's own, and pairs that are skipped."""

import numpy as np

from ncpoly.kernels.bodies.body import CollisionObject, Motion, put_at
from ncpoly.kernels.bodies.narrow_phase import NOBODY, Limits
from ncpoly.kernels.bodies.rigid_motions import transform_point
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import Record, Vector64
from ncpoly.kernels.simd.vectors import Vector, length

SKIPPED = -np.inf


class PairMargin(Record):
    object_a: int
    object_b: int  # NOBODY for an obstacle
    obstacle: int
    margin: float  # Zero or more, or SKIPPED
    shift: Vector64  # Of b, in its own frame. While the pair is apart with it, their overlap is no deeper than that


class PairMargins(Record):
    pairs: PairMargin
    count: int
    self_margin: float  # For two collision objects that are not listed, or NaN
    widest: float  # Of all those margins and shifts, or SKIPPED if there is none


@helper
def margin_of(margins: PairMargins, object_a: int, object_b: int, obstacle: int, usual: float) -> tuple[float, Vector]:
    """With the shift."""
    for number in range(margins.count):
        pair = margins.pairs[number]
        if pair.object_a == object_a and pair.object_b == object_b and pair.obstacle == obstacle:
            return pair.margin, pair.shift
    return margins.self_margin if obstacle == NOBODY and margins.self_margin >= 0 else usual, (0.0, 0.0, 0.0)


@inline
def set_margin(limits: Limits, margin: float) -> None:
    limits.reach = margin
    limits.enough = min(margin, 1e300) + limits.tolerance
    limits.margin = margin + limits.tolerance / 100 if limits.is_moving else 0.0


@helper
def place_shifted(moved: CollisionObject, placed: CollisionObject, motion: Motion, shift: Vector) -> Motion:
    """Returns the motion with bounds that hold for the shifted body."""
    put_at(moved, placed.body, (placed.pose[0], transform_point(placed.pose, shift)))
    faster = motion.turning * length(shift)
    acceleration = motion.acceleration + 2 * motion.turning * faster
    return Motion(motion.angular, motion.linear, motion.speed + faster, acceleration, motion.turning)
