"""The winding number of a mesh, as the signed count of the triangles that a ray crosses.

A ray that passes within rounding of an edge or vertex proves nothing, and another is cast.
"""

import numpy as np

from ncpoly.kernels.bvh.layout import (
    HALF,
    LEAF_SIZE,
    NODE_SIZE,
    SCALE,
    SLACK,
    STACK_SIZE,
    WIDTH,
    BvhView,
    axes_of,
    corners_in,
    field3,
    push_children,
    rough,
    to_frame,
    to_local,
    triangle_in,
)  # fmt: skip
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.affine_hull import triangle_basis
from ncpoly.kernels.inside.solid_angle import UNDECIDED
from ncpoly.kernels.points.point_triangle import past_edges
from ncpoly.kernels.simd.lanes import Mask, Number, absolute, bits, lowest_bit, maximum, minimum, where
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import Triangle, Vector, axpy, cross, dot, length, matvec, minus, times, unit
from ncpoly.tolerances import ROUNDING

_ATTEMPTS = 8
_SPAN = 2.5  # A ray that starts in the unit ball has left it by then.


@inline
def _slack(bvh: BvhView) -> float:
    return 4 * bvh.frame[SLACK]


@inline
def _slab(origin: Number, heading: Number, half: Number) -> tuple[Number, Number]:
    """When a ray enters and leaves the slab from -half to half."""
    per_heading = 1.0 / where(absolute(heading) < 1e-20, 1e-20, heading)
    middle = 0.0 - origin * per_heading
    spread = absolute(per_heading) * half
    return maximum(middle - spread, 0.0), minimum(middle + spread, _SPAN)


@inline
def _boxes_on_ray(node: Pointer, origin: Vector, heading: Vector, slack: float) -> Mask:
    start = to_local(node, origin)
    direction = matvec(axes_of(node), heading)
    half = field3(node, HALF)
    x = _slab(start[0], direction[0], half[0] + slack)
    y = _slab(start[1], direction[1], half[1] + slack)
    z = _slab(start[2], direction[2], half[2] + slack)
    return maximum(maximum(x[0], y[0]), z[0]) <= minimum(minimum(x[1], y[1]), z[1])


@inline
def next_leaf_on_ray(bvh: BvhView, origin: Vector, heading: Vector, pending: Pointer, top: int) -> tuple[int, int]:
    """Work through a stack of items up to a leaf whose box the ray meets, or -1. Also returns the new top."""
    while top:
        top -= 1
        item = pending[top]
        if item < 0:
            return ~np.int64(item), top
        hit = bits(_boxes_on_ray(pointer(bvh.boxes, item * NODE_SIZE), origin, heading, _slack(bvh)))
        top = push_children(bvh, item, hit, pending, top)
    return -1, top


@inline
def _triangles_near_ray(leaf: Pointer, origin: Vector, heading: Vector, slack: float) -> Mask:
    start = to_local(leaf, origin)
    direction = matvec(axes_of(leaf), heading)
    enter, leave = _slab(start[2], direction[2], slack)
    first = past_edges(leaf, axpy(enter, direction, start))
    last = past_edges(leaf, axpy(leave, direction, start))
    past = maximum(minimum(first[0], last[0]), maximum(minimum(first[1], last[1]), minimum(first[2], last[2])))
    return (enter <= leave) & (past <= slack)


@inline
def _sure_sign(value: float, size: float) -> int:
    return np.int64(value > ROUNDING * size) - np.int64(value < -ROUNDING * size)


@helper
def _crossing(corners: Triangle, point: Vector, heading: Vector, scale: float) -> int:
    """1 where the ray leaves through the triangle's front, -1 where it enters, 0 where it misses."""
    a = times(minus(corners[0], point), scale)
    b = times(minus(corners[1], point), scale)
    c = times(minus(corners[2], point), scale)
    to_a = length(a)
    to_b = length(b)
    to_c = length(c)
    ab = _sure_sign(dot(heading, cross(a, b)), to_a * to_b)
    bc = _sure_sign(dot(heading, cross(b, c)), to_b * to_c)
    ca = _sure_sign(dot(heading, cross(c, a)), to_c * to_a)
    if maximum(ab, maximum(bc, ca)) > 0 and minimum(ab, minimum(bc, ca)) < 0:
        return 0
    u = times(minus(corners[1], corners[0]), scale)
    v = times(minus(corners[2], corners[0]), scale)
    basis = triangle_basis(u, v)  # A sliver's tilt is unsure, but only far from its base does that tell.
    behind = _sure_sign(dot(a, basis.normal), length(u) * (to_a * length(basis.rise) + length(cross(a, u))))
    if ab * bc * ca * behind == 0:
        return UNDECIDED
    return ab if behind == ab else 0


@helper
def _cast(bvh: BvhView, weights: Pointer, other_weights: Pointer, point: Vector, heading: Vector) -> tuple[int, int]:
    origin = rough(bvh, to_frame(bvh.frame, point))
    rough_heading = rough(bvh, heading)
    pending = scratch(STACK_SIZE, np.int32)
    top = 1
    count = 0
    other_count = 0
    pending[0] = 0
    while True:
        leaf, top = next_leaf_on_ray(bvh, origin, rough_heading, pending, top)
        if leaf < 0:
            return count, other_count
        block = pointer(bvh.leaves, leaf * LEAF_SIZE)
        hit = bits(_triangles_near_ray(block, origin, rough_heading, _slack(bvh)))
        while hit:
            slot = leaf * WIDTH + lowest_bit(hit)
            hit &= hit - 1
            triangle = triangle_in(bvh, slot)
            if weights[triangle] or other_weights[triangle]:
                crossing = _crossing(corners_in(bvh, slot), point, heading, bvh.frame[SCALE])
                if crossing == UNDECIDED:
                    return UNDECIDED, UNDECIDED
                count += crossing * weights[triangle]
                other_count += crossing * other_weights[triangle]


@helper
def count_crossings(bvh: BvhView, weights: Pointer, other_weights: Pointer, point: Vector) -> tuple[int, int, Vector]:
    """The counts under two weightings of the triangles, or UNDECIDED, and the direction of the ray."""
    local = to_frame(bvh.frame, point)
    # Along no axis or diagonal that a part is likely to have.
    x = 0.5377
    y = 0.3129
    z = 0.7829
    for _ in range(_ATTEMPTS):
        # Outward is the short way. Each retry turns the direction by 53 degrees and swaps its axes.
        heading = times(unit((x, y, z)), 1.0 if dot((x, y, z), local) >= 0 else -1.0)
        if dot(local, local) > 1.01:
            return 0, 0, heading
        count, other_count = _cast(bvh, weights, other_weights, point, heading)
        if count != UNDECIDED:
            return count, other_count, heading
        x, y, z = z, 0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y
    return UNDECIDED, UNDECIDED, (x, y, z)
