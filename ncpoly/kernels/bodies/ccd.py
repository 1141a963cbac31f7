"""The first contact along a motion, by conservative advancement."""

import numpy as np

from ncpoly.kernels.bodies.body import Motion, Posed, put_at
from ncpoly.kernels.bodies.broad_phase import Arrangement, forget, search_pairs
from ncpoly.kernels.bodies.forward_kinematics import motion_of, move_frames, pose_frames, pose_mounts
from ncpoly.kernels.bodies.narrow_phase import NOBODY
from ncpoly.kernels.bodies.rigid_motions import POSE_SIZE, compose, read_pose, rotation_about
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import along, cross, length, minus, read3, unit
from ncpoly.tolerances import CONTACT

# A free body's motion is its first pose and then, as rows of three, the velocity of its origin and its spin.
VELOCITY, SPIN, STRAIGHT_SIZE = 0, 1, POSE_SIZE + 6
_PATIENCE = 20_000  # Steps, after each so many of which the tolerance grows tenfold.


@inline
def _move_straight(posed: Posed, motion: Pointer, time: float) -> None:
    (rotation, origin), rates = read_pose(motion, 0), pointer(motion, POSE_SIZE)
    velocity, spin = read3(rates, VELOCITY), read3(rates, SPIN)
    origin, angle, reach = along(origin, time, velocity), length(spin), posed.body.reach
    turned = rotation_about(unit(spin), time * angle), origin
    put_at(posed, posed.body, compose(turned, (rotation, (0.0, 0.0, 0.0))))
    drift = minus(velocity, cross(spin, origin))
    posed.motion = Motion(spin, drift, length(velocity) + angle * reach, angle * angle * reach)


@helper
def _arrange(bodies: Arrangement, motion: Pointer, time: float, q: Pointer) -> None:
    """A robot's motion is its first q and its last."""
    if not bodies.has_chain:
        for mover in range(bodies.mover_count):
            _move_straight(bodies.movers[mover], pointer(motion, mover * STRAIGHT_SIZE), time)
        return
    chain = bodies.chain
    end = pointer(motion, chain.dof)
    for joint in range(chain.dof):
        q[joint] = motion[joint] + time * (end[joint] - motion[joint])
    pose_frames(chain, q, bodies.frames)
    pose_mounts(chain, bodies.frames, bodies.movers)
    move_frames(chain, motion, end, bodies.frames)
    for mover in range(bodies.mover_count):
        bodies.movers[mover].motion = motion_of(chain, bodies.frames, chain.mounts[mover], 0)


@helper
def advance(bodies: Arrangement, motion: Pointer, margin: float, sizes: tuple[float, float], q: Pointer) -> None:
    """Step from time 0 to 1, each time as far as is sure to be safe. `sizes` are the least and the largest body's."""
    limits, gap, (smallest, largest) = bodies.limits, bodies.gaps, sizes
    _arrange(bodies, motion, 0.0, q)
    speed = farthest = 0.0
    for mover in range(bodies.mover_count):
        speed += bodies.movers[mover].motion.speed
        farthest = max(farthest, length(bodies.movers[mover].pose[1]))
    tolerance = max(CONTACT * smallest, 1e-5 * CONTACT * (speed + largest + farthest / 10))
    # Pairs of triangles within the stride are each looked at, so it grows only while steps are long.
    longest = max(smallest, speed / 200)
    time, steps, limits.stride, limits.is_moving = 0.0, 0, longest / 1000, 1
    while True:
        if steps % 16 == 15:
            allow_interrupt()
        limits.enough, limits.margin, limits.safe_time = margin + tolerance, margin + tolerance / 100, 1 - time
        forget(gap, bodies.row)
        search_pairs(bodies)
        gap.time, gap.tolerance = time, tolerance
        if gap.mover != NOBODY and limits.safe_time == 0:
            return
        if time == 1:
            forget(gap, bodies.row)
            return
        step = limits.safe_time if gap.mover != NOBODY else np.inf
        time, steps = min(time + step, 1.0), steps + 1
        limits.stride = max(min(2 * speed * min(step, 1.0), longest / 20), 100 * tolerance)
        tolerance *= 10 if steps % _PATIENCE == 0 else 1
        _arrange(bodies, motion, time, q)
