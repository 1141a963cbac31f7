"""The affine space of the moving columns: its triangular factor kept up to date, and the way to its minimiser."""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.convex.active_set import add_multiple, clear, inner
from ncpoly.kernels.convex.constraints import LANES, load
from ncpoly.kernels.convex.simplex.tableau import Tableau, exchange, read_row
from ncpoly.kernels.simd.lanes import sqrt
from ncpoly.kernels.simd.memory import Pointer, pointer, store


@inline
def _bend(tableau: Tableau, row: int) -> Pointer:
    return pointer(tableau.bends, row * tableau.width)


@helper
def _rotate(tableau: Tableau, kept: int, emptied: int, column: int) -> None:
    """Rotate two rows of the bends so that the second is zero in that column."""
    upper = _bend(tableau, kept)
    lower = _bend(tableau, emptied)
    length = sqrt(upper[column] * upper[column] + lower[column] * lower[column])
    if lower[column] != 0 and length > 0:
        cosine = upper[column] / length
        sine = lower[column] / length
        for k in range(0, tableau.width, LANES):
            a = load(upper, k)
            b = load(lower, k)
            store(upper, k, a * cosine + b * sine)
            store(lower, k, b * cosine - a * sine)
    lower[column] = 0.0


@helper
def release(tableau: Tableau, column: int, is_curved: bool) -> None:
    """Step up to the superspace in which that column moves too."""
    count = tableau.moving_count
    for row in range(count + 1, tableau.rank + 1 if is_curved else 0):
        _rotate(tableau, count, row, column)
    tableau.moving[count] = column
    tableau.moving_count = count + 1


@helper
def hold(tableau: Tableau, place: int, is_curved: bool) -> None:
    """Step down to the subspace in which the variable at that place stays where it is."""
    is_basic = place < tableau.height
    position = 0
    best = 0.0
    if is_basic:
        read_row(tableau, place)
    for k in range(tableau.moving_count):
        column = tableau.moving[k]
        merit = abs(tableau.pivot_row[column]) if is_basic else 1.0 * (tableau.height + column == place)
        if merit > best:
            position = k
            best = merit
    column = tableau.moving[position]
    if is_basic:
        for row in range(position, 0, -1):  # The exchange then changes only the first row of the bends.
            _rotate(tableau, row - 1, row, column)
        exchange(tableau, place, column)
    tableau.moving_count -= 1
    for k in range(position, tableau.moving_count):
        tableau.moving[k] = tableau.moving[k + 1]
    for k in range(tableau.moving_count if is_curved else 0):
        _rotate(tableau, k, k + 1, tableau.moving[k])


@inline
def is_level(tableau: Tableau) -> bool:
    """Whether the space has a direction without curvature. Only its last column can bring one."""
    last = tableau.moving_count - 1
    column = tableau.moving[last]
    return not abs(_bend(tableau, last)[column]) > tableau.flat * sqrt(tableau.lengths[column])


@helper
def aim(tableau: Tableau, level: bool) -> float:
    """Set the rates to Newton's step, or to the level direction that falls. Returns the step to the minimiser."""
    height = tableau.height
    width = tableau.width
    moving = tableau.moving
    rates = pointer(tableau.rates, height)
    halfway = tableau.ratios
    curved = tableau.moving_count - level
    clear(tableau.rates, height + width)
    clear(tableau.slope_rates, width)
    for k in range(curved):
        slope = 0.0 if level else tableau.slopes[moving[k]] + tableau.slope_rates[moving[k]]
        halfway[k] = -slope / _bend(tableau, k)[moving[k]]
        if slope != 0:
            add_multiple(tableau.slope_rates, halfway[k], _bend(tableau, k), width)
    if level:
        rates[moving[curved]] = 1.0
    for k in range(curved - 1, -1, -1):
        rates[moving[k]] = (halfway[k] - inner(_bend(tableau, k), rates, width)) / _bend(tableau, k)[moving[k]]
    sign = -1.0 if level and inner(tableau.slopes, rates, width) > 0 else 1.0
    for k in range(tableau.moving_count):
        rates[moving[k]] *= sign
        add_multiple(tableau.rates, rates[moving[k]], pointer(tableau.entries, moving[k] * height), height)
    return np.inf if level else 1.0


@helper
def advance(tableau: Tableau, step: float) -> None:
    add_multiple(tableau.values, step, tableau.rates, tableau.height + tableau.width)
    add_multiple(tableau.slopes, step, tableau.slope_rates, tableau.width)
