"""Continuous collision detection: the time of impact along a motion, by conservative advancement (Mirtich, 1996)."""

import numpy as np

from ncpoly.kernels.bodies.body import CollisionObject, Motion, put_at
from ncpoly.kernels.bodies.broad_phase import CollisionWorld, forget, posed, search_pairs, use_margins
from ncpoly.kernels.bodies.forward_kinematics import forward_kinematics, locate_mounts, move_frames
from ncpoly.kernels.bodies.narrow_phase import NOBODY
from ncpoly.kernels.bodies.rigid_motions import POSE_SIZE, compose, read_pose, rotation_about
from ncpoly.kernels.bodies.safe_times import CACHE_SIZE, SafeTime, clear_safe_times
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import new_records
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import axpy, cross, length, minus, read3, unit
from ncpoly.tolerances import CONTACT

# A free body's motion is its first pose and then, as rows of three, the velocity of its origin and its spin.
VELOCITY = 0
SPIN = 1
STRAIGHT_SIZE = POSE_SIZE + 6
_SAMPLES = 1.0, 0.5
_PATIENCE = 20_000  # Steps, after each so many of which the tolerance grows tenfold.


@inline
def _move_straight(placed: CollisionObject, motion: Pointer, time: float) -> None:
    rotation, origin = read_pose(motion, 0)
    rates = pointer(motion, POSE_SIZE)
    velocity = read3(rates, VELOCITY)
    angular = read3(rates, SPIN)
    origin = axpy(time, velocity, origin)
    angle = length(angular)
    reach = placed.body.reach
    rotated = rotation_about(unit(angular), time * angle), origin
    put_at(placed, placed.body, compose(rotated, (rotation, (0.0, 0.0, 0.0))))
    linear = minus(velocity, cross(angular, origin))
    placed.motion = Motion(angular, linear, length(velocity) + angle * reach, angle * angle * reach, angle)


@helper
def _arrange(world: CollisionWorld, motion: Pointer, time: float, q: Pointer) -> None:
    """A robot's motion is its first q and its last."""
    if not world.has_chain:
        for number in range(world.object_count):
            _move_straight(world.objects[number], pointer(motion, number * STRAIGHT_SIZE), time)
        return
    chain = world.chain
    end = pointer(motion, chain.dof)
    for joint in range(chain.dof):
        q[joint] = motion[joint] + time * (end[joint] - motion[joint])
    forward_kinematics(chain, q, world.frames)
    locate_mounts(chain, world.frames, world.objects)
    world.has_speeds = world.limits.is_moving
    if world.has_speeds:
        move_frames(chain, motion, end, world.frames)


@helper
def hits_a_sample(world: CollisionWorld, motion: Pointer, margin: float, q: Pointer) -> bool:
    """Most motions that collide do so at one of a few times, and closing in on the first contact takes many steps."""
    limits = world.limits
    limits.is_moving = 0
    limits.tolerance = 0.0
    forget(world.gaps, world.row)
    for time in _SAMPLES:
        limits.safe_time = np.inf
        use_margins(world, margin)
        _arrange(world, motion, time, q)
        search_pairs(world)
        if world.gaps.object_a != NOBODY:
            return True
    return False


@helper
def advance(world: CollisionWorld, motion: Pointer, margin: float, sizes: tuple[float, float], q: Pointer) -> None:
    """Step from time 0 to 1, each time as far as is sure to be safe. `sizes` are the least and the largest body's."""
    limits = world.limits
    gap = world.gaps
    smallest, largest = sizes
    limits.is_moving = 1
    world.safe_times = new_records(SafeTime, CACHE_SIZE)
    clear_safe_times(world.safe_times)
    _arrange(world, motion, 0.0, q)
    speed = farthest = 0.0
    for number in range(world.compared.count + world.object_count):
        world.settled[number] = 0.0
    for number in range(world.object_count):
        speed += posed(world, number).motion.speed
        farthest = max(farthest, length(world.objects[number].pose[1]))
    tolerance = max(CONTACT * smallest, 1e-5 * CONTACT * (speed + largest + farthest / 10))
    # Pairs of triangles within the lookahead are each looked at, so it grows only while steps are long.
    longest = max(smallest, speed / 200)
    time = 0.0
    steps = 0
    limits.lookahead = longest / 1000
    while True:
        if steps % 16 == 15:
            allow_interrupt()
        limits.tolerance = tolerance
        use_margins(world, margin)
        world.time = time
        limits.safe_time = 1 - time
        forget(gap, world.row)
        search_pairs(world)
        gap.time = time
        gap.tolerance = tolerance
        if gap.object_a != NOBODY and limits.safe_time == 0:
            return
        if time == 1:
            forget(gap, world.row)
            return
        step = limits.safe_time if gap.object_a != NOBODY else np.inf
        time = min(time + step, 1.0)
        steps += 1
        limits.lookahead = max(min(2 * speed * min(step, 1.0), longest / 20), 100 * tolerance)
        tolerance *= 10 if steps % _PATIENCE == 0 else 1
        _arrange(world, motion, time, q)
