"""Where in its triangle a point lies: barycentric weights, with zeros on an edge or at a corner."""

import numpy as np

from ncpoly.kernels.array_types import Floats2D, Ints1D, Ints2D
from ncpoly.kernels.compile import helper, kernel
from ncpoly.kernels.core.affine_hull import plane_coordinates, segment_parameter, triangle_basis
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import Triangle, Vector, axpy, clamp, dot, length, minus, read3, write3


@helper
def barycentric(corners: Triangle, point: Vector, resolution: float, weights: Pointer) -> None:
    """Within the resolution of a corner or an edge, the point counts as on it."""
    corner = nearest_edge = base = 0
    to_corner = to_edge = np.inf
    longest = fraction = 0.0
    for i in range(3):
        edge = minus(corners[(i + 1) % 3], corners[i])
        offset = minus(point, corners[i])
        t = segment_parameter(offset, edge)
        if length(offset) < to_corner:
            corner = i
            to_corner = length(offset)
        if length(axpy(-t, edge, offset)) < to_edge:
            nearest_edge = i
            to_edge = length(axpy(-t, edge, offset))
            fraction = t
        if dot(edge, edge) > longest:
            base = i
            longest = dot(edge, edge)
    basis = triangle_basis(minus(corners[(base + 1) % 3], corners[base]), minus(corners[(base + 2) % 3], corners[base]))
    write3(weights, 0, (0.0, 0.0, 0.0))
    if to_corner <= resolution:
        weights[corner] = 1.0
    elif to_edge <= resolution or length(basis.rise) <= resolution:
        weights[nearest_edge] = 1 - fraction
        weights[(nearest_edge + 1) % 3] = fraction
    else:
        x, y = plane_coordinates(basis, minus(point, corners[base]))
        apex = clamp(y, 0.0, 1.0)
        end = clamp(x - apex * basis.apex, 0.0, 1 - apex)
        weights[base] = 1 - apex - end
        weights[(base + 1) % 3] = end
        weights[(base + 2) % 3] = apex


@kernel
def barycentric_weights(
    vertices: Floats2D, faces: Ints2D, points: Floats2D, indices: Ints1D, resolution: float, weights: Floats2D
) -> None:
    coordinates = pointer(vertices, 0)
    for row in range(len(points)):
        if indices[row] < 0:
            write3(pointer(weights, 0), row, (np.nan, np.nan, np.nan))
            continue
        i, j, k = read3(pointer(faces, 0), indices[row])
        corners = read3(coordinates, i), read3(coordinates, j), read3(coordinates, k)
        barycentric(corners, read3(pointer(points, 0), row), resolution, pointer(weights, 3 * row))
