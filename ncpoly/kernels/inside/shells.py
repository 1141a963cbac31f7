"""Recognise a mesh that is manifold and consistently oriented, and so needs little or no repair."""

import numpy as np

from ncpoly.kernels.array_types import Floats1D, Floats2D, Int32s1D, Int32s2D
from ncpoly.kernels.compile import inline, kernel
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import cross, dot, length, minus, read3

PLAIN_SOLID = 0  # Watertight, with every shell facing out
ONE_OPEN_SHELL = 1  # Such as a scan with holes. No triangle is degenerate.
MESSY = 2


@inline
def _shell_of(parents: Pointer, triangle: int) -> int:
    """The root in a union-find forest, with path halving."""
    while parents[triangle] != triangle:
        parents[triangle] = parents[parents[triangle]]
        triangle = parents[triangle]
    return triangle


@inline
def _is_thin(points: Pointer, corners: tuple[int, int, int], resolution: float) -> bool:
    """True of every triangle that welding calls degenerate, and of a few more."""
    a = read3(points, corners[0])
    ab = minus(read3(points, corners[1]), a)
    ac = minus(read3(points, corners[2]), a)
    return length(cross(ab, ac)) <= 2 * resolution * (length(ab) + length(ac))


@kernel
def classify_shells(
    vertices: Floats2D,
    corners: Int32s1D,
    first_half_edges: Int32s1D,
    resolution: float,
    room: Int32s1D,
    volumes: Floats1D,
) -> int:
    """`room` is four zeros for each triangle, and `volumes` one. `room` comes to start with each edge's twin."""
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
            return MESSY
        twins[first] = half_edge
        paired += 2
        one = _shell_of(parents, first // 3)
        other = _shell_of(parents, half_edge // 3)
        parents[max(one, other)] = min(one, other)
    points = pointer(vertices, 0)
    if paired < 3 * count:
        for triangle in range(count):
            if _shell_of(parents, triangle) or _is_thin(points, read3(pointer(corners, 0), triangle), resolution):
                return MESSY
        return ONE_OPEN_SHELL

    for triangle in range(count):
        shell = _shell_of(parents, triangle)
        i, j, k = read3(pointer(corners, 0), triangle)
        a = read3(points, i)
        normal = cross(minus(read3(points, j), a), minus(read3(points, k), a))
        # Six times the volume, less what rounding could give a flat shell.
        volumes[shell] += dot(minus(a, read3(points, corners[3 * shell])), normal) - 4 * resolution * length(normal)
    for triangle in range(count):
        if parents[triangle] == triangle and not volumes[triangle] > 0:
            return MESSY
    return PLAIN_SOLID


@kernel
def label_parts(corners: Int32s2D, labels: Int32s1D) -> None:
    """Give each vertex the lowest one that triangles connect it to. `labels` comes as 0, 1, 2 and so on."""
    parents = pointer(labels, 0)
    for triangle in range(len(corners)):
        for corner in range(1, 3):
            one = _shell_of(parents, np.int64(corners[triangle, 0]))
            other = _shell_of(parents, np.int64(corners[triangle, corner]))
            parents[max(one, other)] = min(one, other)
    for vertex in range(len(labels)):
        labels[vertex] = labels[labels[vertex]]
