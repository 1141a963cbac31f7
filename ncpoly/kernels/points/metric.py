"""Closest points in a metric M = RᵀR, which is the paper's problem for a strictly convex quadratic.

The map x -> R (x - query) turns the metric into the Euclidean one, an OBB into a parallelepiped and a triangle into
another. No point of a convex set is nearer to the origin than a plane that supports the set, so any rough minimiser
gives a sure lower bound, by the plane at right angles to it. Those bounds are in float32. The triangles that they leave
are solved by the shared core, in float64.
"""

import numpy as np

from ncpoly.kernels.array_types import BvhArrays, Floats1D, Floats2D, Floats3D, Ints1D
from ncpoly.kernels.bvh.layout import (
    BASE,
    HALF,
    LEAF_SIZE,
    LEFT,
    MAX_DEPTH,
    NODE_SIZE,
    RESOLUTION,
    SCALE,
    SHIFT,
    WIDTH,
    BvhView,
    axes_of,
    corners_in,
    field,
    field3,
    load,
    to_frame,
    to_local,
    triangle_in,
    view,
)
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.core.affine_hull import plane_coordinates, segment_parameter, triangle_basis
from ncpoly.kernels.core.reduction import argmin, keep_least
from ncpoly.kernels.points.point_triangle import CORNER, EDGE, comes_first, nearest_on_triangle
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import Number, bits, lane_numbers, maximum, minimum, sqrt, where
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch, store
from ncpoly.kernels.simd.vectors import (
    Matrix,
    Triangle,
    Vector,
    absolute3,
    axpy,
    clamp,
    cross,
    dot,
    length,
    matvec,
    max_entry,
    min_entry,
    minus,
    plus,
    read3,
    rmatvec,
    times,
    to_float32,
    write3,
)
from ncpoly.tolerances import DEFINITE, FLOAT32_SLACK, SYMMETRIC

_FARTHEST = 1e6  # In sizes of the mesh. From further off float32 prunes nothing, so every triangle is tried.
_LEVELS = MAX_DEPTH + 1
_PENDING_SIZE = _LEVELS * WIDTH
_NO_LIMIT = 1e37
_SMALL = 1e-30  # Added to a float32 divisor that may be zero
_SWEEPS = 2  # Of coordinate descent on a box. More give tighter bounds, but cost more than they save.
_ORIGIN = 0.0, 0.0, 0.0


@kernel
def factorise_metrics(metrics: Floats3D, factors: Floats3D) -> int:
    """Write each R, by Cholesky's method. Returns the first metric that is not symmetric positive definite, or -1."""
    for row in range(len(metrics)):
        entries = pointer(metrics, 9 * row)
        x = read3(entries, 0)
        y = read3(entries, 1)
        z = read3(entries, 2)
        first = times((x[0], (x[1] + y[0]) / 2, (x[2] + z[0]) / 2), 1 / sqrt(x[0]))
        pivot_y = y[1] - first[1] * first[1]
        second = times((0.0, pivot_y, (y[2] + z[1]) / 2 - first[1] * first[2]), 1 / sqrt(pivot_y))
        pivot_z = z[2] - first[2] * first[2] - second[2] * second[2]
        asymmetry = abs(x[1] - y[0]) + abs(x[2] - z[0]) + abs(y[2] - z[1])
        is_definite = x[0] > 0 and pivot_y > DEFINITE * y[1] and pivot_z > DEFINITE * z[2]
        if not (is_definite and asymmetry <= SYMMETRIC * (x[0] + y[1] + z[2]) < np.inf):
            return row
        factor = pointer(factors, 9 * row)
        write3(factor, 0, first)
        write3(factor, 1, second)
        write3(factor, 2, (0.0, 0.0, sqrt(pivot_z)))
    return -1


@inline
def _mapped(factor: Matrix, v: Vector) -> Vector:
    """The upper triangular factor times v."""
    return dot(factor[0], v), factor[1][1] * v[1] + factor[1][2] * v[2], factor[2][2] * v[2]


@inline
def _mapped_axes(block: Pointer, factor: Matrix) -> Matrix:
    u, v, w = axes_of(block)
    return _mapped(factor, u), _mapped(factor, v), _mapped(factor, w)


@inline
def _descend(offset: Vector, axis: Vector, per_square: Number, at: Number, half: Number) -> tuple[Vector, Number]:
    """One step of coordinate descent: the nearest point to the origin along an axis of a box, and its coordinate."""
    moved = clamp(at - dot(offset, axis) * per_square, 0.0 - half, half)
    return axpy(moved - at, axis, offset), moved


@inline
def _box_bounds(node: Pointer, factor: Matrix, point: Vector) -> Number:
    """Lower bounds on the distances to the boxes of a node. An unused box gets infinity."""
    local = to_local(node, point)
    half = field3(node, HALF)
    axes = _mapped_axes(node, factor)
    u, v, w = axes
    x = clamp(local[0], 0.0 - half[0], half[0])
    y = clamp(local[1], 0.0 - half[1], half[1])
    z = clamp(local[2], 0.0 - half[2], half[2])
    offset = rmatvec(axes, minus((x, y, z), local))
    per_u = 1.0 / (dot(u, u) + _SMALL)
    per_v = 1.0 / (dot(v, v) + _SMALL)
    per_w = 1.0 / (dot(w, w) + _SMALL)
    for _ in range(_SWEEPS):
        offset, x = _descend(offset, u, per_u, x, half[0])
        offset, y = _descend(offset, v, per_v, y, half[1])
        offset, z = _descend(offset, w, per_w, z, half[2])
    slopes = matvec(axes, offset)
    support = 0.0 - dot(slopes, local) - dot(absolute3(slopes), half)
    return where(half[0] >= 0.0, support / sqrt(dot(offset, offset) + _SMALL), np.inf)


@inline
def _on_segment(start: Vector, edge: Vector) -> Vector:
    return axpy(clamp((0.0 - dot(start, edge)) / (dot(edge, edge) + _SMALL), 0.0, 1.0), edge, start)


@inline
def _plane_bound(corners: Triangle, normal: Vector) -> Number:
    heights = matvec(corners, normal)
    return maximum(min_entry(heights), 0.0 - max_entry(heights)) / sqrt(dot(normal, normal) + _SMALL)


@inline
def _triangle_bounds(leaf: Pointer, factor: Matrix, point: Vector) -> Number:
    """Lower bounds on the distances to the triangles of a leaf, by their planes and by their nearest edges."""
    axes = _mapped_axes(leaf, factor)
    cosine, sine, side = field3(leaf, LEFT)
    a = times(rmatvec(axes, to_local(leaf, point)), -1.0)
    ab = times(axes[0], field(leaf, BASE))
    ac = axpy(side * cosine, axes[0], times(axes[1], side * sine))
    corners = a, plus(a, ab), plus(a, ac)
    nearest = _on_segment(a, ab)
    on_left = _on_segment(a, ac)
    on_right = _on_segment(corners[1], minus(ac, ab))
    least, nearest = keep_least(dot(nearest, nearest), nearest, dot(on_left, on_left), on_left)
    least, nearest = keep_least(least, nearest, dot(on_right, on_right), on_right)
    bounds = maximum(_plane_bound(corners, nearest), _plane_bound(corners, cross(axes[0], axes[1])))
    return where(field(leaf, SHIFT + 2) < np.inf, bounds, np.inf)  # An unused lane is infinitely far.


@helper
def _solve_triangle(corners: Triangle, factor: Matrix, query: Vector) -> Vector:
    """The nearest point. It is put together from the corners, since mapping it back would lose digits."""
    a, b, c = corners
    images = _mapped(factor, minus(a, query)), _mapped(factor, minus(b, query)), _mapped(factor, minus(c, query))
    ab = minus(images[1], images[0])
    bc = minus(images[2], images[1])
    ca = minus(images[0], images[2])
    first = 1 if dot(bc, bc) > dot(ab, ab) else 0  # Where the longest edge starts
    first = 2 if dot(ca, ca) > maximum(dot(ab, ab), dot(bc, bc)) else first
    second = (first + 1) % 3
    third = (first + 2) % 3
    found, _, feature = nearest_on_triangle(images[first], images[second], images[third], _ORIGIN)
    start = (first + np.int64(feature) - EDGE) % 3
    if feature >= CORNER:
        return corners[start]
    if feature >= EDGE:
        end = (start + 1) % 3
        if comes_first(corners[end], corners[start]):  # So both triangles on the edge find the same point.
            start, end = end, start
        along = segment_parameter(minus(found, images[start]), minus(images[end], images[start]))
        return axpy(along, minus(corners[end], corners[start]), corners[start])
    basis = triangle_basis(minus(images[second], images[first]), minus(images[third], images[first]))
    x, y = plane_coordinates(basis, minus(found, images[first]))
    on_base = axpy(x - y * basis.apex, minus(corners[second], corners[first]), corners[first])
    return axpy(y, minus(corners[third], corners[first]), on_base)


@inline
def _is_nearer(
    bvh: BvhView, factor: Matrix, query: Vector, point: Vector, slot: int, best: Vector, best_slot: int
) -> bool:
    """A tie goes to the lower triangle."""
    apart = minus(point, best)
    excess = dot(_mapped(factor, apart), _mapped(factor, plus(minus(point, query), minus(best, query))))
    if excess == 0 or dot(apart, apart) <= bvh.frame[RESOLUTION] ** 2:
        return triangle_in(bvh, slot) < triangle_in(bvh, best_slot)
    return excess < 0


@helper
def _closest_point(bvh: BvhView, factor: Matrix, query: Vector, reach: float) -> tuple[int, Vector, int]:
    """The nearest triangle's slot or -1, its nearest point, and how many were solved. The factor's norm is 1."""
    scale = bvh.frame[SCALE]
    local = to_frame(bvh.frame, query)
    is_far = not length(local) < _FARTHEST
    slack = _NO_LIMIT if is_far else 2 * FLOAT32_SLACK * (1 + length(local))
    rough = to_float32(_ORIGIN if is_far else local)
    rough_factor = to_float32(factor[0]), to_float32(factor[1]), to_float32(factor[2])
    exact_factor = times(factor[0], scale), times(factor[1], scale), times(factor[2], scale)
    limit = minimum(reach * scale + slack, _NO_LIMIT)
    best_slot = -1
    best = query
    solved = 0
    # For each level of the way down: a node or a leaf, and the bounds of those of its lanes that are still to be tried.
    items = scratch(_LEVELS, np.int32)
    pending = scratch(_PENDING_SIZE, np.float32)
    items[0] = 0
    store(pending, 0, _box_bounds(bvh.boxes, rough_factor, rough))
    level = 0
    while level >= 0:
        bounds = load(pending, level * WIDTH)
        if not bits(bounds <= limit):
            level -= 1
            continue
        place = argmin(bounds)
        store(pending, level * WIDTH, where(lane_numbers(bounds) == np.int32(place), np.inf, bounds))
        item = np.int64(items[level])
        if item >= 0:
            child = np.int64(bvh.children[item * WIDTH + place])
            if child >= 0:
                bounds = _box_bounds(pointer(bvh.boxes, child * NODE_SIZE), rough_factor, rough)
            else:
                bounds = _triangle_bounds(pointer(bvh.leaves, ~child * LEAF_SIZE), rough_factor, rough)
            items[level + 1] = child
            store(pending, (level + 1) * WIDTH, bounds)
            level += bits(bounds <= limit) != 0
            continue
        solved += 1
        slot = ~item * WIDTH + place
        point = _solve_triangle(corners_in(bvh, slot), exact_factor, query)
        if best_slot < 0 or _is_nearer(bvh, exact_factor, query, point, slot, best, best_slot):
            best_slot = slot
            best = point
            limit = minimum(length(_mapped(exact_factor, minus(point, query))) + slack, limit)
    return best_slot, best, solved


@kernel
def find_nearest_in_metric(
    arrays: BvhArrays,
    queries: Floats2D,
    factors: Floats3D,
    reach: float,
    points: Floats2D,
    distances: Floats1D,
    indices: Ints1D,
) -> int:
    """Answer (n, 3) queries, with one factor for each or one for all. Returns how many triangles were solved."""
    total = 0
    bvh = view(arrays)
    for row in range(len(queries)):
        if row % 64 == 63:
            allow_interrupt()
        query = read3(pointer(queries, 0), row)
        entries = pointer(factors, 9 * row if len(factors) > 1 else 0)
        x = read3(entries, 0)
        y = read3(entries, 1)
        z = read3(entries, 2)
        norm = sqrt(dot(x, x) + dot(y, y) + dot(z, z))
        factor = times(x, 1 / norm), times(y, 1 / norm), times(z, 1 / norm)
        slot = -1
        point = query
        distance = np.nan
        if dot(query, _ORIGIN) == 0:  # It is finite.
            slot, point, solved = _closest_point(bvh, factor, query, reach / norm)
            total += solved
            distance = norm * length(_mapped(factor, minus(point, query))) if slot >= 0 else np.inf
        is_found = slot >= 0 and distance <= reach
        write3(pointer(points, 0), row, point if is_found else (np.nan, np.nan, np.nan))
        distances[row] = distance if is_found else distance + np.inf
        indices[row] = triangle_in(bvh, slot) if is_found else -1
    return total
