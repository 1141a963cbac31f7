"""Branch and bound for the point of a polygon that is farthest from a mesh.

The distance to one triangle of the mesh is convex, so on a polygon it is greatest at a corner. The part of a polygon
that a near triangle bounds is cut out, and the rest goes on a stack. Tang, Lee and Kim (2009) use the same bound.
"""

import numpy as np

from ncpoly.kernels.bvh.layout import BvhView, corners_in
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.affine_hull import plane_coordinates, segment_parameter, triangle_basis
from ncpoly.kernels.core.membership import past_triangle_edges
from ncpoly.kernels.points.point_triangle import nearest_on_triangle
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import Record, Vector64
from ncpoly.kernels.simd.lanes import Number, bits, lane_numbers, largest, lowest_bit, minimum, sqrt, where
from ncpoly.kernels.simd.memory import Pointer, loader, pointer, store
from ncpoly.kernels.simd.vectors import Triangle, Vector, axpy, dot, length, max_entry, minus, read3, times

# A polygon is its corners' x, y and z in lanes, the spare ones repeating the last, and then their number.
CORNERS = 8
_COUNT = 3 * CORNERS
POLYGON_SIZE = 4 * CORNERS
STACK_WORDS = 4096 * POLYGON_SIZE
_load = loader(CORNERS)
_MOST_CUTS = 40
_MOST_STEPS = 12
# For one face: far more than any has been seen to take
_TURNS_A_TRIANGLE = 16
_SPARE_TURNS = 200_000


class FarthestSearch(Record):
    distance: float  # The greatest that is attained
    point: Vector64
    upper_bound: float  # Of all that has been set aside
    tolerance: float
    waiting: int
    capacity: int
    turns_left: int  # For polygons. After that, bounds are taken as they are
    leaves: tuple[int, int]  # That the last two full searches ended in


@inline
def corner_of(polygon: Pointer, number: int) -> Vector:
    return polygon[number], polygon[CORNERS + number], polygon[2 * CORNERS + number]


@inline
def append_corner(polygon: Pointer, corner: Vector) -> None:
    """Whole vectors are stored, since a vector's load would have to wait for the stores of its single lanes."""
    for axis in range(3):
        values = _load(polygon, axis * CORNERS)
        is_earlier = lane_numbers(values) < np.int64(polygon[_COUNT])
        store(polygon, axis * CORNERS, where(is_earlier, values, corner[axis]))
    polygon[_COUNT] += 1


@inline
def centred_triangle(bvh: BvhView, slot: int) -> Triangle:
    """Like the polygons, it is measured from the BVH's centre, which keeps the digits of map coordinates."""
    a, b, c = corners_in(bvh, slot)
    centre = read3(bvh.frame, 0)
    return minus(a, centre), minus(b, centre), minus(c, centre)


@inline
def corner_count(polygon: Pointer) -> int:
    return np.int64(polygon[_COUNT])


@helper
def start_polygon(polygon: Pointer, triangle: Triangle) -> None:
    polygon[_COUNT] = 0
    for corner in triangle:
        append_corner(polygon, corner)


@helper
def centre_of(polygon: Pointer) -> Vector:
    centre = first = corner_of(polygon, 0)
    for number in range(1, corner_count(polygon)):
        centre = axpy(1 / polygon[_COUNT], minus(corner_of(polygon, number), first), centre)
    return centre


@inline
def copy_polygon(source: Pointer, target: Pointer) -> None:
    for axis in range(3):
        store(target, axis * CORNERS, _load(source, axis * CORNERS))
    target[_COUNT] = source[_COUNT]


@inline
def allow_turns(search: FarthestSearch, slot_count: int) -> None:
    """For one face, and a mesh with so many entries in its slots."""
    search.turns_left = _TURNS_A_TRIANGLE * slot_count + _SPARE_TURNS


@inline
def pop_polygon(search: FarthestSearch, stack: Pointer, polygon: Pointer) -> None:
    if search.turns_left % 64 == 0:
        allow_interrupt()
    search.waiting -= 1
    search.turns_left -= 1
    copy_polygon(pointer(stack, search.waiting * POLYGON_SIZE), polygon)


@inline
def _squared_distances(points: Vector, start: Vector, end: Vector) -> Number:
    """To a segment."""
    offsets = minus(points, start)
    edge = minus(end, start)
    gaps = axpy(0.0 - segment_parameter(offsets, edge), edge, offsets)
    return dot(gaps, gaps)


@helper
def worst_corner(polygon: Pointer, triangle: Triangle) -> tuple[int, float]:
    """The farthest from the triangle, and how far. With one triangle for all lanes, all three edges are soon solved."""
    corners = _load(polygon, 0), _load(polygon, CORNERS), _load(polygon, 2 * CORNERS)
    a, b, c = triangle
    basis = triangle_basis(minus(b, a), minus(c, a))
    offsets = minus(corners, a)
    x, y = plane_coordinates(basis, offsets)
    height = dot(offsets, basis.normal)
    squares = minimum(_squared_distances(corners, a, b), _squared_distances(corners, b, c))
    squares = minimum(_squared_distances(corners, c, a), squares)
    if not basis.has_no_area:
        squares = where(max_entry(past_triangle_edges(basis, x, y)) > 0.0, squares, height * height * basis.per_normal)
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
def cut_polygon(polygon: Pointer, normal: Vector, origin: Vector, behind: Pointer, in_front: Pointer) -> None:
    """Into the parts on each side of a plane."""
    count = np.int64(polygon[_COUNT])
    behind[_COUNT] = 0
    in_front[_COUNT] = 0
    start = corner_of(polygon, count - 1)
    start_height = dot(minus(start, origin), normal)
    for number in range(count):
        end = corner_of(polygon, number)
        height = dot(minus(end, origin), normal)
        if (height > 0) != (start_height > 0):
            crossing = axpy(start_height / (start_height - height), minus(end, start), start)
            append_corner(behind, crossing)
            append_corner(in_front, crossing)
        append_corner(in_front if height > 0 else behind, end)
        start = end
        start_height = height


@helper
def _halve(polygon: Pointer, first: Pointer, second: Pointer) -> None:
    first[_COUNT] = second[_COUNT] = 0
    for number in range(CORNERS // 2 + 1):
        append_corner(first, corner_of(polygon, number))
        append_corner(second, corner_of(polygon, (number + CORNERS // 2) % CORNERS))


@helper
def peel(
    search: FarthestSearch, polygon: Pointer, spare: Pointer, stack: Pointer, centre: Vector, triangle: Triangle
) -> None:
    """Stack the parts of a polygon that are too far from the triangle, and set the rest aside."""
    allowed = search.distance + search.tolerance
    worst, bound = worst_corner(polygon, triangle)
    level = sqrt(nearest_on_triangle(triangle[0], triangle[1], triangle[2], centre)[1]) if bound > allowed else 0.0
    level += (allowed - level) / 2  # A polygon around these points soon fits within the allowed ones.
    for _ in range(_MOST_CUTS):
        if bound <= allowed or search.waiting == search.capacity or search.turns_left <= 0:
            break
        outside = pointer(stack, search.waiting * POLYGON_SIZE)
        if polygon[_COUNT] == CORNERS:
            _halve(polygon, spare, outside)
        else:
            normal, origin = _tangent(triangle, centre, corner_of(polygon, worst), level, (allowed - level) / 2)
            cut_polygon(polygon, normal, origin, spare, outside)
        if max(spare[_COUNT], outside[_COUNT]) > CORNERS or not outside[_COUNT]:  # Only rounding does that.
            break
        polygon, spare = spare, polygon
        search.waiting += 1
        if not polygon[_COUNT]:
            return
        worst, bound = worst_corner(polygon, triangle)
    search.upper_bound = max(search.upper_bound, bound)
