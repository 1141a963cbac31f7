"""The winding number of a mesh, as the signed count of the triangles that a ray crosses.

A ray that passes within rounding of an edge or vertex proves nothing, and another is cast.

An open mesh is closed, in thought, by a strip from each edge of its rim to infinity, against the
ray. The ray cannot cross those, so taking off their solid angle leaves the generalised winding number.
"""

from typing import Any

import numpy as np

from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.lanes import Mask, Number, absolute, bits, lowest_bit, maximum, minimum, where
from ncpoly.kernels.layout import (
    HALF,
    LEAF_SIZE,
    NODE_SIZE,
    SCALE,
    STACK_SIZE,
    WIDTH,
    TreeView,
    axes_of,
    corners_in,
    field,
    field3,
    push_children,
    to_frame,
    to_local,
    triangle_in,
    view,
)  # fmt: skip
from ncpoly.kernels.memory import Pointer, pointer, scratch
from ncpoly.kernels.solid_angle import TURN, UNDECIDED, rough_solid_angle, rounded
from ncpoly.kernels.triangle import past_sides
from ncpoly.kernels.vectors import Triangle, Vector, along, cross, dot, length, minus, read3, single, times, turn
from ncpoly.tolerances import FLOAT32_SLACK, ROUNDING

RIM_START, RIM_END, RIM_WEIGHT, RIM_SIZE = 0, 3, 6, 7 * WIDTH  # A block of edges, in the tree's frame.
_ATTEMPTS = 8
_SPAN = 2.5  # A ray that starts in the unit ball has left it by then.
_SLACK = 4 * FLOAT32_SLACK


@inline
def _slab(origin: Number, heading: Number, half: Number) -> tuple[Number, Number]:
    """When a ray enters and leaves the slab from -half to half."""
    per_heading = 1.0 / where(absolute(heading) < 1e-20, 1e-20, heading)
    middle, spread = 0.0 - origin * per_heading, absolute(per_heading) * half
    return maximum(middle - spread, 0.0), minimum(middle + spread, _SPAN)


@inline
def _boxes_on_ray(node: Pointer, origin: Vector, heading: Vector) -> Mask:
    start, direction, half = to_local(node, origin), turn(axes_of(node), heading), field3(node, HALF)
    x = _slab(start[0], direction[0], half[0] + _SLACK)
    y = _slab(start[1], direction[1], half[1] + _SLACK)
    z = _slab(start[2], direction[2], half[2] + _SLACK)
    return maximum(maximum(x[0], y[0]), z[0]) <= minimum(minimum(x[1], y[1]), z[1])


@inline
def next_leaf_on_ray(tree: TreeView, origin: Vector, heading: Vector, pending: Pointer, top: int) -> tuple[int, int]:
    """Work through a stack of items up to a leaf whose box the ray meets, or -1. Also returns the new top."""
    while top:
        top -= 1
        item = pending[top]
        if item < 0:
            return ~np.int64(item), top
        hit = bits(_boxes_on_ray(pointer(tree.boxes, item * NODE_SIZE), origin, heading))
        top = push_children(tree, item, hit, pending, top)
    return -1, top


@inline
def _triangles_near_ray(leaf: Pointer, origin: Vector, heading: Vector) -> Mask:
    start, direction = to_local(leaf, origin), turn(axes_of(leaf), heading)
    enter, leave = _slab(start[2], direction[2], _SLACK)
    first, last = past_sides(leaf, along(start, enter, direction)), past_sides(leaf, along(start, leave, direction))
    past = maximum(minimum(first[0], last[0]), maximum(minimum(first[1], last[1]), minimum(first[2], last[2])))
    return (enter <= leave) & (past <= _SLACK)


@inline
def _sure_sign(value: float, size: float) -> int:
    return np.int64(value > ROUNDING * size) - np.int64(value < -ROUNDING * size)


@helper
def _crossing(corners: Triangle, point: Vector, heading: Vector, scale: float) -> int:
    """1 where the ray leaves through the triangle's front, -1 where it enters, 0 where it misses."""
    a = times(minus(corners[0], point), scale)
    b = times(minus(corners[1], point), scale)
    c = times(minus(corners[2], point), scale)
    to_a, to_b, to_c = length(a), length(b), length(c)
    ab = _sure_sign(dot(heading, cross(a, b)), to_a * to_b)
    bc = _sure_sign(dot(heading, cross(b, c)), to_b * to_c)
    ca = _sure_sign(dot(heading, cross(c, a)), to_c * to_a)
    if maximum(ab, maximum(bc, ca)) > 0 and minimum(ab, minimum(bc, ca)) < 0:
        return 0
    u, v = times(minus(corners[1], corners[0]), scale), times(minus(corners[2], corners[0]), scale)
    behind = _sure_sign(dot(a, cross(u, v)), to_a * length(u) * length(v))
    if ab * bc * ca * behind == 0:
        return UNDECIDED
    return ab if behind == ab else 0


@helper
def _cast(tree: TreeView, weights: Pointer, point: Vector, heading: Vector) -> int:
    origin, rough_heading = single(to_frame(tree.frame, point)), single(heading)
    pending, top, winding = scratch(STACK_SIZE, np.int32), 1, 0
    pending[0] = 0
    while True:
        leaf, top = next_leaf_on_ray(tree, origin, rough_heading, pending, top)
        if leaf < 0:
            return winding
        hit = bits(_triangles_near_ray(pointer(tree.leaves, leaf * LEAF_SIZE), origin, rough_heading))
        while hit:
            slot, hit = leaf * WIDTH + lowest_bit(hit), hit & (hit - 1)
            weight = weights[triangle_in(tree, slot)]
            if weight:
                crossing = _crossing(corners_in(tree, slot), point, heading, tree.frame[SCALE])
                if crossing == UNDECIDED:
                    return UNDECIDED
                winding += crossing * weight


@helper
def _with_rim(crossings: int, rim: Pointer, size: int, origin: Vector, heading: Vector) -> int:
    angle = error = 0.0
    for start in range(0, size, RIM_SIZE):
        block = pointer(rim, start)
        a, b = minus(field3(block, RIM_START), origin), minus(field3(block, RIM_END), origin)
        part, off = rough_solid_angle(a, b, minus(times(a, 0.0), heading), field(block, RIM_WEIGHT))
        angle, error = angle + part, error + off
    return rounded(crossings + angle / TURN, error / TURN)


@helper
def count_crossings(tree: TreeView, weights: Pointer, rim: Pointer, rim_size: int, point: Vector) -> int:
    """The winding number at a point, or UNDECIDED. Weights are 1, -1 to flip a triangle, or 0 to skip it."""
    local = to_frame(tree.frame, point)
    if not dot(local, local) <= (4.0 if rim_size else 1.01):
        return UNDECIDED if rim_size else 0
    x, y, z = 0.5377, 0.3129, 0.7829  # Along no axis or diagonal that a part is likely to have.
    for _ in range(_ATTEMPTS):
        # Outward is the short way. Each retry turns the direction by 53 degrees and swaps its axes.
        heading = times((x, y, z), 1.0 if dot((x, y, z), local) >= 0 else -1.0)
        winding = _cast(tree, weights, point, heading)
        if rim_size and winding != UNDECIDED:
            return _with_rim(winding, rim, rim_size, single(local), single(heading))
        if winding != UNDECIDED:
            return winding
        x, y, z = z, 0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y
    return UNDECIDED


@kernel
def counted_windings(arrays: Any, weights: Any, rim: Any, points: Any, windings: Any) -> None:
    for row in range(len(points)):
        point = read3(pointer(points, 0), row)
        windings[row] = count_crossings(view(arrays), pointer(weights, 0), pointer(rim, 0), len(rim), point)
