"""Take the tableau's rounding out of the values and slopes, by the residuals of the problem as it was given.

A residual under the share `forgiven` of its terms is left alone. Correcting it would only draw the rounding anew,
which at a degenerate vertex turns zeros into violations.
"""

import numpy as np

from ncpoly.kernels.compile import helper
from ncpoly.kernels.convex.active_set import add_multiple, clear, inner
from ncpoly.kernels.convex.constraints import LANES, load
from ncpoly.kernels.convex.kkt_check import Objective, gradient_at
from ncpoly.kernels.convex.simplex.free_columns import advance, aim
from ncpoly.kernels.convex.simplex.tableau import Tableau
from ncpoly.kernels.simd.lanes import absolute, maximum, minimum, total
from ncpoly.kernels.simd.memory import Pointer, pointer, store


@helper
def refine_values(tableau: Tableau) -> None:
    """Make the basic variables follow from the columns again."""
    n = tableau.n
    height = tableau.height
    sums = tableau.ratios
    terms = tableau.rates
    clear(sums, height)
    clear(terms, height)
    for place in range(height + n):
        variable = tableau.variables[place]
        value = tableau.values[place]
        for k in range(0, height if variable < n and value != 0 else 0, LANES):
            term = load(tableau.normals, variable * height + k) * value
            store(sums, k, load(sums, k) + term)
            store(terms, k, load(terms, k) + absolute(term))
    for place in range(height + n):  # The basic ones come first, since the columns' corrections move them.
        row = tableau.variables[place] - n
        if row >= 0 and abs(tableau.values[place] - sums[row]) > tableau.forgiven * terms[row]:
            if place < height:
                tableau.values[place] = sums[row]
            else:
                column = pointer(tableau.entries, (place - height) * height)
                add_multiple(tableau.values, tableau.values[place] - sums[row], column, height)


@helper
def _left_over(tableau: Tableau, unknown: int, slope: float, terms: float, multipliers: Pointer) -> float:
    """The part of an unknown's slope that the rows do not hold. It also sets the worth of it and of its rows."""
    column = pointer(tableau.normals, unknown * tableau.height)
    of_rows = pointer(tableau.worths, tableau.n)
    held = sizes = load(column, 0) * 0.0
    for k in range(0, tableau.height, LANES):
        term = load(column, k) * load(multipliers, k)
        held = held + term
        sizes = sizes + absolute(term)
    worth = terms + total(sizes)
    rest = slope - total(held)
    tableau.worths[unknown] = worth
    tableau.steepness = maximum(tableau.steepness, terms)
    for k in range(0, tableau.height if tableau.forgiven > 0 else 0, LANES):
        store(of_rows, k, minimum(worth / absolute(load(column, k)), load(of_rows, k)))
    return float(rest) if abs(rest) > tableau.forgiven * worth else 0.0


@helper
def refine_slopes(tableau: Tableau, objective: Objective, x: Pointer) -> None:
    """Find the slopes anew, and step to the minimiser on the affine space. x is room for the point."""
    n = tableau.n
    height = tableau.height
    gradient = tableau.slope_rates
    terms = tableau.pivot_row
    multipliers = tableau.ratios
    left_over = tableau.rates
    tableau.steepness = 0.0
    for place in range(height + n):
        variable = tableau.variables[place]
        if variable < n:
            x[variable] = tableau.values[place] * tableau.units[variable]
        else:
            multipliers[variable - n] = left_over[place] = tableau.slopes[place - height] if place >= height else 0.0
            tableau.worths[variable] = np.inf
    gradient_at(objective, n, x, gradient, terms)
    for place in range(height + n):
        unknown = tableau.variables[place]
        if unknown < n:
            unit = tableau.units[unknown]
            left_over[place] = _left_over(
                tableau, unknown, gradient[unknown] * unit, terms[unknown] * unit, multipliers
            )
    for column in range(n):
        through_basics = inner(pointer(tableau.entries, column * height), left_over, height)
        tableau.slopes[column] = left_over[height + column] + through_basics
    advance(tableau, aim(tableau, np.bool_(False)))
