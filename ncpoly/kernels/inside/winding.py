"""The generalised winding number of a mesh with long boundary loops, rounded, in less than linear time.

A distant node counts as a dipole, as in Barill, Dickson, Schmidt, Levin and Jacobson's fast winding numbers (2018).
Here each has a bound on what that gets wrong. While the bounds add up to enough to change the rounding, the sum is
taken again with less allowed to each node.
"""

import math

import numpy as np

from ncpoly.kernels.array_types import BvhArrays, Float32s1D, Floats2D, Int32s1D
from ncpoly.kernels.bvh.layout import (
    BASE,
    LEAF_SIZE,
    LEFT,
    NODE_SIZE,
    SCALE,
    STACK_SIZE,
    WIDTH,
    BvhView,
    corners_in,
    field,
    field3,
    load,
    push_children,
    squared_obb_distances,
    to_frame,
    to_local,
    triangle_in,
    view,
)  # fmt: skip
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.inside.solid_angle import TURN, UNDECIDED, half_angle, rough_solid_angle, rounded
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import Number, bits, sqrt, total, where
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, dot, minus, read3, times, to_float32

# For each box: the centre of its area, its dipole, and the sizes of the first and second errors.
CENTRE, DIPOLE, FIRST_ERROR, SECOND_ERROR, MOMENTS = 0, 3, 6, 7, 8
_FIRST_ALLOWANCE = 0.1  # In steradians.


@inline
def _rough_leaf(leaf: Pointer, weights: Number, point: Vector) -> tuple[float, float]:
    a = times(to_local(leaf, point), -1.0)
    left = field3(leaf, LEFT)
    b = a[0] + field(leaf, BASE), a[1], a[2]
    c = a[0] + left[0] * left[2], a[1] + left[1] * left[2], a[2]
    return rough_solid_angle(a, b, c, weights)


@helper
def _exact_leaf(bvh: BvhView, weights: Pointer, leaf: int, point: Vector) -> float:
    angle = 0.0
    scale = bvh.frame[SCALE]
    for slot in range(leaf * WIDTH, (leaf + 1) * WIDTH):
        if triangle_in(bvh, slot) >= 0:
            a, b, c = corners_in(bvh, slot)
            sine, cosine, _ = half_angle(
                times(minus(a, point), scale), times(minus(b, point), scale), times(minus(c, point), scale)
            )
            angle += 2 * weights[slot] * math.atan2(sine, cosine)
    return angle


@helper
def _solid_angle(
    bvh: BvhView, moments: Pointer, weights: Pointer, point: Vector, allowance: float
) -> tuple[float, float]:
    rough = to_float32(to_frame(bvh.frame, point))
    angle = 0.0
    error = 0.0
    pending = scratch(STACK_SIZE, np.int32)
    top = 1
    pending[0] = 0
    while top:
        top -= 1
        item = pending[top]
        if item < 0:
            part, off = _rough_leaf(pointer(bvh.leaves, ~item * LEAF_SIZE), load(weights, ~item * WIDTH), rough)
            if off <= allowance:
                angle = angle + part
                error = error + off
            else:
                angle += _exact_leaf(bvh, weights, ~item, point)
            continue
        block = pointer(moments, item * MOMENTS * WIDTH)
        gap = squared_obb_distances(pointer(bvh.boxes, item * NODE_SIZE), rough) + 1e-18
        offset = minus(field3(block, CENTRE), rough)
        squared = dot(offset, offset) + 1e-18
        per_cube = 1.0 / (squared * sqrt(squared))
        errors = field(block, FIRST_ERROR) * per_cube + field(block, SECOND_ERROR) / (gap * gap)
        far = errors <= allowance
        angle += total(where(far, dot(offset, field3(block, DIPOLE)) * per_cube, 0.0))
        error += total(where(far, errors, 0.0))
        near = bits(errors > allowance)
        top = push_children(bvh, item, near, pending, top)
    return angle / TURN, error / TURN


@helper
def round_winding(bvh: BvhView, moments: Pointer, weights: Pointer, point: Vector, lowest: int) -> int:
    """The moments are of the boxes, and there is a float32 weight for each slot."""
    local = to_frame(bvh.frame, point)
    if not dot(local, local) <= 1e12:
        return 0
    allowance = _FIRST_ALLOWANCE
    while True:
        winding, error = _solid_angle(bvh, moments, weights, point, allowance)
        whole = rounded(winding, error if allowance else 0.0, lowest)
        if whole != UNDECIDED:
            return whole
        allowance = allowance / 8 if allowance > 1e-7 else 0.0


@kernel
def summed_windings(
    arrays: BvhArrays, moments: Float32s1D, weights: Float32s1D, lowest: int, points: Floats2D, windings: Int32s1D
) -> None:
    for row in range(len(points)):
        if row % 8 == 7:
            allow_interrupt()
        point = read3(pointer(points, 0), row)
        windings[row] = round_winding(view(arrays), pointer(moments, 0), pointer(weights, 0), point, lowest)
