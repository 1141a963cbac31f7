"""Each triangle's normal times twice its area, which NumPy takes several times as long for."""

from ncpoly.kernels.array_types import Floats2D, Ints2D
from ncpoly.kernels.compile import kernel
from ncpoly.kernels.simd.memory import pointer
from ncpoly.kernels.simd.vectors import cross, minus, read3, write3


@kernel
def fill_area_normals(vertices: Floats2D, faces: Ints2D, normals: Floats2D) -> None:
    points = pointer(vertices, 0)
    for triangle in range(len(faces)):
        i, j, k = read3(pointer(faces, 0), triangle)
        a = read3(points, i)
        write3(pointer(normals, 0), triangle, cross(minus(read3(points, j), a), minus(read3(points, k), a)))
