"""The 4 x 4 matrices that place a scene's nodes, and the skinning that blends them."""

from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.io.meshes.triangulate import Mesh


def affine(linear: Any = None, shift: Any = 0) -> Floats:
    matrix = np.eye(4)
    matrix[:3, 3] = shift
    if linear is not None:
        matrix[:3, :3] = linear
    return matrix


def from_rows(numbers: Any) -> Floats:
    """A matrix as a file gives it. Its last row may be rounded, or left at zero."""
    matrix = np.array(numbers, float).reshape(4, 4)
    if np.abs(matrix[3, :3]).max() > 1e-6:
        raise ValueError(f"a matrix has the last row {matrix[3].tolist()}, so it is transposed or has perspective")
    if matrix[3, 3] and abs(matrix[3, 3] - 1) > 1e-6:
        matrix /= matrix[3, 3]
    return affine(matrix[:3, :3], matrix[:3, 3])


def from_quaternion(xyzw: Any) -> Floats:
    """The 3 x 3 rotation. A quaternion of zeros is taken for the identity."""
    if not np.any(xyzw[:3]):
        return np.eye(3)
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(np.array(xyzw, float)).as_matrix()


def rotate(numbers: Floats) -> Floats:
    """From an axis and an angle in degrees."""
    axis = numbers[:3]
    half = np.radians(numbers[3]) / 2
    return affine(from_quaternion([*(np.sin(half) * axis), np.cos(half) * np.linalg.norm(axis)]))


def look_at(numbers: Floats) -> Floats:
    """From an eye, a target and an up direction. The origin goes to the eye, and -z points at the target."""
    eye, target, up = numbers.reshape(3, 3)
    back = _unit(eye - target, "a <lookat> has its eye at its target")
    right = _unit(np.cross(up, back), "a <lookat> looks along its up direction")
    return affine(np.column_stack([right, np.cross(back, right), back]), eye)


def skew(numbers: Floats) -> Floats:
    """From an angle in degrees and two axes. Points slide along the second until the first has turned by the angle."""
    angle = np.radians(numbers[0])
    turned = numbers[1:4]
    if not angle:
        return affine()
    along = _unit(numbers[4:], "a <skew> has an axis of no length")
    across = _unit(turned - (turned @ along) * along, "a <skew> has parallel axes")
    slope = np.arctan2(turned @ along, turned @ across)
    if abs(slope + angle) >= np.pi / 2:
        raise ValueError("a <skew> turns its first axis onto or past its second")
    return affine(np.eye(3) + (np.tan(slope + angle) - np.tan(slope)) * np.outer(along, across))


def _unit(vector: Floats, fault: str) -> Floats:
    if not (length := np.linalg.norm(vector)):
        raise ValueError(fault)
    return vector / length


def skinned(mesh: Mesh, matrices: Floats, moved: Integers, joints: Integers, weights: Floats) -> Mesh:
    """Linear blend skinning. A vertex with no weight stays where it is.

    `moved`, `joints` and `weights` have an entry for each influence: its vertex, its joint and its weight.
    """
    from scipy.sparse import coo_array

    vertices, faces = mesh
    moved, joints, weights = (column[weights != 0] for column in (moved, joints, weights))
    if ((joints < 0) | (joints >= len(matrices))).any():
        raise ValueError(f"a vertex is bound to a joint that is not among its skin's {len(matrices):,}")
    blend = coo_array((weights, (moved, joints)), (len(vertices), len(matrices))) @ matrices.reshape(-1, 16)
    blend = blend.reshape(-1, 4, 4)
    blend[blend[:, 3, 3] == 0] = np.eye(4)
    blend = blend / blend[:, 3:, 3:]  # That entry is the sum of the weights.
    is_mirrored = np.linalg.det(blend)[faces].sum(axis=1) < 0
    posed = np.einsum("nij,nj->ni", blend[:, :3, :3], vertices) + blend[:, :3, 3]
    return posed, np.where(is_mirrored[:, None], faces[:, ::-1], faces)
