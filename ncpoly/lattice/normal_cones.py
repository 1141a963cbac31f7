"""Round cones that hold the normal cones of faces, and those of all the faces in each box of a BVH."""

from typing import NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.bvh.layout import SLOT_SIZE, TRIANGLE, WIDTH, Bvh
from ncpoly.mesh.arrays import dots, lengths, sums, units

_PADDING = 2e-3  # Radians. Near zero, float32 tells angles by their cosines no better.


class Cones(NamedTuple):
    axes: Floats  # Unit vectors
    angles: Floats  # From the axis. From a right angle on, a cone stands for all directions

    def taken(self, rows: Booleans | Integers) -> "Cones":
        return Cones(self.axes[rows], self.angles[rows])

    def around(self, groups: Integers, count: int) -> "Cones":
        """One for each group of these. An empty group gets all directions."""
        axes = units(sums(groups, self.axes, count))
        angles = np.zeros(count)
        off_axis = np.arctan2(lengths(np.cross(axes[groups], self.axes)), dots(axes[groups], self.axes))
        np.maximum.at(angles, groups, off_axis + self.angles)
        return Cones(axes, np.where(axes.any(axis=1), angles, np.pi))

    def columns(self) -> Floats:
        """As the kernels read them: the axis, the cosine and the sine. All directions have no axis."""
        angles = np.minimum(self.angles + _PADDING, np.pi / 2)
        return np.c_[self.axes * (angles < np.pi / 2)[:, None], np.cos(angles), np.sin(angles)]


def of_boxes(bvh: Bvh, of_faces: Cones) -> Cones:
    """In the order of the BVH's children."""
    in_slots = bvh.slots.reshape(-1, SLOT_SIZE)[:, TRIANGLE]
    children = bvh.children.astype(np.int64)
    box_of_leaf = np.empty(len(in_slots) // WIDTH, np.int64)
    box_of_node = np.full(len(children) // WIDTH, -1)
    box_of_leaf[~children[children < 0]] = np.flatnonzero(children < 0)
    box_of_node[children[children > 0]] = np.flatnonzero(children > 0)
    faces = in_slots[in_slots >= 0]
    boxes = box_of_leaf[np.flatnonzero(in_slots >= 0) // WIDTH]
    held = []
    holders = []
    while len(faces):
        held.append(faces)
        holders.append(boxes)
        above = box_of_node[boxes // WIDTH]
        faces = faces[above >= 0]
        boxes = above[above >= 0]
    return of_faces.taken(np.concatenate(held, dtype=np.int64)).around(np.concatenate(holders), len(children))
