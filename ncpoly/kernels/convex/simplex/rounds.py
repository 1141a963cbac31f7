"""One round of the method: to a point of the set, down to the minimum, and back onto the given bounds."""

import numpy as np

from ncpoly.kernels.array_types import Address, Floats1D, Floats2D
from ncpoly.kernels.compile import helper, kernel
from ncpoly.kernels.convex.active_set import clear
from ncpoly.kernels.convex.dual_qp import EMPTY, OPTIMAL, UNBOUNDED
from ncpoly.kernels.convex.kkt_check import Objective
from ncpoly.kernels.convex.simplex.building import build, remember
from ncpoly.kernels.convex.simplex.pivoting import mark_violations, pivot_to_minimum
from ncpoly.kernels.convex.simplex.residuals import refine_slopes, refine_values
from ncpoly.kernels.convex.simplex.tableau import Tableau
from ncpoly.kernels.records import record_at
from ncpoly.kernels.simd.lanes import maximum, minimum
from ncpoly.kernels.simd.memory import Pointer, pointer

_LEAST_MENDING = 1e-12  # The least slope of the violations that is followed
_CLEARLY_VIOLATED = 1e-8


@helper
def _restore_bounds(tableau: Tableau) -> None:
    """To the given ones. A column on a bound goes with it."""
    for place in range(tableau.height + tableau.n):
        variable = tableau.variables[place]
        value = tableau.values[place]
        low = tableau.given_low[variable]
        high = tableau.given_high[variable]
        tableau.low[place] = low
        tableau.high[place] = high
        if place >= tableau.height:
            tableau.values[place] = minimum(maximum(value, low), high)
    refine_values(tableau)


@helper
def _measure(tableau: Tableau) -> None:
    tableau.size = tableau.least_size
    for place in range(tableau.height + tableau.n):
        if tableau.variables[place] < tableau.n:
            tableau.size = maximum(tableau.size, abs(tableau.values[place]))


@helper
def _seek(tableau: Tableau) -> float:
    """Go to a point of the set. Returns the largest violation that is left."""
    tableau.slopes, tableau.other_slopes = tableau.other_slopes, tableau.slopes
    if mark_violations(tableau) > 0:
        tableau.moving_count = 0
        pivot_to_minimum(tableau, True, _LEAST_MENDING)
        tableau.moving_count = 0
    worst = mark_violations(tableau)
    clear(tableau.sides, tableau.height + tableau.width)
    clear(tableau.slopes, tableau.width)
    tableau.slopes, tableau.other_slopes = tableau.other_slopes, tableau.slopes
    return float(worst)


@helper
def _minimise(tableau: Tableau, objective: Objective, room: Pointer, least_slope: float) -> int:
    _restore_bounds(tableau)
    _measure(tableau)
    if _seek(tableau) > _CLEARLY_VIOLATED * tableau.size:
        return EMPTY
    refine_slopes(tableau, objective, room)
    ending = pivot_to_minimum(tableau, False, least_slope * tableau.steepness)
    if ending == OPTIMAL:
        _restore_bounds(tableau)
        for _ in range(2):
            refine_slopes(tableau, objective, room)
            refine_values(tableau)
        _measure(tableau)
    return int(ending)


@kernel
def run_round(
    address: Address, matrix: Floats2D, linear: Floats1D, factor: Floats2D, found: Floats1D,
    builds: bool, share: float, least_slope: float, forgiven: float,
) -> tuple[int, int]:  # fmt: skip
    """Returns the ending and the steps so far. `found` gets the ray if it ends UNBOUNDED, and else the size of x."""
    tableau = record_at(Tableau, address)
    objective = Objective(pointer(matrix, 0), pointer(linear, 0))
    tableau.share = share
    tableau.forgiven = forgiven
    if builds:
        build(tableau, pointer(factor, 0))
    ending = _minimise(tableau, objective, pointer(found, 0), least_slope)
    remember(tableau)
    for place in range(tableau.height + tableau.n):
        unknown = tableau.variables[place]
        if unknown < tableau.n:
            found[unknown] = tableau.units[unknown] * (tableau.rates[place] if ending == UNBOUNDED else tableau.size)
    return ending, tableau.steps


@kernel
def read_answer(address: Address, normals: Floats2D, noise: float, slope_noise: float, answer: Floats1D) -> None:
    """x and then the multipliers, in the given units. What is under the noise, as a share of its kind, becomes zero."""
    tableau = record_at(Tableau, address)
    clear(pointer(answer, 0), len(answer))
    for place in range(tableau.height + tableau.n):
        variable = tableau.variables[place]
        value = tableau.values[place]
        low = tableau.low[place]
        high = tableau.high[place]
        unit = tableau.units[variable]
        if variable < tableau.n:
            answer[variable] += unit * minimum(maximum(value if abs(value) > noise * tableau.size else 0.0, low), high)
        slope = tableau.slopes[place - tableau.height] if place >= tableau.height else 0.0
        bound = low if slope > 0 else high
        if abs(slope) > slope_noise * tableau.steepness and value == bound and abs(bound) < np.inf:
            row = tableau.sources[2 * variable + np.int64(slope < 0)]
            answer[tableau.n + row] = -slope / (unit * normals[row, variable] if variable < tableau.n else unit)
