"""A kinematic tree: forward kinematics, products with the Jacobian's transpose, and bounds on the links' speeds."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ncpoly.kernels.array_types import Address, Floats1D, Floats2D, Floats3D, Floats4D
from ncpoly.kernels.bodies.body import Body, CollisionObject, Motion, put_at, set_centre
from ncpoly.kernels.bodies.rigid_motions import IDENTITY, POSE_SIZE, Pose, compose, transform_point, write_pose
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.records import Record, Vector64, record_at
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import Matrix, Vector, axpy, cross, dot, length, matvec, minus, plus, read3, times


class Joint(Record):
    """One that moves. Its position is multiplier * q[source] + offset."""

    parent: int  # A frame
    origin: Pose  # In that frame
    axis: Vector64
    # The origin's rotation after a turn is that + sine * `turned` + (1 - cosine) * `bent`, by Rodrigues' formula.
    turned: tuple[Vector64, Vector64, Vector64]
    bent: tuple[Vector64, Vector64, Vector64]
    slides: int
    source: int
    multiplier: float
    offset: float


class Mount(Record):
    """A body that is fixed in a frame."""

    body: Body
    frame: int
    pose: Pose
    centre: Vector64  # Of its box, in the frame
    reach: float  # Of its mesh, from the frame's origin
    is_environment: int  # Whether it is no part of the robot, and so is not compared with obstacles


class Chain(Record):
    """Frame 0 is the world, and joint j carries frame j + 1. A parent comes before its children."""

    joints: Joint
    joint_count: int
    dof: int
    mounts: Mount
    mount_count: int


class Frame(Record):
    pose: Pose
    # In a motion:
    angular: Vector64
    linear: Vector64
    rate: float  # Of its joint
    span: float  # A bound on the distance from its parent's origin to its own


Frames1D = Annotated[NDArray[np.void], Frame, 1]


@inline
def _add_scaled(factor: float, x: Matrix, y: Matrix) -> Matrix:
    return axpy(factor, x[0], y[0]), axpy(factor, x[1], y[1]), axpy(factor, x[2], y[2])


@helper
def forward_kinematics(chain: Chain, q: Pointer, frames: Frame) -> None:
    frames[0].pose = IDENTITY
    for number in range(chain.joint_count):
        joint = chain.joints[number]
        position = joint.multiplier * q[joint.source] + joint.offset
        rotation, shift = joint.origin
        if joint.slides:
            shift = axpy(position, matvec(rotation, joint.axis), shift)
        else:
            rotation = _add_scaled(math.sin(position), joint.turned, rotation)
            rotation = _add_scaled(1 - math.cos(position), joint.bent, rotation)
        frames[number + 1].pose = compose(frames[joint.parent].pose, (rotation, shift))


@helper
def locate_mounts(chain: Chain, frames: Frame, objects: CollisionObject) -> None:
    """Only their centres, since the bounding spheres clear most of them."""
    for number in range(chain.mount_count):
        mount = chain.mounts[number]
        placed = objects[number]
        placed.body = mount.body
        set_centre(placed, transform_point(frames[mount.frame].pose, mount.centre))
        placed.is_posed = 0


@helper
def pose_mount(mount: Mount, frames: Frame, placed: CollisionObject) -> None:
    put_at(placed, mount.body, compose(frames[mount.frame].pose, mount.pose))


@inline
def _joint_twist(joint: Joint, frame: Frame) -> tuple[Vector, Vector]:
    """The joint's column of the spatial Jacobian: the angular and the linear velocity for each unit of q."""
    axis = times(matvec(frame.pose[0], joint.axis), joint.multiplier)
    return ((0.0, 0.0, 0.0), axis) if joint.slides else (axis, cross(frame.pose[1], axis))


@helper
def add_jacobian_product(
    chain: Chain, frames: Frame, frame: int, force: Vector, torque: Vector, gradient: Pointer
) -> None:
    """Add the transpose of a frame's Jacobian times a wrench, whose torque is about the world's origin."""
    while frame:
        joint = chain.joints[frame - 1]
        angular, linear = _joint_twist(joint, frames[frame])
        gradient[joint.source] += dot(angular, torque) + dot(linear, force)
        frame = joint.parent


@helper
def move_frames(chain: Chain, start: Pointer, end: Pointer, frames: Frame) -> None:
    """Give posed frames their motion, on the straight line from one q to another."""
    frames[0].angular = frames[0].linear = 0.0, 0.0, 0.0
    for number in range(chain.joint_count):
        joint = chain.joints[number]
        frame = frames[number + 1]
        angular, linear = _joint_twist(joint, frame)
        change = end[joint.source] - start[joint.source]
        frame.angular = axpy(change, angular, frames[joint.parent].angular)
        frame.linear = axpy(change, linear, frames[joint.parent].linear)
        frame.rate = abs(joint.multiplier * change)
        frame.span = length(joint.origin[1])
        if joint.slides:
            first = joint.multiplier * start[joint.source] + joint.offset
            frame.span += max(abs(first), abs(first + joint.multiplier * change))


@helper
def shared_frame(chain: Chain, one: int, other: int) -> int:
    """The last frame that carries both."""
    while one != other:
        one, other = min(one, other), chain.joints[max(one, other) - 1].parent
    return one


@helper
def motion_of(chain: Chain, frames: Frame, mount: Mount, seen_from: int) -> Motion:
    """As it is seen from a frame that carries it."""
    frame = mount.frame
    arm = mount.reach
    speed = 0.0
    turning = 0.0
    while frame != seen_from:
        joint = chain.joints[frame - 1]
        rate = frames[frame].rate
        if joint.slides:
            speed += rate
        else:
            speed += rate * arm
            turning += rate
        arm = arm + frames[frame].span
        frame = joint.parent
    angular = minus(frames[mount.frame].angular, frames[seen_from].angular)
    linear = minus(frames[mount.frame].linear, frames[seen_from].linear)
    # A joint's rotation changes the velocity that it and each later joint give, and no other.
    return Motion(angular, linear, speed, 2 * speed * turning, turning)


@kernel
def frame_poses(address: Address, q: Floats2D, room: Frames1D, poses: Floats4D) -> None:
    """(n, frames, 4, 4) poses, for (n, dof) positions."""
    chain = record_at(Chain, address)
    frames = record_at(Frame, room)
    for row in range(len(q)):
        forward_kinematics(chain, pointer(q, row * chain.dof), frames)
        for frame in range(chain.joint_count + 1):
            write_pose(pointer(poses, row * poses.shape[1] * POSE_SIZE), frame, frames[frame].pose)


@kernel
def add_jacobians(address: Address, q: Floats2D, room: Frames1D, frame: int, point: Floats1D, out: Floats3D) -> None:
    """Add to (n, 6, dof) the Jacobians of a point that is fixed in a frame, in world axes, linear rows first."""
    chain = record_at(Chain, address)
    frames = record_at(Frame, room)
    for row in range(len(q)):
        forward_kinematics(chain, pointer(q, row * chain.dof), frames)
        position = transform_point(frames[frame].pose, read3(pointer(point, 0), 0))
        carrier = frame
        while carrier:
            joint = chain.joints[carrier - 1]
            angular, linear = _joint_twist(joint, frames[carrier])
            velocity = plus(linear, cross(angular, position))
            for axis in range(3):
                out[row, axis, joint.source] += velocity[axis]
                out[row, 3 + axis, joint.source] += angular[axis]
            carrier = joint.parent
