"""The winding number of segments in the plane, as the signed count of those that a ray along x crosses."""

import numpy as np

from ncpoly.kernels.array_types import Bools1D, BvhArrays, Floats2D, Int32s1D, Ints1D, Ints2D
from ncpoly.kernels.bvh.layout import STACK_SIZE, WIDTH, to_frame, triangle_in, view
from ncpoly.kernels.compile import kernel
from ncpoly.kernels.rays.crossings import next_leaf_on_ray
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import dot, minus, read3, to_float32


@kernel
def planar_windings(
    arrays: BvhArrays, segments: Ints2D, weights: Ints1D, rightward: Bools1D, points: Floats2D, windings: Int32s1D
) -> None:
    """A vertex level with the ray counts as above it, which is exact, so no ray can graze."""
    bvh = view(arrays)
    pending = scratch(STACK_SIZE, np.int32)
    for row in range(len(points)):
        point = read3(pointer(points, 0), row)
        sense = 1.0 if rightward[row] else -1.0
        local = to_frame(bvh.frame, point)
        origin = to_float32(local)
        heading = to_float32((sense, 0.0, 0.0))
        pending[0] = 0
        top = np.int64(dot(local, local) <= 1.01)
        winding = 0
        while True:
            leaf, top = next_leaf_on_ray(bvh, origin, heading, pending, top)
            if leaf < 0:
                break
            for slot in range(leaf * WIDTH, (leaf + 1) * WIDTH):
                segment = triangle_in(bvh, slot)
                if segment < 0:
                    break
                a = read3(bvh.vertices, segments[segment, 0])
                b = read3(bvh.vertices, segments[segment, 1])
                rises = np.int64(b[1] >= point[1]) - np.int64(a[1] >= point[1])
                if rises:
                    edge = minus(b, a)
                    offset = minus(point, a)
                    if (edge[0] * offset[1] - edge[1] * offset[0]) * rises * sense > 0:
                        winding += rises * weights[segment]
        windings[row] = winding * sense
