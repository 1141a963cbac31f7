"""Rigid motions."""

import math

from ncpoly.kernels.array_types import Floats1D
from ncpoly.kernels.bvh.layout import SCALE, to_frame
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.records import Vector64
from ncpoly.kernels.simd.lanes import maximum
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import Matrix, Triangle, Vector, axpy, cross, dot, matvec, plus, read3, rmatvec, times
from ncpoly.tolerances import RIGID, ROUNDING

Pose = tuple[tuple[Vector64, Vector64, Vector64], Vector64]  # A rotation by rows, and a shift
Similarity = tuple[tuple[Vector64, Vector64, Vector64], Vector64, float]  # A rotation, a shift and a ratio
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)), (0.0, 0.0, 0.0)
POSE_SIZE = 16
SOUND, NOT_FINITE, SCALED, MIRRORED, PROJECTIVE = 0, 1, 2, 3, 4


@inline
def read_pose(poses: Pointer, number: int) -> Pose:
    m = pointer(poses, number * POSE_SIZE)
    return ((m[0], m[1], m[2]), (m[4], m[5], m[6]), (m[8], m[9], m[10])), (m[3], m[7], m[11])


@helper
def write_pose(poses: Pointer, number: int, pose: Pose) -> None:
    for row in range(3):
        m = pointer(poses, number * POSE_SIZE + 4 * row)
        m[0] = pose[0][row][0]
        m[1] = pose[0][row][1]
        m[2] = pose[0][row][2]
        m[3] = pose[1][row]
    m = pointer(poses, number * POSE_SIZE + 12)
    m[0] = 0.0
    m[1] = 0.0
    m[2] = 0.0
    m[3] = 1.0


@inline
def transform_point(pose: Pose, point: Vector) -> Vector:
    return plus(matvec(pose[0], point), pose[1])


@inline
def transform_triangle(pose: Pose, corners: Triangle) -> Triangle:
    return transform_point(pose, corners[0]), transform_point(pose, corners[1]), transform_point(pose, corners[2])


@inline
def transposed(m: Matrix) -> Matrix:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@inline
def inverse(pose: Pose) -> Pose:
    return transposed(pose[0]), times(rmatvec(pose[0], pose[1]), -1.0)


@helper
def compose(outer: Pose, inner: Pose) -> Pose:
    rows = outer[0]
    return (rmatvec(inner[0], rows[0]), rmatvec(inner[0], rows[1]), rmatvec(inner[0], rows[2])), transform_point(
        outer, inner[1]
    )


@inline
def between_frames(pose: Pose, source: Pointer, target: Pointer) -> Similarity:
    """What takes one BVH's frame to another's."""
    return pose[0], to_frame(target, transform_point(pose, read3(source, 0))), target[SCALE] / source[SCALE]


@helper
def round_to_rigid(m: Pointer) -> int:
    """Round a (4, 4) pose to an exact rotation, in place. Returns its fault, or SOUND."""
    poison = 0.0
    for k in range(POSE_SIZE):
        poison += m[k] * 1e250 * 0.0
    if poison != 0:
        return NOT_FINITE
    if abs(m[12]) + abs(m[13]) + abs(m[14]) + abs(m[15] - 1) > RIGID:
        return PROJECTIVE
    for _ in range(3):  # Newton's method for the nearest rotation.
        (u, v, w), shift = read_pose(m, 0)
        uu = dot(u, u) - 1
        vv = dot(v, v) - 1
        ww = dot(w, w) - 1
        uv = dot(u, v)
        vw = dot(v, w)
        wu = dot(w, u)
        error = maximum(maximum(maximum(abs(uu), abs(vv)), abs(ww)), maximum(maximum(abs(uv), abs(vw)), abs(wu)))
        if error > RIGID:
            return SCALED
        if dot(u, cross(v, w)) < 0:
            return MIRRORED
        if error <= ROUNDING:
            break
        rows = (
            axpy(-0.5, rmatvec((u, v, w), (uu, uv, wu)), u),
            axpy(-0.5, rmatvec((u, v, w), (uv, vv, vw)), v),
            axpy(-0.5, rmatvec((u, v, w), (wu, vw, ww)), w),
        )
        write_pose(m, 0, (rows, shift))
    return SOUND


@kernel
def make_rigid(poses: Floats1D) -> tuple[int, int]:
    """The same for each pose. Returns the first fault and its pose."""
    for number in range(len(poses) // POSE_SIZE):
        fault = round_to_rigid(pointer(poses, number * POSE_SIZE))
        if fault:
            return fault, number
    return SOUND, 0


@inline
def rotation_about(axis: Vector, angle: float) -> Matrix:
    cosine = math.cos(angle)
    x, y, z = times(axis, math.sin(angle))
    bent = times(axis, 1 - cosine)
    return (
        axpy(axis[0], bent, (cosine, -z, y)),
        axpy(axis[1], bent, (z, cosine, -x)),
        axpy(axis[2], bent, (-y, x, cosine)),
    )
