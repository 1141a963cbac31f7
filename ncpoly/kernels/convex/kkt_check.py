"""Whether a compiled solver's answer meets the KKT conditions. Each row and each column is held to its own terms."""

from typing import NamedTuple

import numpy as np

from ncpoly.kernels.array_types import Floats1D, Floats2D, Ints1D
from ncpoly.kernels.compile import helper, kernel
from ncpoly.kernels.convex.constraints import INEQUALITIES, LANES, ROWS, block_size, load, row_at, satisfies
from ncpoly.kernels.simd.lanes import absolute, bits, lowest_bit
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.kernels.simd.vectors import clamp
from ncpoly.tolerances import FLAT, ROUNDING, TIGHT

OUTSIDE = -1
SLOPING = -2


class Objective(NamedTuple):
    """x' matrix x / 2 + linear' x"""

    matrix: Pointer
    linear: Pointer


@helper
def list_tight(rows: Pointer, n: int, piece: Pointer, x: Pointer, multipliers: Pointer, tight: Pointer) -> int:
    """Returns how many inequalities are tight, or -1 if a row is violated, or slack when it should not be.

    The multipliers are read a whole block at a time, so they need that much room.
    """
    count = 0
    for first in range(0, piece[ROWS], LANES):
        block = pointer(rows, first // LANES * block_size(n))
        slack = load(block, n * LANES)
        terms = absolute(slack)
        for k in range(n):
            term = load(block, k * LANES) * x[k]
            slack = slack - term
            terms = terms + absolute(term)
        if bits(0.0 - slack > terms * TIGHT):
            return -1
        touching = bits(terms * TIGHT - slack >= 0.0)
        rows_here = (1 << clamp(piece[ROWS] - first, 0, LANES)) - 1
        inequalities_here = (1 << clamp(piece[INEQUALITIES] - first, 0, LANES)) - 1
        if (bits(load(multipliers, first) > 0.0) | ~inequalities_here) & rows_here & ~touching:
            return -1
        touching &= inequalities_here
        while touching:
            tight[count] = first + lowest_bit(touching)
            count += 1
            touching &= touching - 1
    return count


@helper
def gradient_at(objective: Objective, n: int, x: Pointer, gradient: Pointer, terms: Pointer) -> None:
    """`terms` gets the size of what adds up to each entry."""
    for k in range(n):
        gradient[k] = objective.linear[k]
        terms[k] = abs(objective.linear[k])
    for i in range(n):
        row = pointer(objective.matrix, i * n)
        factor = x[i]
        if factor != 0 and row[i] != 0:
            for k in range(n):
                gradient[k] += row[k] * factor
                terms[k] += abs(row[k] * factor)


@helper
def weigh_gradient(
    rows: Pointer, n: int, piece: Pointer, objective: Objective, x: Pointer, multipliers: Pointer,
    residual: Pointer, allowed: Pointer,
) -> float:  # fmt: skip
    """Find what the multipliers leave of the gradient, and what rounding allows them to. Returns the value."""
    gradient_at(objective, n, x, residual, allowed)
    value = 0.0
    for k in range(n):
        value += 0.5 * (residual[k] + objective.linear[k]) * x[k]
        allowed[k] = 10 * FLAT * abs(residual[k]) + TIGHT * allowed[k]
    for row in range(piece[ROWS]):
        if multipliers[row] != 0:
            fields = row_at(rows, n, row)
            weight = multipliers[row] * fields[(n + 1) * LANES]
            for k in range(n):
                residual[k] += weight * fields[k * LANES]
                allowed[k] += TIGHT * abs(weight * fields[k * LANES])
    return value


@helper
def is_within(residual: Pointer, allowed: Pointer, n: int) -> bool:
    holds = True
    for k in range(n):
        holds &= (abs(residual[k]) <= allowed[k]) & (allowed[k] < np.inf)
    return holds


@kernel
def prove(
    blocks: Floats1D,
    table: Ints1D,
    floor: float,
    matrix: Floats2D,
    linear: Floats1D,
    answer: Floats1D,
    uncertainty: Floats1D,
    room: Floats1D,
    tight: Ints1D,
) -> int:
    """The number of tight rows, or why the answer, x and then the multipliers, is not optimal.

    Each entry of the gradient may be off by its `uncertainty`, beside its own rounding.
    """
    n = len(linear)
    rows = pointer(blocks, 0)
    piece = pointer(table, 0)
    x = pointer(answer, 0)
    multipliers = pointer(answer, n)
    residual = pointer(room, 0)
    allowed = pointer(room, n)
    found = list_tight(rows, n, piece, x, multipliers, pointer(tight, 0))
    if found < 0 or not satisfies(rows, n, piece, x, 2 * ROUNDING, floor):
        return OUTSIDE
    weigh_gradient(rows, n, piece, Objective(pointer(matrix, 0), pointer(linear, 0)), x, multipliers, residual, allowed)
    for k in range(n):
        allowed[k] += uncertainty[k]
    return int(found) if is_within(residual, allowed, n) else SLOPING
