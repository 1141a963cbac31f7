"""A body as the kernels see it: a mesh swept by a radius, known by the addresses of its arrays.

Addresses let a scene hold any number of bodies without copying their trees. Whoever makes a record
keeps those arrays alive.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.crossings import count_crossings
from ncpoly.kernels.gaps.poses import Pose, move, read_pose
from ncpoly.kernels.layout import TreeView
from ncpoly.kernels.memory import Pointer, at_address, pointer
from ncpoly.kernels.solid_angle import UNDECIDED
from ncpoly.kernels.vectors import magnitudes, minus, read3
from ncpoly.kernels.winding import round_winding

# A record: the addresses of the tree's six arrays and of the six below, then five numbers.
SHAPE, PROBES, WEIGHTS, RIM, MOMENTS, SLOT_WEIGHTS = range(6, 12)
SHELLS, PROBE_COUNT, RIM_LENGTH, RULE, ROOT, RECORD_SIZE = range(12, 18)
# The shape: a pose that takes the body into the frame of a box around it, its half sizes, the radius.
HALF_SIZES, RADIUS = 16, 19
HOLLOW, NONZERO, EVENODD = 0, 1, 2
LONG_RIM = -1


@inline
def tree_of(record: Pointer) -> TreeView:
    return TreeView(
        at_address(record[0], np.float32), at_address(record[1], np.int32), at_address(record[2], np.float32),
        at_address(record[3], np.int32), at_address(record[4], np.float64), at_address(record[5], np.float64),
    )  # fmt: skip


@inline
def shape_of(record: Pointer) -> Pointer:
    return at_address(record[SHAPE], np.float64)


@helper
def enclosed_probe(outer: Pointer, inner: Pointer, to_outer: Pose) -> int:
    """A vertex of the inner body that the outer one encloses, as a row of its probes, or -1.

    Where the surfaces do not touch, one vertex speaks for its whole shell, unless the outer is open.
    """
    if outer[RULE] == HOLLOW:
        return -1
    tree, shape, probes = tree_of(outer), shape_of(outer), at_address(inner[PROBES], np.float64)
    for probe in range(inner[PROBE_COUNT] if outer[RIM_LENGTH] else inner[SHELLS]):
        point = move(to_outer, read3(probes, probe))
        beyond = minus(magnitudes(move(read_pose(shape, 0), point)), read3(pointer(shape, HALF_SIZES), 0))
        if beyond[0] > 0 or beyond[1] > 0 or beyond[2] > 0:
            continue
        winding = UNDECIDED
        if outer[RIM_LENGTH] != LONG_RIM:
            weights, rim = at_address(outer[WEIGHTS], np.int8), at_address(outer[RIM], np.float32)
            winding = count_crossings(tree, weights, rim, outer[RIM_LENGTH], point)
        if winding == UNDECIDED:
            field_of = at_address(outer[MOMENTS], np.float32), at_address(outer[SLOT_WEIGHTS], np.float32)
            winding = round_winding(tree, field_of, point)
        if winding & 1 if outer[RULE] == EVENODD else winding:
            return probe
    return -1
