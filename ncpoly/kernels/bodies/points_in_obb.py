"""A range query: the points of a cloud that lie in another body's OBB, one at a time."""

import numpy as np

from ncpoly.kernels.bodies.obb_distance import obb_distances, transform_obb
from ncpoly.kernels.bodies.rigid_motions import IDENTITY, Pose
from ncpoly.kernels.bvh.layout import NODE_SIZE, SCALE, WIDTH, BvhView, push_children, to_frame, triangle_in
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import Int32s, Record, Vector64
from ncpoly.kernels.simd.lanes import bits
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import Vector, length, read3
from ncpoly.tolerances import FLOAT32_SLACK, ROUNDING


class ObbQuery(Record):
    to_box: Pose  # From the cloud's frame
    half: Vector64
    margin: float
    pending: Int32s  # Room for STACK_SIZE nodes and leaves
    top: int
    point: Vector64
    slot: int  # The next one of the leaf that is open; a multiple of WIDTH if none is


@inline
def start_obb_query(near: ObbQuery, to_box: Pose, half: Vector, margin: float, pending: Pointer) -> ObbQuery:
    near.to_box = to_box
    near.half = half
    near.margin = margin
    near.pending = pending
    near.top = 1
    near.slot = 0
    pending[0] = 0
    return near


@helper
def next_point_in_obb(near: ObbQuery, bvh: BvhView) -> bool:
    """Go on to the next point that may be within the margin of the box, if there is one."""
    while not near.slot % WIDTH or triangle_in(bvh, near.slot) < 0:
        if not near.top:
            return False
        near.top -= 1
        item = np.int64(near.pending[near.top])
        axes, shift = near.to_box
        scale = bvh.frame[SCALE]
        if item < 0:
            near.slot = ~item * WIDTH
            break
        if item % 32 == 31:
            allow_interrupt()
        box = transform_obb((IDENTITY[0], to_frame(bvh.frame, (0.0, 0.0, 0.0)), scale), axes, shift, near.half)
        slack = 2 * FLOAT32_SLACK * (1 + length(box[1]) + length(box[2])) + ROUNDING * length(shift) * scale
        gaps = obb_distances(pointer(bvh.boxes, item * NODE_SIZE), box)[0]
        near.top = push_children(
            bvh, item, bits(gaps <= min(near.margin * scale + slack, 1e37)), near.pending, near.top
        )
    near.point = read3(bvh.vertices, triangle_in(bvh, near.slot))
    near.slot += 1
    return True
