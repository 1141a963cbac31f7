"""Whether a vertex has a normal cone: a direction that makes an acute angle with none of its edges.

A vertex without one, a saddle, is the local minimiser of nothing. The search adds the edges one by one, as Seidel's
linear programming does (1991): a direction that an edge rules out moves to its plane.
"""

from ncpoly.kernels.array_types import Bools1D, Floats2D, Ints1D
from ncpoly.kernels.compile import helper, kernel
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import Vector, cross, dot, length, read3, times, unit
from ncpoly.tolerances import CONE


@helper
def _allowed(edges: Pointer, count: int, direction: Vector) -> bool:
    for i in range(count):  # noqa: SIM110 (Numba compiles no generators)
        if dot(read3(edges, i), direction) > CONE:
            return False
    return True


@helper
def _direction_in_plane(edges: Pointer, last: int) -> Vector:
    """One in the plane of an edge that all earlier edges allow, or zero."""
    edge = read3(edges, last)
    direction = unit(cross(edge, (1.0, 0.0, 0.0) if abs(edge[0]) < 0.7 else (0.0, 1.0, 0.0)))
    for i in range(last):
        if dot(read3(edges, i), direction) > CONE:
            corner = unit(cross(edge, read3(edges, i)))
            if _allowed(edges, i, corner):
                direction = corner
            elif _allowed(edges, i, times(corner, -1.0)):
                direction = times(corner, -1.0)
            elif _allowed(edges, i, times(direction, -1.0)):
                direction = times(direction, -1.0)
            else:
                return 0.0, 0.0, 0.0
    return direction


@kernel
def have_normal_cones(directions: Floats2D, starts: Ints1D, found: Bools1D) -> None:
    """Vertex v has the unit directions from row starts[v] to starts[v + 1]."""
    for vertex in range(len(found)):
        edges = pointer(directions, 3 * starts[vertex])
        direction = 0.0, 0.0, 1.0
        for i in range(starts[vertex + 1] - starts[vertex]):
            if dot(read3(edges, i), direction) > CONE:
                opposite = times(direction, -1.0)
                direction = opposite if _allowed(edges, i, opposite) else _direction_in_plane(edges, i)
        found[vertex] = length(direction) > 0.5
