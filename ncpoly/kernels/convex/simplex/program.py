"""Read a set's rows: those on one unknown become its bounds, and the others are kept, in balanced units."""

import numpy as np

from ncpoly.kernels.array_types import Address, Floats1D, Floats2D
from ncpoly.kernels.compile import helper, kernel
from ncpoly.kernels.convex.active_set import clear
from ncpoly.kernels.convex.constraints import LANES, load, padded
from ncpoly.kernels.convex.simplex.tableau import Tableau
from ncpoly.kernels.records import record_at
from ncpoly.kernels.simd.lanes import maximum, minimum, sqrt, total
from ncpoly.kernels.simd.memory import Pointer, pointer, store
from ncpoly.tolerances import NO_BOUND, ROUNDING

_BALANCINGS = 3
_MOST = 1024.0  # The largest unit. A column of far smaller entries may be only rounding, as cos(π/2) is.
_VECTORS = 17


def room_sizes(n: int, rows: int, rank: int) -> tuple[int, int]:
    """How many floats and integers a tableau may need."""
    span = n + rows + 2 * LANES
    return _VECTORS * span + 2 * n * (rows + LANES) + (rank + 1) * (n + LANES), 4 * span


@helper
def _take(tableau: Tableau, count: int) -> Pointer:
    taken = tableau.room
    tableau.room = pointer(tableau.room, count)
    clear(taken, count)
    return taken


@helper
def _take_vectors(t: Tableau, span: int) -> None:
    t.units = _take(t, span)
    t.given_low = _take(t, span)
    t.given_high = _take(t, span)
    t.worths = _take(t, span)
    t.resumed = _take(t, span)
    t.values = _take(t, span)
    t.low = _take(t, span)
    t.high = _take(t, span)
    t.rates = _take(t, span)
    t.ratios = _take(t, span)
    t.sides = _take(t, span)
    t.slopes = _take(t, span)
    t.other_slopes = _take(t, span)
    t.slope_rates = _take(t, span)
    t.lengths = _take(t, span)
    t.pivot_row = _take(t, span)
    t.is_held = _take(t, span)
    t.variables = pointer(t.sources, 2 * span)
    t.moving = pointer(t.sources, 3 * span)


@helper
def _sort_row(tableau: Tableau, row: int, normal: Pointer, offset: float, is_equality: bool) -> None:
    count = 0
    variable = 0
    largest = 0.0
    for k in range(tableau.n):
        if normal[k] != 0:
            count += 1
            variable = k
            largest = maximum(largest, abs(normal[k]))
    weight = normal[variable]
    if count > 1:
        variable = tableau.n + tableau.m
        weight = 1.0
        tableau.units[variable] = largest
        tableau.sources[2 * variable] = row
        tableau.m += 1
    if count > 0 and (is_equality or weight < 0) and offset / weight > tableau.given_low[variable]:
        tableau.given_low[variable] = offset / weight
        tableau.sources[2 * variable] = row
    if count > 0 and (is_equality or weight > 0) and offset / weight < tableau.given_high[variable]:
        tableau.given_high[variable] = offset / weight
        tableau.sources[2 * variable + 1] = row


@helper
def _balance(tableau: Tableau) -> None:
    """Find units in which the rows and the columns have lengths near 1."""
    n = tableau.n
    height = tableau.height
    per_row = tableau.rates
    row_squares = tableau.ratios
    for _ in range(_BALANCINGS):
        for row in range(tableau.m):
            per_row[row] = 1 / tableau.units[n + row]
            row_squares[row] = 0.0
        for unknown in range(n):
            column = pointer(tableau.normals, unknown * height)
            squares = load(per_row, 0) * 0.0
            for k in range(0, height, LANES):
                entry = load(column, k) * load(per_row, k)
                squares = squares + entry * entry
            unit = tableau.units[unknown] = minimum(1 / sqrt(total(squares)), _MOST) if total(squares) > 0 else 1.0
            for k in range(0, height, LANES):
                entry = load(column, k) * load(per_row, k) * unit
                store(row_squares, k, load(row_squares, k) + entry * entry)
        for row in range(tableau.m):
            tableau.units[n + row] *= sqrt(row_squares[row])


@helper
def _scale(tableau: Tableau) -> bool:
    """By powers of two, which lose no digit. Returns whether each variable's bounds are in order."""
    least = np.inf
    is_ordered = True
    for variable in range(tableau.n + tableau.m):
        unit = tableau.units[variable] = np.exp2(np.rint(np.log2(tableau.units[variable])))
        low = tableau.given_low[variable] / unit
        high = tableau.given_high[variable] / unit
        is_ordered &= low - high <= ROUNDING * abs(low)
        tableau.given_low[variable] = low
        tableau.given_high[variable] = maximum(low, high)
        tableau.is_held[variable] = low >= high
        least = minimum(least, minimum(abs(low) if low != 0 else np.inf, abs(high) if high != 0 else np.inf))
    tableau.least_size = least if least < np.inf else 1.0
    for unknown in range(tableau.n):
        column = pointer(tableau.normals, unknown * tableau.height)
        unit = tableau.units[unknown]
        for k in range(0, tableau.height, LANES):
            store(column, k, load(column, k) * unit / maximum(load(tableau.units, tableau.n + k), 1e-300))
    return is_ordered


@kernel
def read_program(address: Address, normals: Floats2D, offsets: Floats1D, inequalities: int) -> bool:
    """Lay the tableau out in its room. Returns False if two bounds cross."""
    tableau = record_at(Tableau, address)
    rows, n = normals.shape
    tableau.n = n
    tableau.width = padded(n)
    span = tableau.width + padded(rows + (rows == 0))
    _take_vectors(tableau, span)
    for variable in range(span):
        tableau.given_low[variable] = -np.inf
        tableau.given_high[variable] = np.inf
    for row in range(rows):
        if row >= inequalities or offsets[row] < NO_BOUND:
            _sort_row(tableau, row, pointer(normals, row * n), offsets[row], row >= inequalities)
    height = tableau.height = padded(maximum(tableau.m, 1))
    tableau.normals = _take(tableau, n * height)
    tableau.entries = _take(tableau, n * height)
    tableau.bends = tableau.room
    for row in range(tableau.m):
        normal = pointer(normals, tableau.sources[2 * (n + row)] * n)
        for k in range(n):
            tableau.normals[k * height + row] = normal[k]
    _balance(tableau)
    return bool(_scale(tableau))
