"""Half-spaces in any dimension, laid out for the dual QP solver.

Rows have unit length and lie in blocks of eight, field by field: the n coefficients, the offset, and the length that
the row had. Rows that fill up a block can never be violated.
"""

import numpy as np

from ncpoly.kernels.array_types import Bools1D, Floats1D, Floats2D, Ints1D
from ncpoly.kernels.compile import helper, inline, kernel
from ncpoly.kernels.simd.lanes import Number, absolute, bits, lane_numbers, largest, maximum, minimum, sqrt, where
from ncpoly.kernels.simd.memory import Pointer, loader, pointer, store
from ncpoly.kernels.simd.vectors import clamp

LANES = 8
EXTRA_FIELDS = 2
_ALL = 2**LANES - 1
load = loader(LANES)
# A piece is one convex set: where its blocks start, its inequalities, and those with its equalities.
FIRST_BLOCK, INEQUALITIES, ROWS, PIECE_SIZE = 0, 1, 2, 3


@inline
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@inline
def block_size(n: int) -> int:
    return (n + EXTRA_FIELDS) * LANES


@inline
def row_at(blocks: Pointer, n: int, row: int) -> Pointer:
    """Its field k is at k * LANES."""
    return pointer(blocks, row // LANES * block_size(n) + row % LANES)


@inline
def block_times(block: Pointer, n: int, x: Pointer) -> Number:
    even = load(block, 0) * x[0]
    odd = even * 0.0  # Two sums, so that one need not wait for the other.
    for k in range(1, n - 1, 2):
        odd = odd + load(block, k * LANES) * x[k]
        even = even + load(block, (k + 1) * LANES) * x[k + 1]
    return even + odd if n % 2 else even + odd + load(block, (n - 1) * LANES) * x[n - 1]


@helper
def _careful_lengths(block: Pointer, n: int, peak: Number) -> Number:
    """For rows whose squares would overflow or vanish."""
    per_peak = 1.0 / where(peak > 0.0, peak, 1.0)
    squares = peak * 0.0
    for k in range(n):
        scaled = load(block, k * LANES) * per_peak
        squares = squares + scaled * scaled
    return sqrt(squares) * peak


@inline
def _normalise(block: Pointer, n: int) -> None:
    peak = absolute(load(block, 0))
    squares = peak * peak
    for k in range(1, n):
        entry = load(block, k * LANES)
        peak = maximum(peak, absolute(entry))
        squares = squares + entry * entry
    is_extreme = (peak > 0.0) & ((peak < 1e-140) | (peak > 1e140))
    length = where(peak > 0.0, _careful_lengths(block, n, peak) if bits(is_extreme) else sqrt(squares), 1.0)
    for k in range(n + 1):
        store(block, k * LANES, load(block, k * LANES) / length)
    store(block, (n + 1) * LANES, load(block, (n + 1) * LANES) * length)


@kernel
def pack_rows(normals: Floats2D, offsets: Floats1D, blocks: Floats1D) -> float:
    """Returns the largest offset up to 1, or NaN if a normal is not finite or an offset is NaN or -inf."""
    count, n = normals.shape
    for first in range(0, count, LANES):
        block = pointer(blocks, first * (n + EXTRA_FIELDS))
        rows = pointer(normals, first * n)
        for k in range(n):
            for place in range(LANES):
                block[k * LANES + place] = rows[place * n + k] if first + place < count else 0.0
        for place in range(LANES):
            block[n * LANES + place] = offsets[first + place] if first + place < count else np.inf
            block[(n + 1) * LANES + place] = 1.0
    unsound = 0
    typical = 0.0
    for first in range(0, count, LANES):
        block = pointer(blocks, first * (n + EXTRA_FIELDS))
        poison = where(load(block, n * LANES) > -np.inf, 0.0, np.nan)
        for k in range(n):
            poison = poison + load(block, k * LANES) * 0.0
        unsound |= bits(poison == 0.0) ^ _ALL
        _normalise(block, n)
        sizes = absolute(load(block, n * LANES))
        is_row = lane_numbers(sizes) < minimum(count - first, LANES)
        typical = maximum(typical, largest(where(is_row, sizes, 0.0)))
    return np.nan if unsound else typical if 0 < typical < 1 else 1.0


@helper
def change_metric(blocks: Pointer, size: int, n: int, factor: Pointer, changed: Pointer) -> None:
    """The same rows in the variable u = L'x, in which a quadratic is a squared distance."""
    for start in range(0, size, block_size(n)):
        old = pointer(blocks, start)
        new = pointer(changed, start)
        for i in range(n):
            rest = load(old, i * LANES)
            for k in range(i):
                rest = rest - load(new, k * LANES) * factor[i * n + k]
            store(new, i * LANES, rest * (1 / factor[i * n + i]))
        for k in range(n, n + EXTRA_FIELDS):
            store(new, k * LANES, load(old, k * LANES))
        _normalise(new, n)


@helper
def norm(x: Pointer, n: int) -> float:
    squares = 0.0
    for k in range(n):
        squares += x[k] * x[k]
    return sqrt(squares)


@helper
def satisfies(blocks: Pointer, n: int, piece: Pointer, x: Pointer, tolerance: float, floor: float) -> bool:
    """Whether x is in the piece, to a tolerance relative to |x| + floor and to each offset."""
    size = norm(x, n) + floor
    for first in range(0, piece[ROWS], LANES):
        block = pointer(blocks, (piece[FIRST_BLOCK] + first // LANES) * block_size(n))
        offset = load(block, n * LANES)
        excess = block_times(block, n, x) - offset
        allowed = (absolute(offset) + size) * tolerance
        first_equality = clamp(piece[INEQUALITIES] - first, 0, LANES)
        if bits(excess > allowed) or bits(0.0 - excess > allowed) >> first_equality:
            return False
    return size < np.inf


@kernel
def contain(
    blocks: Floats1D, pieces: Ints1D, points: Floats2D, tolerance: float, floor: float, inside: Bools1D
) -> None:
    count, n = points.shape
    for row in range(count):
        inside[row] = False
        for piece in range(0, len(pieces), PIECE_SIZE):
            if satisfies(pointer(blocks, 0), n, pointer(pieces, piece), pointer(points, row * n), tolerance, floor):
                inside[row] = True
                break
