"""A program, its tableau, and the exchange of one variable for another.

The variables are the n unknowns and then the values of the m rows. At any time n of them are the tableau's columns,
and the other m, the basic ones, follow from those. A variable's place is its row, or `height` plus its column.
"""

from ncpoly.kernels.compile import helper
from ncpoly.kernels.convex.active_set import add_multiple
from ncpoly.kernels.convex.constraints import LANES, load
from ncpoly.kernels.records import Float64s, Int64s, Record
from ncpoly.kernels.simd.lanes import absolute, total, where
from ncpoly.kernels.simd.memory import Pointer, pointer, store

_CANCELLED = 1e-12  # An entry that shrinks to this share of itself is zero, which keeps the tableau sparse.


class Tableau(Record):
    """All is in scaled units. Vectors are padded with zeros, to `height` for m numbers and `width` for n."""

    n: int
    m: int
    rank: int
    height: int
    width: int
    room: Float64s  # What is left of it, from which the others are taken
    normals: Float64s  # The rows as they were given, column after column
    entries: Float64s  # Likewise: how the basic variables change with each column
    bends: Float64s  # rank + 1 rows B, with B'B the Hessian in the columns. It is triangular in the moving ones
    # For each variable
    units: Float64s
    given_low: Float64s
    given_high: Float64s
    sources: Int64s  # Two each: the rows that set those bounds
    resumed: Float64s  # Its value in the next tableau
    is_held: Float64s  # 1 if it is a column there
    worths: Float64s  # The size of the terms that its slope is weighed against
    # For each place
    variables: Int64s
    values: Float64s
    low: Float64s
    high: Float64s
    rates: Float64s  # The direction of the next step
    ratios: Float64s  # The step at which it meets a bound
    sides: Float64s  # 1 above its bounds and -1 below, while a point of the set is sought
    # For each column
    slopes: Float64s
    other_slopes: Float64s  # The objective's, while a point of the set is sought
    slope_rates: Float64s
    lengths: Float64s  # Squared, of the move of all variables for a unit of this one
    pivot_row: Float64s
    moving: Int64s  # The columns that no bound holds, which span the affine space
    moving_count: int
    share: float  # Of the size and of the steepness: what is less counts for nothing
    forgiven: float  # The share of its terms that a residual may keep
    size: float  # Of the largest value or step
    least_size: float  # It stands in for that at the origin
    steepness: float  # Of the gradient's largest term
    flat: float  # A bend under this is none
    steps: int


@helper
def read_row(tableau: Tableau, row: int) -> None:
    for column in range(tableau.n):
        tableau.pivot_row[column] = tableau.entries[column * tableau.height + row]


@helper
def _eliminate(target: Pointer, factor: float, source: Pointer, height: int) -> float:
    """Subtract a multiple of one column from another, and return its new squared length."""
    squares = load(source, 0) * 0.0
    for k in range(0, height, LANES):
        old = load(target, k)
        new = old - load(source, k) * factor
        new = where(absolute(new) > absolute(old) * _CANCELLED, new, 0.0)
        store(target, k, new)
        squares = squares + new * new
    return 1 + total(squares)


@helper
def _substitute(tableau: Tableau, linear_form: Pointer, column: int) -> None:
    if linear_form[column] != 0:
        factor = linear_form[column] / tableau.pivot_row[column]
        add_multiple(linear_form, -factor, tableau.pivot_row, tableau.width)
        linear_form[column] = factor


@helper
def exchange(tableau: Tableau, row: int, column: int) -> None:
    """Make a basic variable a column, and the reverse. Its row must have been read."""
    height = tableau.height
    pivot = tableau.pivot_row[column]
    source = pointer(tableau.entries, column * height)
    source[row] = 1.0
    tableau.lengths[column] /= pivot * pivot
    for k in range(0, height, LANES):
        store(source, k, load(source, k) * (1 / pivot))
    for other in range(tableau.n):
        if other != column and tableau.pivot_row[other] != 0:
            target = pointer(tableau.entries, other * height)
            target[row] = 0.0
            tableau.lengths[other] = _eliminate(target, tableau.pivot_row[other], source, height)
    for k in range(tableau.rank + 1):
        _substitute(tableau, pointer(tableau.bends, k * tableau.width), column)
    _substitute(tableau, tableau.slopes, column)
    _substitute(tableau, tableau.other_slopes, column)
    place = height + column
    tableau.variables[row], tableau.variables[place] = tableau.variables[place], tableau.variables[row]
    for numbers in tableau.values, tableau.low, tableau.high, tableau.sides:
        numbers[row], numbers[place] = numbers[place], numbers[row]
