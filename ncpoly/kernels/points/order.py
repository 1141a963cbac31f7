"""A Morton order of queries, which keeps neighbours together so that their part of the BVH stays in cache."""

import numpy as np

from ncpoly.kernels.bvh.layout import to_frame
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.simd.lanes import absolute, maximum
from ncpoly.kernels.simd.memory import Pointer, scratch
from ncpoly.kernels.simd.vectors import clamp, read3

_CELLS = 1 << 15
WORTH_SORTING = 2048
FITS_IN_CACHE = 160_000  # Float32 in the leaves of a BVH that is as quick in any order.


@inline
def _spread(coordinate: float) -> int:
    """A cell's five bits, two zeros apart, as a Morton curve interleaves them."""
    cell = np.int64(clamp(coordinate + 16.0, 0.0, 31.0))
    cell = (cell | cell << 8) & 0x100F
    cell = (cell | cell << 4) & 0x10C3
    return (cell | cell << 2) & 0x1249


@helper
def sort_queries(frame: Pointer, points: Pointer, count: int, cells: Pointer, order: Pointer) -> None:
    """A counting sort by cell. Distant points are drawn in towards the mesh, which they face."""
    starts = scratch(_CELLS, np.int32)
    for cell in range(_CELLS):
        starts[cell] = 0
    for query in range(count):
        x, y, z = to_frame(frame, read3(points, query))
        zoom = 16.0 / maximum(maximum(absolute(x), absolute(y)), maximum(absolute(z), 0.7))
        cells[query] = _spread(x * zoom) | _spread(y * zoom) << 1 | _spread(z * zoom) << 2
        starts[cells[query]] += 1
    passed = 0
    for cell in range(_CELLS):
        starts[cell], passed = passed, passed + starts[cell]
    for query in range(count):
        order[starts[cells[query]]] = query
        starts[cells[query]] += 1
