"""The invariants of a BVH, which the kernels rely on and never test. The checked mode validates each one that is built.

1. The nodes form a BVH of at most MAX_DEPTH levels. The traversal stacks are sized for that.
2. Each triangle is in exactly one slot, with its own corners and its longest edge first.
3. Each OBB has orthonormal axes, and contains all the triangles under it.
4. A leaf's copy of a triangle is where the triangle is, to within the BVH's slack.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncpoly.kernels.bvh.layout import (
    AXES,
    BASE,
    HALF,
    LEAF_SIZE,
    LEFT,
    MAX_DEPTH,
    NODE_SIZE,
    SCALE,
    SHIFT,
    SLACK,
    SLOT_SIZE,
    TRIANGLE,
    WIDTH,
    Bvh,
)
from ncpoly.tolerances import FLOAT32_SLACK

_Floats = NDArray[np.float64]
_Integers = NDArray[np.integer[Any]]
_ROOT = -1  # In place of the box that holds node 0


class InvalidBvhError(AssertionError):
    pass


def _require(holds: Any, invariant: str) -> None:
    if not np.all(holds):
        raise InvalidBvhError(invariant)


def _by_lane(blocks: NDArray[Any], block_size: int) -> _Floats:
    """A row of fields for each lane of each node or leaf."""
    fields = block_size // WIDTH
    return blocks.reshape(-1, fields, WIDTH).transpose(0, 2, 1).reshape(-1, fields).astype(float)


def _axes(rows: _Floats) -> _Floats:
    return rows[:, AXES : AXES + 9].reshape(-1, 3, 3)


def _to_local(rows: _Floats, points: _Floats) -> _Floats:
    """(n, k, 3) points, in the frames of n boxes or triangles."""
    return points @ _axes(rows).transpose(0, 2, 1) + rows[:, None, SHIFT : SHIFT + 3]


def _ancestors(children: _Integers, boxes: _Integers) -> Iterator[tuple[_Integers, _Integers]]:
    """For each level up to the root: which of the boxes have an ancestor there, and its number."""
    inner = np.flatnonzero(children > 0)
    _require(np.bincount(children[inner]) <= 1, "a node has two parents")
    box_of_node = np.full(len(children) // WIDTH, _ROOT)
    box_of_node[children[inner]] = inner
    which = np.arange(len(boxes))
    for _ in range(MAX_DEPTH):
        above = box_of_node[boxes // WIDTH]
        _require(boxes[above == _ROOT] < WIDTH, "a node cannot be reached from the root")
        which = which[above != _ROOT]
        boxes = above[above != _ROOT]
        yield which, boxes
    _require(not len(boxes), "it is deeper than MAX_DEPTH")


def _require_inside(obbs: _Floats, points: _Floats, slack: Any) -> None:
    axes = _axes(obbs)
    _require(np.abs(axes @ axes.transpose(0, 2, 1) - np.eye(3)) <= FLOAT32_SLACK, "an OBB's axes are not orthonormal")
    excess = np.abs(_to_local(obbs, points)) - obbs[:, None, HALF : HALF + 3]
    _require(excess.max(axis=(1, 2), initial=-np.inf) <= slack, "an OBB does not contain all that is under it")


def _validate_leaves(leaves: _Floats, corners: _Floats, slack: float) -> None:
    edges = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
    _require(edges[:, 0] >= edges.max(axis=1) - slack, "a triangle's longest edge is not its first")
    stored = np.zeros_like(corners)
    stored[:, 1, 0] = leaves[:, BASE]
    stored[:, 2, :2] = leaves[:, LEFT : LEFT + 2] * leaves[:, LEFT + 2, None]
    _require(np.abs(_to_local(leaves, corners) - stored) <= slack, "a leaf's triangle is not where the mesh's is")


def validate_bvh(bvh: Bvh, faces: _Integers) -> None:
    """Raise an InvalidBvhError that names the first invariant that is broken."""
    slots = bvh.slots.reshape(-1, SLOT_SIZE)
    used = np.flatnonzero(slots[:, TRIANGLE] >= 0)
    triangles = slots[used, TRIANGLE]
    _require(np.array_equal(np.sort(triangles), np.arange(len(faces))), "a triangle is missing, or is there twice")
    _require(np.sort(slots[used, :3]) == np.sort(faces[triangles]), "a slot has another triangle's corners")
    corners = (bvh.vertices.reshape(-1, 3)[slots[used, :3]] - bvh.frame[:3]) * bvh.frame[SCALE]
    _validate_leaves(_by_lane(bvh.leaves, LEAF_SIZE)[used], corners, bvh.frame[SLACK])

    leaf_boxes = np.flatnonzero(bvh.children < 0)
    leaves = ~bvh.children[leaf_boxes]
    _require(np.array_equal(np.sort(leaves), np.arange(len(slots) // WIDTH)), "a leaf has no parent, or two")
    boxes = leaf_boxes[np.argsort(leaves)][used // WIDTH]
    obbs = _by_lane(bvh.boxes, NODE_SIZE)
    _require_inside(obbs[boxes], corners, 0.0)
    _require_inside(obbs[np.full(len(boxes), -WIDTH)], corners, 0.0)  # The one around the root
    for which, above in _ancestors(bvh.children, boxes):
        _require_inside(obbs[above], corners[which], 0.0)


def validate_scene_bvh(boxes: NDArray[np.float32], children: _Integers, lane_of_obstacle: _Integers) -> None:
    """The same for a scene's BVH, whose lanes hold obstacles' OBBs in place of triangles."""
    obstacles = np.flatnonzero(lane_of_obstacle >= 0)
    lanes = lane_of_obstacle[obstacles]
    _require(children[lanes] == ~obstacles, "an obstacle is not in its lane")
    obbs = _by_lane(boxes, NODE_SIZE)
    own = obbs[lanes]
    local = np.array(list(product((-1, 1), repeat=3))) * own[:, None, HALF : HALF + 3]
    corners = (local - own[:, None, SHIFT : SHIFT + 3]) @ _axes(own)
    slack = FLOAT32_SLACK * np.abs(corners).max(axis=(1, 2), initial=0.0)
    for which, above in _ancestors(children, lanes):
        _require_inside(obbs[above], corners[which], slack[which])
