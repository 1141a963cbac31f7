"""Recognise a mesh that needs no orientation: watertight, manifold, and with every shell facing out."""

import numpy as np

from ncpoly.kernels.array_types import Floats1D, Floats2D, Int32s1D
from ncpoly.kernels.compile import inline, kernel
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import cross, dot, length, minus, read3


@inline
def _shell_of(parents: Pointer, triangle: int) -> int:
    """The root in a union-find forest, with path halving."""
    while parents[triangle] != triangle:
        parents[triangle] = parents[parents[triangle]]
        triangle = parents[triangle]
    return triangle


@kernel
def is_plain_solid(
    vertices: Floats2D,
    corners: Int32s1D,
    first_half_edges: Int32s1D,
    resolution: float,
    room: Int32s1D,
    volumes: Floats1D,
) -> bool:
    """`room` is four zeros for each triangle, and `volumes` one."""
    count = len(volumes)
    twins = pointer(room, 0)
    parents = pointer(room, 3 * count)
    for triangle in range(count):
        parents[triangle] = triangle
    paired = 0
    for half_edge in range(3 * count):
        first = np.int64(first_half_edges[half_edge])
        if first == half_edge:
            continue
        if twins[first] or corners[first] == corners[half_edge]:
            return False
        twins[first] = half_edge
        paired += 2
        one = _shell_of(parents, first // 3)
        other = _shell_of(parents, half_edge // 3)
        parents[max(one, other)] = min(one, other)
    if paired != 3 * count:
        return False

    points = pointer(vertices, 0)
    for triangle in range(count):
        shell = _shell_of(parents, triangle)
        i, j, k = read3(pointer(corners, 0), triangle)
        a = read3(points, i)
        normal = cross(minus(read3(points, j), a), minus(read3(points, k), a))
        # Six times the volume, less what rounding could give a flat shell.
        volumes[shell] += dot(minus(a, read3(points, corners[3 * shell])), normal) - 4 * resolution * length(normal)
    for triangle in range(count):  # noqa: SIM110 (Numba compiles no generators)
        if parents[triangle] == triangle and not volumes[triangle] > 0:
            return False
    return True
