"""Build the tableau from the program: at the start, and again when exchanges have cost it too many digits."""

import numpy as np

from ncpoly.kernels.compile import helper
from ncpoly.kernels.convex.active_set import clear, inner
from ncpoly.kernels.convex.simplex.tableau import Tableau, exchange, read_row
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import maximum
from ncpoly.kernels.simd.memory import Pointer, pointer
from ncpoly.tolerances import FLAT

_LEAST_PIVOT = 1e-9


@helper
def _reset(tableau: Tableau, factor: Pointer) -> None:
    """With the unknowns for columns."""
    n = tableau.n
    height = tableau.height
    largest = 0.0
    for place in range(height + n):
        variable = tableau.variables[place] = n + place if place < height else place - height
        tableau.values[place] = tableau.resumed[variable]
    for k in range(n * height):
        tableau.entries[k] = tableau.normals[k]
    clear(tableau.bends, (tableau.rank + 1) * tableau.width)
    clear(tableau.slopes, tableau.width)
    for column in range(n):
        entries = pointer(tableau.entries, column * height)
        tableau.lengths[column] = 1 + inner(entries, entries, height)
        for row in range(tableau.rank):
            bend = factor[column * tableau.rank + row] * tableau.units[column]
            tableau.bends[row * tableau.width + column] = bend
            largest = maximum(largest, abs(bend))
    tableau.flat = FLAT * largest
    tableau.moving_count = 0


@helper
def _hold_row(tableau: Tableau, row: int) -> bool:
    """Make it a column, in place of one that is not held. Returns False if it follows from those that are."""
    allow_interrupt()
    read_row(tableau, row)
    best = -1
    merit = 0.0
    for column in range(tableau.n):
        squared = tableau.pivot_row[column] * tableau.pivot_row[column]
        is_better = squared > maximum(merit * tableau.lengths[column], _LEAST_PIVOT * _LEAST_PIVOT)
        if is_better and not tableau.is_held[tableau.variables[tableau.height + column]]:
            best = column
            merit = squared / tableau.lengths[column]
    if best >= 0:
        exchange(tableau, row, best)
    return best >= 0


@helper
def build(tableau: Tableau, factor: Pointer) -> None:
    """The variables that are held become the columns, the equalities first. They never leave."""
    _reset(tableau, factor)
    for turn in range(2):
        for row in range(tableau.m):
            variable = tableau.n + row
            is_equality = tableau.given_low[variable] == tableau.given_high[variable]
            if tableau.is_held[variable] and is_equality == (turn == 0) and not _hold_row(tableau, row) and is_equality:
                # Left to the proof.
                tableau.given_low[variable] = -np.inf
                tableau.given_high[variable] = np.inf


@helper
def remember(tableau: Tableau) -> None:
    """Have the next tableau start where this one is."""
    for place in range(tableau.height + tableau.n):
        variable = tableau.variables[place]
        tableau.resumed[variable] = tableau.values[place]
        tableau.is_held[variable] = place >= tableau.height
