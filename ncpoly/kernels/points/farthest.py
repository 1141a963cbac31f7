"""The one-sided Hausdorff distance: the point of some triangles that is farthest from a mesh, with an upper bound."""

import numpy as np

from ncpoly.kernels.array_types import BvhArrays, Floats1D, Floats2D, Ints1D, Ints2D
from ncpoly.kernels.bvh.layout import LEAF_SIZE, SCALE, WIDTH, BvhView, view
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.core.reduction import argmin
from ncpoly.kernels.points.peeling import (
    POLYGON_SIZE,
    FarthestSearch,
    allow_turns,
    centre_of,
    centred_triangle,
    peel,
    pop_polygon,
    start_polygon,
    worst_corner,
)
from ncpoly.kernels.points.point_triangle import rough_squared_distances
from ncpoly.kernels.points.single_point import closest_point
from ncpoly.kernels.records import new_records
from ncpoly.kernels.simd.lanes import smallest, sqrt
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.kernels.simd.vectors import Triangle, Vector, minus, plus, read3, times, to_float32, write3
from ncpoly.tolerances import FLOAT32_SLACK

_GOOD_ENOUGH = 0.6  # Of the greatest distance. A triangle that is so near bounds much of what is around


@inline
def _start(polygon: Pointer, bvh: BvhView, vertices: Pointer, corners: tuple[int, int, int]) -> None:
    origin = read3(bvh.frame, 0)
    a, b, c = read3(vertices, corners[0]), read3(vertices, corners[1]), read3(vertices, corners[2])
    start_polygon(polygon, (minus(a, origin), minus(b, origin), minus(c, origin)))


@helper
def _take_next(search: FarthestSearch, bvh: BvhView, stack: Pointer, polygon: Pointer) -> tuple[Vector, Triangle]:
    """Its centre, and a triangle that is nearest to that, or near enough."""
    pop_polygon(search, stack, polygon)
    centre = centre_of(polygon)
    scale = bvh.frame[SCALE]
    good_enough = _GOOD_ENOUGH * search.distance * scale - FLOAT32_SLACK
    for leaf in search.leaves:
        if leaf >= 0 and good_enough > 0:
            squares = rough_squared_distances(pointer(bvh.leaves, leaf * LEAF_SIZE), to_float32(times(centre, scale)))
            if sqrt(smallest(squares)) * (1 + FLOAT32_SLACK) < good_enough:
                return centre, centred_triangle(bvh, leaf * WIDTH + argmin(squares))
    point = plus(centre, read3(bvh.frame, 0))
    slot, _, distance = closest_point(bvh, point)
    if distance > search.distance:
        search.distance = distance
        search.point = point
    search.leaves = slot // WIDTH, search.leaves[0]
    return centre, centred_triangle(bvh, slot)


@kernel
def bound_by_nearest(arrays: BvhArrays, vertices: Floats2D, faces: Ints2D, slots: Ints1D, bounds: Floats1D) -> None:
    """For each face, how far its farthest corner is from the triangle in its slot."""
    polygon = scratch(POLYGON_SIZE, np.float64)
    for row in range(len(faces)):
        _start(polygon, view(arrays), pointer(vertices, 0), read3(pointer(faces, 0), row))
        bounds[row] = worst_corner(polygon, centred_triangle(view(arrays), slots[row]))[1]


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
    search = new_records(FarthestSearch, 1)
    polygon = scratch(POLYGON_SIZE, np.float64)
    spare = scratch(POLYGON_SIZE, np.float64)
    search.distance = known
    search.upper_bound = 0.0
    search.tolerance = tolerance
    search.waiting = 0
    search.capacity = len(room) // POLYGON_SIZE
    for row in range(len(faces)):
        allow_turns(search, len(arrays[3]))
        search.leaves = slots[row] // WIDTH, -1
        _start(polygon, bvh, pointer(vertices, 0), read3(pointer(faces, 0), row))
        peel(search, polygon, spare, stack, centre_of(polygon), centred_triangle(bvh, slots[row]))
        while search.waiting:
            if not patience:
                write3(pointer(point, 0), 0, search.point)
                return search.distance, np.inf
            patience -= 1
            centre, triangle = _take_next(search, bvh, stack, polygon)
            peel(search, polygon, spare, stack, centre, triangle)
    write3(pointer(point, 0), 0, search.point)
    return search.distance, search.upper_bound
