"""The one-sided Hausdorff distance: the point of some triangles that is farthest from a mesh, with an upper bound.

The distance to one triangle of the mesh is convex, so on a polygon it is greatest at a corner. The part of a polygon
that its centre's nearest triangle bounds is cut out, and the rest goes on a stack. Tang, Lee and Kim (2009) use the
same bound.
"""

import numpy as np

from ncpoly.kernels.array_types import BvhArrays, Floats1D, Floats2D, Ints1D, Ints2D
from ncpoly.kernels.bvh.layout import LEAF_SIZE, SCALE, WIDTH, BvhView, corners_in, view
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.core.reduction import argmin
from ncpoly.kernels.points.point_triangle import nearest_on_triangle, rough_squared_distances
from ncpoly.kernels.points.single_point import closest_point
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import Record, Vector64, new_records
from ncpoly.kernels.simd.lanes import bits, largest, lowest_bit, smallest, sqrt
from ncpoly.kernels.simd.memory import Pointer, loader, pointer, scratch
from ncpoly.kernels.simd.vectors import (
    Triangle,
    Vector,
    axpy,
    dot,
    length,
    minus,
    plus,
    read3,
    times,
    to_float32,
    write3,
)
from ncpoly.tolerances import FLOAT32_SLACK

# A polygon is its corners' x, y and z in lanes, the spare ones repeating the last, and then their number.
CORNERS = 8
_COUNT = 3 * CORNERS
POLYGON_SIZE = 4 * CORNERS
_load = loader(CORNERS)
_MOST_CUTS = 40
_MOST_STEPS = 12
# For one face: far more than any has been seen to take
_TURNS_A_TRIANGLE = 16
_SPARE_TURNS = 200_000
_GOOD_ENOUGH = 0.6  # Of the greatest distance. A triangle that is so near bounds much of what is around


class _Search(Record):
    distance: float  # The greatest that is attained
    point: Vector64
    upper_bound: float  # Of all that has been set aside
    tolerance: float
    waiting: int
    capacity: int
    turns_left: int  # For polygons. After that, bounds are taken as they are
    leaves: tuple[int, int]  # That the last two full searches ended in


@inline
def _corner(polygon: Pointer, number: int) -> Vector:
    return polygon[number], polygon[CORNERS + number], polygon[2 * CORNERS + number]


@inline
def _append(polygon: Pointer, corner: Vector) -> None:
    for place in range(np.int64(polygon[_COUNT]), CORNERS):
        polygon[place], polygon[CORNERS + place], polygon[2 * CORNERS + place] = corner
    polygon[_COUNT] += 1


@inline
def _triangle_in(bvh: BvhView, slot: int) -> Triangle:
    """Like the polygons, it is measured from the BVH's centre, which keeps the digits of map coordinates."""
    a, b, c = corners_in(bvh, slot)
    centre = read3(bvh.frame, 0)
    return minus(a, centre), minus(b, centre), minus(c, centre)


@helper
def _start(polygon: Pointer, bvh: BvhView, vertices: Pointer, corners: tuple[int, int, int]) -> None:
    polygon[_COUNT] = 0
    for number in corners:
        _append(polygon, minus(read3(vertices, number), read3(bvh.frame, 0)))


@helper
def _worst_corner(polygon: Pointer, triangle: Triangle) -> tuple[int, float]:
    """The farthest from the triangle, and how far."""
    corners = _load(polygon, 0), _load(polygon, CORNERS), _load(polygon, 2 * CORNERS)
    zero = corners[0] * 0.0
    a = plus((zero, zero, zero), triangle[0])
    b = plus((zero, zero, zero), triangle[1])
    c = plus((zero, zero, zero), triangle[2])
    squares = nearest_on_triangle(a, b, c, corners)[1]
    return lowest_bit(bits(squares >= largest(squares)) | 1 << (CORNERS - 1)), sqrt(largest(squares))


@helper
def _tangent(triangle: Triangle, inner: Vector, outer: Vector, level: float, slack: float) -> tuple[Vector, Vector]:
    """A normal and a point of a plane that touches the points within `level` of the triangle, by Newton's method near
    where the line from an outer point to an inner one meets them.
    """
    projection = outer
    normal = outer
    for _ in range(_MOST_STEPS):
        projection = nearest_on_triangle(triangle[0], triangle[1], triangle[2], outer)[0]
        distance = length(minus(outer, projection))
        normal = times(minus(outer, projection), 1 / distance)
        if distance <= level + slack:
            break
        outer = axpy((level - distance) / dot(normal, minus(inner, outer)), minus(inner, outer), outer)
    return normal, axpy(level, normal, projection)


@helper
def _cut(polygon: Pointer, normal: Vector, origin: Vector, behind: Pointer, in_front: Pointer) -> None:
    """Into the parts on each side of a plane."""
    count = np.int64(polygon[_COUNT])
    behind[_COUNT] = 0
    in_front[_COUNT] = 0
    start = _corner(polygon, count - 1)
    start_height = dot(minus(start, origin), normal)
    for number in range(count):
        end = _corner(polygon, number)
        height = dot(minus(end, origin), normal)
        if (height > 0) != (start_height > 0):
            crossing = axpy(start_height / (start_height - height), minus(end, start), start)
            _append(behind, crossing)
            _append(in_front, crossing)
        _append(in_front if height > 0 else behind, end)
        start = end
        start_height = height


@helper
def _halve(polygon: Pointer, first: Pointer, second: Pointer) -> None:
    first[_COUNT] = second[_COUNT] = 0
    for number in range(CORNERS // 2 + 1):
        _append(first, _corner(polygon, number))
        _append(second, _corner(polygon, (number + CORNERS // 2) % CORNERS))


@helper
def _peel(
    search: _Search, polygon: Pointer, spare: Pointer, stack: Pointer, centre: Vector, triangle: Triangle
) -> None:
    """Stack the parts of a polygon that are too far from the triangle, and set the rest aside."""
    allowed = search.distance + search.tolerance
    worst, bound = _worst_corner(polygon, triangle)
    level = sqrt(nearest_on_triangle(triangle[0], triangle[1], triangle[2], centre)[1]) if bound > allowed else 0.0
    level += (allowed - level) / 2  # A polygon around these points soon fits within the allowed ones.
    for _ in range(_MOST_CUTS):
        if bound <= allowed or search.waiting == search.capacity or search.turns_left <= 0:
            break
        outside = pointer(stack, search.waiting * POLYGON_SIZE)
        if polygon[_COUNT] == CORNERS:
            _halve(polygon, spare, outside)
        else:
            normal, origin = _tangent(triangle, centre, _corner(polygon, worst), level, (allowed - level) / 2)
            _cut(polygon, normal, origin, spare, outside)
        if max(spare[_COUNT], outside[_COUNT]) > CORNERS or not outside[_COUNT]:  # Only rounding does that.
            break
        polygon, spare = spare, polygon
        search.waiting += 1
        if not polygon[_COUNT]:
            return
        worst, bound = _worst_corner(polygon, triangle)
    search.upper_bound = max(search.upper_bound, bound)


@helper
def _take_next(search: _Search, bvh: BvhView, stack: Pointer, polygon: Pointer) -> tuple[Vector, Triangle]:
    """Its centre, and a triangle that is nearest to that, or near enough."""
    search.waiting -= 1
    search.turns_left -= 1
    for entry in range(POLYGON_SIZE):
        polygon[entry] = stack[search.waiting * POLYGON_SIZE + entry]
    centre = first = _corner(polygon, 0)
    for number in range(1, np.int64(polygon[_COUNT])):
        centre = axpy(1 / polygon[_COUNT], minus(_corner(polygon, number), first), centre)
    scale = bvh.frame[SCALE]
    good_enough = _GOOD_ENOUGH * search.distance * scale - FLOAT32_SLACK
    for leaf in search.leaves:
        if leaf >= 0 and good_enough > 0:
            squares = rough_squared_distances(pointer(bvh.leaves, leaf * LEAF_SIZE), to_float32(times(centre, scale)))
            if sqrt(smallest(squares)) * (1 + FLOAT32_SLACK) < good_enough:
                return centre, _triangle_in(bvh, leaf * WIDTH + argmin(squares))
    point = plus(centre, read3(bvh.frame, 0))
    slot, _, distance = closest_point(bvh, point)
    if distance > search.distance:
        search.distance = distance
        search.point = point
    search.leaves = slot // WIDTH, search.leaves[0]
    return centre, _triangle_in(bvh, slot)


@kernel
def bound_by_nearest(arrays: BvhArrays, vertices: Floats2D, faces: Ints2D, slots: Ints1D, bounds: Floats1D) -> None:
    """For each face, how far its farthest corner is from the triangle in its slot."""
    polygon = scratch(POLYGON_SIZE, np.float64)
    for row in range(len(faces)):
        _start(polygon, view(arrays), pointer(vertices, 0), read3(pointer(faces, 0), row))
        bounds[row] = _worst_corner(polygon, _triangle_in(view(arrays), slots[row]))[1]


@kernel
def find_farthest(
    arrays: BvhArrays,
    vertices: Floats2D,
    faces: Ints2D,
    slots: Ints1D,
    known: float,
    tolerance: float,
    patience: int,
    room: Floats1D,
    point: Floats1D,
) -> tuple[float, float]:
    """A distance that `point` attains, unless none exceeds the known one, and an upper bound.

    `slots` has the triangle that is nearest to each face's centre, and `room` is for the polygons that wait.
    After `patience` polygons it gives up, with an infinite bound.
    """
    bvh = view(arrays)
    stack = pointer(room, 0)
    search = new_records(_Search, 1)
    polygon = scratch(POLYGON_SIZE, np.float64)
    spare = scratch(POLYGON_SIZE, np.float64)
    search.distance = known
    search.upper_bound = 0.0
    search.tolerance = tolerance
    search.waiting = 0
    search.capacity = len(room) // POLYGON_SIZE
    for row in range(len(faces)):
        search.turns_left = _TURNS_A_TRIANGLE * len(arrays[3]) + _SPARE_TURNS
        search.leaves = slots[row] // WIDTH, -1
        _start(polygon, bvh, pointer(vertices, 0), read3(pointer(faces, 0), row))
        centre = times(plus(plus(_corner(polygon, 0), _corner(polygon, 1)), _corner(polygon, 2)), 1 / 3)
        _peel(search, polygon, spare, stack, centre, _triangle_in(bvh, slots[row]))
        while search.waiting:
            if search.turns_left % 64 == 0:
                allow_interrupt()
            if not patience:
                return search.distance, np.inf
            patience -= 1
            centre, triangle = _take_next(search, bvh, stack, polygon)
            _peel(search, polygon, spare, stack, centre, triangle)
    write3(pointer(point, 0), 0, search.point)
    return search.distance, search.upper_bound
