"""The dipole of each box of a BVH, for the winding number of a mesh with a long boundary loop."""

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Floats
from ncpoly.kernels.bvh.layout import SCALE, SLOT_SIZE, TRIANGLE, WIDTH, Bvh
from ncpoly.mesh.arrays import dots, lengths
from ncpoly.tolerances import FLOAT32_SLACK

# Integrals over the area that add up from box to box: of 1, x, n, n x', and |x|².
_AREA = 0
_PLACE = slice(1, 4)
_NORMAL = slice(4, 7)
_MIXED = slice(7, 16)
_SQUARE = 16
_INTEGRALS = 17
_LEAVES_AT_ONCE = 4096


def winding_field(bvh: Bvh, weights: NDArray[np.int8]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The moments of the boxes and the weights of the slots, as the kernel reads them."""
    slots = bvh.slots.reshape(-1, WIDTH, SLOT_SIZE)
    slot_weights = np.where(slots[..., TRIANGLE] >= 0, weights[slots[..., TRIANGLE]], 0).astype(np.float32)
    points = (bvh.vertices.reshape(-1, 3) - bvh.frame[:3]) * bvh.frame[SCALE]
    parts = [slice(start, start + _LEAVES_AT_ONCE) for start in range(0, len(slots), _LEAVES_AT_ONCE)]
    of_leaves = np.concatenate([_integrals(points[slots[part, :, :3]], slot_weights[part]) for part in parts])
    children = bvh.children.reshape(-1, WIDTH)[:-1]
    of_boxes = np.zeros((*children.shape, _INTEGRALS))
    of_boxes[children < 0] = of_leaves[~children[children < 0]]
    parents, lanes = np.nonzero(children > 0)  # In the order of the nodes that they hold.
    for node in range(len(children) - 1, 0, -1):
        of_boxes[parents[node - 1], lanes[node - 1]] = of_boxes[node].sum(axis=0)
    return np.ascontiguousarray(_moments(of_boxes).transpose(0, 2, 1), np.float32).ravel(), slot_weights.ravel()


def _integrals(corners: Floats, weights: NDArray[np.float32]) -> Floats:
    corners = np.where(weights[..., None, None] != 0, corners, 0.0)
    a, b, c = np.moveaxis(corners, 2, 0)
    normal = np.cross(b - a, c - a) * (weights[..., None] / 2)
    centre = (a + b + c) / 3
    area = lengths(normal)
    square = area * (dots(a, a) + dots(b, b) + dots(c, c) + 9 * dots(centre, centre)) / 12
    mixed = (normal.transpose(0, 2, 1) @ centre).reshape(-1, 9)
    return np.column_stack([area.sum(1), np.einsum("lt,lti->li", area, centre), normal.sum(1), mixed, square.sum(1)])


def _moments(integrals: Floats) -> Floats:
    """Taylor's theorem about the centre: n·x/|x|³ has a gradient under √6/r³ and a Hessian under 6/r⁴."""
    area = integrals[..., _AREA]
    dipole = integrals[..., _NORMAL]
    centre = integrals[..., _PLACE] / np.maximum(area, 1e-300)[..., None]
    mixed = integrals[..., _MIXED] - (dipole[..., :, None] * centre[..., None, :]).reshape(*area.shape, 9)
    first = np.sqrt(6) * lengths(mixed) + 2 * FLOAT32_SLACK * area
    second = 3 * (np.abs(integrals[..., _SQUARE] - area * dots(centre, centre)) + 1e-15 * area)
    return np.concatenate([centre, dipole, first[..., None], second[..., None]], axis=-1)
