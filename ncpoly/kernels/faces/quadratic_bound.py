"""The triangles that may hold the minimum of a convex quadratic, by a lower bound on the BVH.

A convex function lies above its tangent plane at any point. So a rough minimiser on a box or a
triangle gives a bound that is sure, and nearly tight.
"""

import numpy as np

from ncpoly.kernels.array_types import BvhArrays, Floats1D, Floats2D, Ints1D
from ncpoly.kernels.bvh.layout import STACK_SIZE, WIDTH, Box, corners_in, obb_at, to_frame, triangle_in, view
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.simd.lanes import minimum
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import (
    TINY,
    Matrix,
    Triangle,
    Vector,
    axpy,
    clamp,
    dot,
    matvec,
    min_entry,
    minus,
    plus,
    read3,
    rmatvec,
    times,
    to_float64,
)  # fmt: skip
from ncpoly.tolerances import FLOAT32_SLACK

Form = tuple[Matrix, Vector]  # u'Hu/2 + g'u, in the BVH's frame.


@inline
def _tangent(form: Form, point: Vector) -> tuple[float, Vector]:
    bent = matvec(form[0], point)
    return dot(axpy(0.5, bent, form[1]), point), plus(bent, form[1])


@inline
def _line_minimum(form: Form, point: Vector, direction: Vector, low: float, high: float) -> float:
    return clamp(
        -dot(_tangent(form, point)[1], direction) / (abs(dot(direction, matvec(form[0], direction))) + TINY), low, high
    )


@helper
def _box_bound(form: Form, box: Box) -> float:
    axes = to_float64(box[0][0]), to_float64(box[0][1]), to_float64(box[0][2])
    half = to_float64(box[2])
    centre = point = times(rmatvec(axes, to_float64(box[1])), -1.0)
    for step in range(9):
        axis = axes[step % 3]
        reach = half[step % 3]
        at = dot(minus(point, centre), axis)
        point = axpy(_line_minimum(form, point, axis, -reach - at, reach - at), axis, point)
    value, slope = _tangent(form, point)
    bound = value + dot(slope, minus(centre, point))
    for k in range(3):
        bound -= (half[k] + FLOAT32_SLACK) * abs(dot(slope, axes[k]))
    return bound


@helper
def _triangle_bounds(form: Form, corners: Triangle) -> tuple[float, float]:
    """A lower bound, and a value that is attained."""
    a = corners[0]
    u = minus(corners[1], corners[0])
    v = minus(corners[2], corners[0])
    uu = dot(u, matvec(form[0], u))
    uv = dot(u, matvec(form[0], v))
    vv = dot(v, matvec(form[0], v))
    slope = _tangent(form, a)[1]
    determinant = uu * vv - uv * uv
    s = (uv * dot(slope, v) - vv * dot(slope, u)) / determinant
    t = (uv * dot(slope, u) - uu * dot(slope, v)) / determinant
    best = axpy(t, v, axpy(s, u, a)) if s >= 0 and t >= 0 and s + t <= 1 else a
    for k in range(3):
        edge = minus(corners[(k + 1) % 3], corners[k])
        point = axpy(_line_minimum(form, corners[k], edge, 0.0, 1.0), edge, corners[k])
        if _tangent(form, point)[0] < _tangent(form, best)[0]:
            best = point
    value, slope = _tangent(form, best)
    heights = matvec(corners, slope)
    return value + min_entry(heights) - dot(slope, best), value


@kernel
def bound_quadratic(
    arrays: BvhArrays, terms: Floats2D, slack: float, triangles: Ints1D, bounds: Floats1D
) -> tuple[int, float]:
    """List triangles with their lower bounds. Returns their number, and a value that no minimum exceeds.

    `terms` is H and then g, as (4, 3).
    """
    bvh = view(arrays)
    rows = pointer(terms, 0)
    form = (read3(rows, 0), read3(rows, 1), read3(rows, 2)), read3(rows, 3)
    pending = scratch(STACK_SIZE, np.int32)
    pending_bound = scratch(STACK_SIZE, np.float64)
    pending[0] = 0
    pending_bound[0] = -np.inf
    top = 1
    count = 0
    ceiling = np.inf
    while top:
        top -= 1
        item = pending[top]
        first = top
        for place in range(WIDTH if pending_bound[top] <= ceiling else 0):
            if item < 0 and triangle_in(bvh, ~item * WIDTH + place) >= 0:
                a, b, c = corners_in(bvh, ~item * WIDTH + place)
                corners = to_frame(bvh.frame, a), to_frame(bvh.frame, b), to_frame(bvh.frame, c)
                bound, value = _triangle_bounds(form, corners)
                ceiling = minimum(ceiling, value + slack)
                if bound <= ceiling:
                    triangles[count] = triangle_in(bvh, ~item * WIDTH + place)
                    bounds[count] = bound
                    count += 1
            elif item >= 0 and bvh.children[item * WIDTH + place] != 0:
                bound = _box_bound(form, obb_at(bvh.boxes, item * WIDTH + place))
                at = top
                while at > first and pending_bound[at - 1] < bound:  # The lowest ends on top.
                    pending[at] = pending[at - 1]
                    pending_bound[at] = pending_bound[at - 1]
                    at -= 1
                pending[at] = bvh.children[item * WIDTH + place]
                pending_bound[at] = bound
                top += 1
    return count, ceiling
