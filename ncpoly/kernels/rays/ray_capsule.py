"""Rays against the spheres and capsules around a BVH's points and segments."""

import numpy as np

from ncpoly.kernels.array_types import BvhArrays, Floats1D, Floats2D, Ints1D
from ncpoly.kernels.bvh.layout import NODE_SIZE, STACK_SIZE, WIDTH, corners_in, push_children, triangle_in, view
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.core.affine_hull import per_square, rejection, segment_parameter
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.rays.ray_obb import obbs_met, rough_ray
from ncpoly.kernels.simd.lanes import maximum, minimum, sqrt
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, axpy, dot, length, minus, read3, same, unit, write3
from ncpoly.tolerances import ROUNDING

Span = tuple[float, float]  # Where a line enters a convex body and where it leaves. (inf, -inf) for a miss.


@inline
def _through_sphere(offset: Vector, heading: Vector, radius: float) -> Span:
    """From the centre to the ray's origin. Measuring from the line's nearest point keeps the digits of a far origin."""
    per_heading = per_square(heading)
    middle = -dot(offset, heading) * per_heading
    nearest = axpy(middle, heading, offset)
    room = radius * radius - dot(nearest, nearest)
    if room < 0:
        return np.inf, -np.inf
    half = sqrt(room * per_heading)
    return middle - half, middle + half


@helper
def _through_capsule(origin: Vector, heading: Vector, a: Vector, b: Vector, radius: float) -> Span:
    enter, leave = _through_sphere(minus(origin, a), heading, radius)
    if same(a, b):
        return enter, leave
    enter_b, leave_b = _through_sphere(minus(origin, b), heading, radius)
    enter = minimum(enter, enter_b)
    leave = maximum(leave, leave_b)
    axis = minus(b, a)
    per_axis = per_square(axis)
    offset = minus(origin, a)
    # Seen along its axis, the cylinder is a disc.
    for crossing in _through_sphere(rejection(offset, axis, per_axis), rejection(heading, axis, per_axis), radius):
        if 0 < dot(axpy(crossing, heading, offset), axis) * per_axis < 1:
            enter = minimum(enter, crossing)
            leave = maximum(leave, crossing)
    return enter, leave


@inline
def _first_beyond(span: Span, rounding: float, beyond: float) -> float:
    """A ray that starts on the surface, to within rounding, hits it at 0."""
    for crossing in span:
        distance = 0.0 if abs(crossing) <= rounding else crossing
        if distance >= 0 and distance > beyond:
            return distance
    return np.inf


@kernel
def cast_at_capsules(
    arrays: BvhArrays,
    radius: float,
    origins: Floats2D,
    headings: Floats2D,
    beyond: float,
    distances: Floats1D,
    indices: Ints1D,
    normals: Floats2D,
) -> None:
    """Find each ray's first hit that is further than `beyond`, and no further than its entry of `distances`.

    The headings have unit length. A miss gets the index -1.
    """
    bvh = view(arrays)
    pending = scratch(STACK_SIZE, np.int32)
    for row in range(len(origins)):
        if row % 256 == 255:
            allow_interrupt()
        origin = read3(pointer(origins, 0), row)
        heading = read3(pointer(headings, 0), row)
        ray = rough_ray(bvh.frame, origin, heading)
        rounding = ROUNDING * (length(origin) + radius)
        indices[row] = -1
        pending[0] = 0
        top = 1
        while top:
            top -= 1
            item = np.int64(pending[top])
            if item >= 0:
                met = obbs_met(pointer(bvh.boxes, item * NODE_SIZE), ray, radius, distances[row])
                top = push_children(bvh, item, met, pending, top)
                continue
            for slot in range(~item * WIDTH, (~item + 1) * WIDTH):
                index = triangle_in(bvh, slot)
                if index < 0:
                    continue
                a, b, _ = corners_in(bvh, slot)
                distance = _first_beyond(_through_capsule(origin, heading, a, b, radius), rounding, beyond)
                wins_tie = distance == distances[row] < np.inf and not 0 <= indices[row] < index
                if distance < distances[row] or wins_tie:
                    offset = axpy(distance, heading, minus(origin, a))
                    outward = axpy(-segment_parameter(offset, minus(b, a)), minus(b, a), offset)
                    write3(pointer(normals, 0), row, unit(outward))
                    distances[row] = distance
                    indices[row] = index
