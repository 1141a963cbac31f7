"""Down the steepest edges: first of the sum of the violations, to a point of the set, and then of the objective."""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.convex.active_set import add_multiple
from ncpoly.kernels.convex.constraints import LANES, load
from ncpoly.kernels.convex.dual_qp import FAILED, OPTIMAL, UNBOUNDED
from ncpoly.kernels.convex.simplex.free_columns import advance, aim, hold, is_level, release
from ncpoly.kernels.convex.simplex.tableau import Tableau, read_row
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import absolute, largest, maximum, minimum, smallest, where
from ncpoly.kernels.simd.memory import store
from ncpoly.tolerances import PARALLEL

_PATIENCE = 8  # Steps in a row that go nowhere
_SAFE_PIVOT = 3e-6  # As a share of the fastest rate, where there is a choice
_GOLDEN = 0.6180339887498949  # Its multiples spread evenly, and serve for random numbers.


@inline
def _play(tableau: Tableau) -> float:
    """How far a step may pass a bound."""
    return tableau.share * tableau.size / 8


@helper
def _widen_bounds(tableau: Tableau) -> None:
    """Move those of the basic variables out, each by another amount, so that they block no step at once."""
    for row in range(tableau.m):
        variable = tableau.variables[row]
        turns = variable * _GOLDEN
        shift = tableau.share * tableau.size * (1 + turns - np.int64(turns))
        tableau.low[row] = tableau.given_low[variable] - shift
        tableau.high[row] = tableau.given_high[variable] + shift


@helper
def mark_violations(tableau: Tableau) -> float:
    """Keep the slopes those of the sum of the violations, and return the largest. One within the play is none."""
    worst = 0.0
    play = _play(tableau)
    for place in range(tableau.height + tableau.n):
        above = tableau.values[place] - tableau.high[place]
        below = tableau.low[place] - tableau.values[place]
        side = 1.0 * (above > 2 * play) - 1.0 * (below > 2 * play)
        worst = maximum(worst, abs(side) * maximum(maximum(above, below), 0.0))
        change = side - tableau.sides[place]
        tableau.sides[place] = side
        if change != 0 and place < tableau.height:
            read_row(tableau, place)
            add_multiple(tableau.slopes, change, tableau.pivot_row, tableau.width)
        elif change != 0:
            tableau.slopes[place - tableau.height] += change
    return worst


@helper
def _steepest(tableau: Tableau, least_slope: float, forgiven: float) -> int:
    """The column that its bounds allow to fall fastest, or -1."""
    best = -1
    steepest = least_slope * least_slope
    for column in range(tableau.n):
        slope = tableau.slopes[column]
        place = tableau.height + column
        room = where(slope < 0, tableau.high[place] - tableau.values[place], tableau.values[place] - tableau.low[place])
        is_steeper = where(room > 0, slope * slope, 0.0) > steepest * tableau.lengths[column]
        if is_steeper and (forgiven == 0 or abs(slope) > forgiven * tableau.worths[tableau.variables[place]]):
            best = column
            steepest = slope * slope / tableau.lengths[column]
    return best


@helper
def _first_blocker(tableau: Tableau, longest: float, least_rate: float) -> tuple[int, float]:
    """The place, or -1, and the step. Of those that block within the play, the fastest is the safest pivot (Harris)."""
    limits = load(tableau.rates, 0) * 0.0 + np.inf
    play = _play(tableau)
    for k in range(0, tableau.height + tableau.width, LANES):
        rate = load(tableau.rates, k)
        value = load(tableau.values, k)
        room = where(rate > 0.0, load(tableau.high, k) - value, value - load(tableau.low, k))
        blocks = (absolute(rate) > least_rate) & (load(tableau.sides, k) * rate <= 0.0)
        room = where(blocks, room, np.inf)
        per_rate = 1.0 / absolute(rate)
        store(tableau.ratios, k, maximum(room, 0.0) * per_rate)
        limits = minimum(maximum(room + play, 0.0) * per_rate, limits)
    limit = smallest(limits)
    blocker = -1
    fastest = 0.0
    if limit >= longest:
        return blocker, longest
    for place in range(tableau.height + tableau.n):
        if tableau.ratios[place] <= limit and abs(tableau.rates[place]) > fastest:
            blocker = place
            fastest = abs(tableau.rates[place])
    return blocker, tableau.ratios[blocker] if blocker >= 0 else np.inf


@helper
def _last_mended(tableau: Tableau, least_rate: float) -> tuple[int, float]:
    """The violation that ends last along the direction, and the step to there."""
    last = -1
    longest = 0.0
    for place in range(tableau.height + tableau.n):
        if tableau.sides[place] * tableau.rates[place] < -least_rate:
            bound = tableau.high[place] if tableau.sides[place] > 0 else tableau.low[place]
            step = (bound - tableau.values[place]) / tableau.rates[place]
            if step > longest:
                last = place
                longest = step
    return last, longest


@helper
def _fastest_rate(tableau: Tableau) -> float:
    fastest = absolute(load(tableau.rates, 0))
    for k in range(LANES, tableau.height + tableau.width, LANES):
        fastest = maximum(fastest, absolute(load(tableau.rates, k)))
    return largest(fastest)


@helper
def pivot_to_minimum(tableau: Tableau, is_seeking: bool, least_slope: float) -> int:
    """Go on until no column falls. If it ends UNBOUNDED, the rates are the ray."""
    is_curved = not is_seeking
    is_stationary = True
    stalls = 0
    for _ in range(20 * (tableau.n + tableau.m) + 100):
        if tableau.steps % 8 == 7:
            allow_interrupt()
        if stalls > _PATIENCE:
            _widen_bounds(tableau)
            stalls = 0
        if is_seeking and mark_violations(tableau) == 0:
            return OPTIMAL
        if is_stationary or tableau.moving_count == 0:
            for k in range(tableau.moving_count):
                tableau.slopes[tableau.moving[k]] = 0.0
            column = _steepest(tableau, least_slope, 0.0 if is_seeking else tableau.forgiven)
            if column < 0:
                return OPTIMAL
            release(tableau, column, is_curved)
        longest = aim(tableau, is_seeking or is_level(tableau))
        mended = -1
        fastest = _fastest_rate(tableau)
        if is_seeking:
            mended, longest = _last_mended(tableau, _SAFE_PIVOT * fastest)
        blocker, step = _first_blocker(tableau, longest, PARALLEL * fastest)
        if not step < np.inf:
            return UNBOUNDED
        advance(tableau, step)
        stalls = 0 if step * fastest > _play(tableau) else stalls + 1
        tableau.steps += 1
        tableau.size = maximum(tableau.size, step * fastest)
        blocker = mended if blocker < 0 else blocker
        if is_seeking and blocker < 0:  # Only rounding gave the column a slope.
            tableau.slopes[tableau.moving[0]] = 0.0
            tableau.moving_count = 0
        is_stationary = blocker < 0
        if not is_stationary:
            value = tableau.values[blocker]
            low = tableau.low[blocker]
            high = tableau.high[blocker]
            if step > 0:
                tableau.values[blocker] = low if value - low < high - value else high
            hold(tableau, blocker, is_curved)
    return FAILED
