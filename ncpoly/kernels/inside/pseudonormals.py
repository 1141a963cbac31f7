"""The rule "side": a point is inside if it lies behind its nearest face.

Edges and vertices have Bærentzen and Aanæs's angle-weighted pseudonormals (2005).
"""

import numpy as np

from ncpoly.kernels.array_types import Address, Bools1D, BvhArrays, Floats2D, Ints1D
from ncpoly.kernels.bvh.layout import (
    LEAF_SIZE,
    NODE_SIZE,
    RESOLUTION,
    SCALE,
    STACK_SIZE,
    WIDTH,
    BvhView,
    corners_in,
    push_children,
    squared_obb_distances,
    to_frame,
    triangle_in,
    view,
)
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.points.barycentric import barycentric
from ncpoly.kernels.points.point_triangle import nearest_on_triangle, rough_squared_distances
from ncpoly.kernels.points.single_point import closest_point
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import Float64s, Int32s, Int64s, Record, record_at
from ncpoly.kernels.simd.lanes import bits, lowest_bit, minimum, sqrt
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, dot, length, minus, read3, times, to_float32, unit
from ncpoly.tolerances import CONE, FLOAT32_SLACK, ROUNDING, SURE_BEND

_FARTHEST = 1e15  # In sizes of the mesh. From further off, float32 overflows.


class Normals(Record):
    """As the triangles are given. An edge's or a vertex's is the mean of those around it, by their angles."""

    faces: Int64s
    corners: Int32s  # The faces, welded
    edges: Int32s  # For each edge of each triangle
    of_triangles: Float64s  # Zero for one that has no side
    of_edges: Float64s
    of_vertices: Float64s
    may_tie: int  # Whether faces that disagree may lie on each other
    flush: float  # Faces that are so near were meant to coincide


@helper
def _normal_at(bvh: BvhView, normals: Normals, triangle: int, point: Vector) -> Vector:
    """Of the face that holds a point of the triangle."""
    i, j, k = read3(normals.faces, triangle)
    weights = scratch(3, np.float64)
    corners = read3(bvh.vertices, i), read3(bvh.vertices, j), read3(bvh.vertices, k)
    barycentric(corners, point, bvh.frame[RESOLUTION], weights)
    normal = read3(normals.of_triangles, triangle)
    for corner in range(3):
        if weights[corner] == 1:
            return read3(normals.of_vertices, normals.corners[3 * triangle + corner])
        if weights[corner] == 0:
            normal = read3(normals.of_edges, normals.edges[3 * triangle + (corner + 1) % 3])
    return normal


@inline
def _outranks(cosine: float, other: float) -> bool:
    """Of two faces that are equally near, the one that is seen more squarely decides, and else one seen from behind."""
    return abs(cosine) > abs(other) + CONE or (abs(cosine) >= abs(other) - CONE and cosine < other)


@helper
def _among_ties(bvh: BvhView, normals: Normals, point: Vector, reach: float) -> tuple[Vector, Vector]:
    """As `deciding_face`, among those within reach that have a side. Without one, the normal is zero."""
    local = to_frame(bvh.frame, point)
    scale = bvh.frame[SCALE]
    rough = to_float32(local if length(local) < _FARTHEST else times(local, 0.0))
    slack = FLOAT32_SLACK * (1 + length(local))
    least = np.inf
    best_cosine = 0.0
    best = point, (0.0, 0.0, 0.0)
    least_behind = np.inf
    behind = best
    pending = scratch(STACK_SIZE, np.int32)
    top = 1
    pending[0] = 0
    while top:
        top -= 1
        item = np.int64(pending[top])
        limit = minimum(((min(least, reach) + normals.flush) * scale + slack) ** 2, 1e37)
        if item >= 0:
            near = bits(squared_obb_distances(pointer(bvh.boxes, item * NODE_SIZE), rough) <= limit)
            top = push_children(bvh, item, near, pending, top)
            continue
        near = bits(rough_squared_distances(pointer(bvh.leaves, ~item * LEAF_SIZE), rough) <= limit)
        while near:
            slot = ~item * WIDTH + lowest_bit(near)
            near &= near - 1
            if not length(read3(normals.of_triangles, triangle_in(bvh, slot))):
                continue
            a, b, c = corners_in(bvh, slot)
            projection, squared, _ = nearest_on_triangle(
                times(a, scale), times(b, scale), times(c, scale), times(point, scale)
            )
            projection = times(projection, 1 / scale)
            distance = sqrt(squared) / scale
            normal = _normal_at(bvh, normals, triangle_in(bvh, slot), projection)
            cosine = dot(unit(minus(point, projection)), unit(normal))
            tie = bvh.frame[RESOLUTION] + ROUNDING * distance
            if cosine < SURE_BEND - 1 and distance < least_behind:
                least_behind = distance
                behind = projection, normal
            if distance < least - tie or (distance <= least + tie and _outranks(cosine, best_cosine)):
                best_cosine = cosine
                best = projection, normal
            least = min(least, distance)
    return behind if least_behind <= least + normals.flush else best


@helper
def _from_nearest(
    bvh: BvhView, normals: Normals, triangle: int, projection: Vector, point: Vector
) -> tuple[Vector, Vector]:
    if not normals.may_tie:
        return projection, _normal_at(bvh, normals, triangle, projection)
    has_side = length(read3(normals.of_triangles, triangle)) > 0
    return _among_ties(bvh, normals, point, length(minus(point, projection)) if has_side else np.inf)


@helper
def deciding_face(bvh: BvhView, normals: Normals, point: Vector) -> tuple[Vector, Vector]:
    """The nearest point of the face that tells a point's side, and that face's normal, of any length."""
    slot, projection, _ = closest_point(bvh, point)
    return _from_nearest(bvh, normals, np.int64(triangle_in(bvh, slot)), projection, point)


@helper
def is_behind(bvh: BvhView, normals: Normals, point: Vector) -> bool:
    projection, normal = deciding_face(bvh, normals, point)
    return dot(minus(point, projection), normal) < 0


@kernel
def mark_behind(
    arrays: BvhArrays, normals: Address, triangles: Ints1D, nearest: Floats2D, points: Floats2D, behind: Bools1D
) -> None:
    for row in range(len(points)):
        if row % 64 == 63:
            allow_interrupt()
        projection = read3(pointer(nearest, 0), row)
        point = read3(pointer(points, 0), row)
        projection, normal = _from_nearest(view(arrays), record_at(Normals, normals), triangles[row], projection, point)
        behind[row] = dot(minus(point, projection), normal) < 0
