"""Cholesky factors of an objective's matrix."""

import numpy as np

from ncpoly.kernels.array_types import Floats1D, Floats2D
from ncpoly.kernels.compile import kernel
from ncpoly.kernels.convex.active_set import add_multiple, inner
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import maximum, sqrt
from ncpoly.kernels.simd.memory import pointer
from ncpoly.tolerances import DEFINITE, SEMIDEFINITE

_CLEAR = 1e-6  # A pivot that keeps this share of its diagonal entry is no rounding.


@kernel
def factorise(matrix: Floats2D, linear: Floats1D, factor: Floats2D) -> int:
    """Make the matrix symmetric and find its lower Cholesky factor.

    Returns 1 if it is safely definite, 0 if not, and -1 if it or the linear term is not finite.
    """
    n = len(matrix)
    poison = 0.0
    for i in range(n):
        poison += linear[i] * 0.0
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = 0.5 * matrix[i, j] + 0.5 * matrix[j, i]
            poison += matrix[i, j] * 0.0
    if poison != 0:
        return -1
    for i in range(n):
        if i % 16 == 15:
            allow_interrupt()
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if i == j and not rest > DEFINITE * abs(matrix[i, i]):
                return 0
            factor[j, i] = 0.0
            factor[i, j] = sqrt(rest) if i == j else rest / factor[j, j]
    return 1


@kernel
def factorise_semidefinite(matrix: Floats2D, factor: Floats2D, room: Floats1D) -> int:
    """Find rows F with F'F = matrix, the largest pivot first. Returns their number, or -1 if the rank is not plain.

    The matrix has a unit diagonal. The factor is zero at first, and its rows and the room are padded.
    """
    n = len(matrix)
    width = factor.shape[1]
    rest = pointer(room, 0)
    left = pointer(room, width)
    rank = 0
    for k in range(n):
        left[k] = matrix[k, k]
    # The latter bounds the largest eigenvalue from below.
    misfit = 0.0
    largest = 1.0
    for _ in range(n):
        if n > 64:
            allow_interrupt()
        pivot = 0
        for k in range(n):
            pivot = k if left[k] > left[pivot] else pivot
        for k in range(n):
            rest[k] = matrix[pivot, k]
        for row in range(rank):
            if factor[row, pivot] != 0:
                add_multiple(rest, -factor[row, pivot], pointer(factor, row * width), width)
        if left[pivot] > _CLEAR:
            per_root = 1 / sqrt(left[pivot])
            for k in range(n):
                factor[rank, k] = rest[k] * per_root if left[k] > -np.inf else 0.0
                left[k] -= factor[rank, k] * factor[rank, k]
            largest = maximum(largest, inner(rest, rest, width) * per_root * per_root)
            rank += 1
        else:
            misfit += inner(rest, rest, width)
        left[pivot] = -np.inf
    return rank if sqrt(misfit) <= SEMIDEFINITE * largest else -1
