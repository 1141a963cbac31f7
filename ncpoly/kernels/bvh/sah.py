"""Group triangles into a binary tree, by the binned surface-area heuristic (Wald, 2007)."""

import numpy as np

from ncpoly.kernels.array_types import Float32s1D, Floats1D, Int32s1D, Ints2D
from ncpoly.kernels.bvh.layout import WIDTH, to_frame
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import Number, bits, lane, maximum, minimum, ordinal
from ncpoly.kernels.simd.memory import Pointer, loader, pointer, scratch, store
from ncpoly.kernels.simd.vectors import read3

# A bound is the low corner, then minus the high one, so one minimum joins two bounds.
BOUND_SIZE = 8
_HIGH = 4
_load_bound = loader(BOUND_SIZE)
_load_half = loader(_HIGH)
Grid = tuple[Number, Number]  # Where the bins start on each axis, and how many there are to a unit
_BINS = 16
_BIN_ROOM = 3 * _BINS * BOUND_SIZE
_BIN_COUNT = 3 * _BINS
_EMPTY = np.float32(1e9)
_MANY = 1024
_DEEPEST_COST_SPLIT = 48  # Below it parts are halved, so that no input takes quadratic time.
# A part is a range of the order, its depth, and its first half; the second half comes next.
START, STOP, DEPTH, HALVES, PART_SIZE = 0, 1, 2, 3, 4


@kernel
def bound_triangles(vertices: Floats1D, faces: Ints2D, frame: Floats1D, bounds: Float32s1D) -> None:
    points = pointer(vertices, 0)
    ids = pointer(faces, 0)
    centring = pointer(frame, 0)
    for triangle in range(len(faces)):
        a = to_frame(centring, read3(points, ids[3 * triangle]))
        b = to_frame(centring, read3(points, ids[3 * triangle + 1]))
        c = to_frame(centring, read3(points, ids[3 * triangle + 2]))
        bound = pointer(bounds, triangle * BOUND_SIZE)
        for axis in range(3):
            bound[axis] = minimum(a[axis], minimum(b[axis], c[axis]))
            bound[_HIGH + axis] = -maximum(a[axis], maximum(b[axis], c[axis]))


@inline
def _cost(bound: Number, count: int) -> float:
    x = lane(bound, 0) + lane(bound, _HIGH)
    y = lane(bound, 1) + lane(bound, _HIGH + 1)
    z = lane(bound, 2) + lane(bound, _HIGH + 2)
    # The squares keep the cost of collinear triangles, such as a polygon's segments, above zero.
    size = x * y + y * z + z * x + np.float32(0.1) * (x * x + y * y + z * z)
    return size * np.float32((count + WIDTH - 1) // WIDTH)


@inline
def _middles(bound: Pointer) -> Number:
    """Twice the centre, in the first three of four lanes."""
    return _load_half(bound, 0) - _load_half(bound, _HIGH)


@inline
def _bins_of(bound: Pointer, grid: Grid) -> Number:
    """For each axis. Adding 2 ** 23 rounds a float32 to a whole number, which its lowest bits then hold."""
    place = minimum((_middles(bound) - grid[0]) * grid[1], _BINS - 1)
    return ordinal(maximum(place - 0.5, 0.0) + 2.0**23) & (_BINS - 1)


@helper
def _cheapest_cut(bounds: Pointer, start: int, stop: int, grid: Grid) -> tuple[int, int]:
    """The axis and the first bin of the second half; the axis is -1 if nothing can be told apart."""
    bins = scratch(_BIN_ROOM, np.float32)
    counts = scratch(_BIN_COUNT, np.int32)
    costs = scratch(_BINS, np.float32)
    nothing = maximum(_load_bound(bounds, 0), _EMPTY)
    for number in range(_BIN_COUNT):
        store(bins, number * BOUND_SIZE, nothing)
        counts[number] = 0
    for i in range(start, stop):
        bound = pointer(bounds, i * BOUND_SIZE)
        places = _bins_of(bound, grid)
        for axis in range(3):
            number = axis * _BINS + lane(places, axis)
            joined = minimum(_load_bound(bins, number * BOUND_SIZE), _load_bound(bound, 0))
            store(bins, number * BOUND_SIZE, joined)
            counts[number] += 1
    least = np.inf
    best_axis = -1
    best_cut = 0
    for axis in range(3):
        joined = nothing
        count = 0
        for cut in range(1, _BINS):
            joined = minimum(joined, _load_bound(bins, (axis * _BINS + cut - 1) * BOUND_SIZE))
            count += counts[axis * _BINS + cut - 1]
            costs[cut] = _cost(joined, count)
        joined = nothing
        count = 0
        for cut in range(_BINS - 1, 0, -1):
            joined = minimum(joined, _load_bound(bins, (axis * _BINS + cut) * BOUND_SIZE))
            count += counts[axis * _BINS + cut]
            cost = costs[cut] + _cost(joined, count)
            if cost < least and 0 < count < stop - start:
                least = cost
                best_axis = axis
                best_cut = cut
    return best_axis, best_cut


@helper
def _split(bounds: Pointer, order: Pointer, start: int, stop: int) -> int:
    """Reorder a part into two, and return where the second begins."""
    low = high = _middles(pointer(bounds, start * BOUND_SIZE))
    for i in range(start, stop):
        middles = _middles(pointer(bounds, i * BOUND_SIZE))
        low = minimum(low, middles)
        high = maximum(high, middles)
    grid = low, _BINS / (high - low + 1e-20)
    axis, cut = _cheapest_cut(bounds, start, stop, grid)
    if axis < 0:
        return (start + stop) // 2
    second = start
    for i in range(start, stop):  # Swapping every time is cheaper than guessing when to.
        goes_first = bits(_bins_of(pointer(bounds, i * BOUND_SIZE), grid) < cut) >> axis & 1
        bound = _load_bound(bounds, i * BOUND_SIZE)
        store(bounds, i * BOUND_SIZE, _load_bound(bounds, second * BOUND_SIZE))
        store(bounds, second * BOUND_SIZE, bound)
        order[i], order[second] = order[second], order[i]
        second += goes_first
    return second


@kernel
def split_all(bounds: Float32s1D, order: Int32s1D, parts: Int32s1D, by_cost: bool, largest: int) -> int:
    """Split the first of the parts until none has more than `largest` triangles, and return the number of parts."""
    number = 0
    count = 1
    while number < count:
        part = pointer(parts, number * PART_SIZE)
        start = np.int64(part[START])
        stop = np.int64(part[STOP])
        part[HALVES] = 0
        if stop - start > largest:
            if stop - start > _MANY:
                allow_interrupt()
            middle = (start + stop) // 2
            if by_cost and part[DEPTH] < _DEEPEST_COST_SPLIT:
                middle = _split(pointer(bounds, 0), pointer(order, 0), start, stop)
            first = pointer(parts, count * PART_SIZE)
            second = pointer(parts, (count + 1) * PART_SIZE)
            first[START] = start
            first[STOP] = middle
            second[START] = middle
            second[STOP] = stop
            first[DEPTH] = second[DEPTH] = part[DEPTH] + 1
            part[HALVES] = count
            count += 2
        number += 1
    return count


@kernel
def measure_parts(bounds: Float32s1D, parts: Int32s1D, joined: Float32s1D, sizes: Float32s1D) -> None:
    """The size of the bound around each part. `joined` is room for those bounds."""
    for number in range(len(sizes) - 1, -1, -1):
        part = pointer(parts, number * PART_SIZE)
        first = part[HALVES]
        if first:
            bound = minimum(_load_bound(joined, first * BOUND_SIZE), _load_bound(joined, (first + 1) * BOUND_SIZE))
        else:
            bound = _load_bound(bounds, part[START] * BOUND_SIZE)
            for i in range(part[START], part[STOP]):
                bound = minimum(bound, _load_bound(bounds, i * BOUND_SIZE))
        store(joined, number * BOUND_SIZE, bound)
        sizes[number] = _cost(bound, 1)
