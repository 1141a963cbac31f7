"""The nearest point of a convex polyhedron, by Goldfarb and Idnani's dual active-set method (1983).

In the paper's words it goes from candidate to candidate. A candidate (Definition 4.11) is the minimiser on an affine
space whose multipliers are not negative. If it is in the polyhedron it is the answer (Proposition 4.14). If not, a
violated row leads to the next one. Each is further away than the last, so none recurs.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.convex.active_set import Work, add_multiple, append, inner, remove, resolve
from ncpoly.kernels.convex.constraints import INEQUALITIES, LANES, ROWS, block_size, block_times, load, norm, row_at
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import absolute, bits, lane, largest, lowest_bit, maximum, sqrt, where
from ncpoly.kernels.simd.memory import Pointer, pointer, store
from ncpoly.tolerances import DEPENDENT, ROUNDING

OPTIMAL, EMPTY, BEATEN, FAILED, UNBOUNDED = 0, 1, 2, 3, 4
ROUGH = 5  # Optimal, but with too few digits to prove it.
_TOLERANCE = ROUNDING / 2


@helper
def _most_violated(blocks: Pointer, rows: int, work: Work) -> tuple[int, float]:
    n = work.n
    worst = load(work.x, 0) * 0.0 - np.inf
    place = worst
    for first in range(0, rows, LANES):
        excess = block_times(pointer(blocks, first // LANES * block_size(n)), n, work.x) - load(work.limits, first)
        place = where(excess > worst, float(first), place)
        worst = maximum(excess, worst)
    most = largest(worst)
    best = lowest_bit(bits(worst >= most))
    return np.int64(maximum(lane(place, best), 0.0)) + best, most


@inline
def _excess(row: Pointer, work: Work) -> float:
    excess = -row[work.n * LANES]
    for k in range(work.n):
        excess += row[k * LANES] * work.x[k]
    return excess


@helper
def _polish(blocks: Pointer, work: Work, count: int) -> None:
    """Put x back on its affine space, which a long way from the start has left it beside."""
    for j in range(count):
        step = -_excess(row_at(blocks, work.n, np.int64(work.active[j])), work)
        for i in range(j):
            step -= work.r[j * work.stride + i] * work.mix[i]
        work.mix[j] = step / work.r[j * work.stride + j]
    for j in range(count):
        add_multiple(work.x, work.mix[j], pointer(work.q, j * work.stride), work.stride)


@helper
def _is_implied(blocks: Pointer, work: Work, count: int, offset: float, sign: float) -> bool:
    """Whether the active rows give a row that depends on them, but for rounding."""
    excess = -offset
    size = abs(offset)
    for j in range(count):
        term = work.mix[j] * row_at(blocks, work.n, np.int64(work.active[j]))[work.n * LANES]
        excess = excess + term
        size = size + abs(term)
    return sign * excess <= DEPENDENT * (size + norm(work.x, work.n))


@helper
def _enter(blocks: Pointer, inequalities: int, work: Work, count: int, number: int) -> tuple[bool, int]:
    """Move to the candidate that has one more row. Returns whether there is one, and its count of rows.

    If there is none, the multipliers of that many rows are weights that prove the set empty.
    """
    n = work.n
    row = row_at(blocks, work.n, number)
    multiplier = 0.0
    sign = -1.0 if number >= inequalities and _excess(row, work) < 0 else 1.0
    work.limits[number] = np.inf
    while True:
        squared = resolve(work, count, row)
        weight = 1.0
        for j in range(count):
            weight += abs(work.mix[j])
        is_new = count < n and sqrt(squared) > DEPENDENT * weight
        if not is_new and multiplier == 0 and _is_implied(blocks, work, count, row[n * LANES], sign):
            allowed = 2 * maximum(_excess(row, work), 0.0) + _TOLERANCE * abs(row[n * LANES])
            work.limits[number] = row[n * LANES] + allowed
            return True, count
        step = _excess(row, work) / squared if is_new else sign * np.inf
        leaving = -1
        for j in range(count):
            if (
                work.active[j] < inequalities
                and work.mix[j] > ROUNDING * weight
                and work.multipliers[j] < step * work.mix[j]
            ):
                step = work.multipliers[j] / work.mix[j]
                leaving = j
        if not is_new and leaving < 0:
            for j in range(count):
                work.multipliers[j] = -sign * work.mix[j]
            work.active[count] = number
            work.multipliers[count] = sign
            return False, count + 1
        if is_new:
            add_multiple(work.x, -step, work.rest, work.stride)
        for j in range(count):
            work.multipliers[j] -= step * work.mix[j]
        multiplier += step
        if leaving < 0:
            append(work, count, number, squared, multiplier)
            return True, count + 1
        left = np.int64(work.active[leaving])
        offset = row_at(blocks, n, left)[n * LANES]
        work.limits[left] = offset + _TOLERANCE * abs(offset)
        remove(work, count, leaving)
        count -= 1


@inline
def squared_distance(work: Work, target: Pointer) -> float:
    squared = 0.0
    for k in range(work.n):
        squared += (work.x[k] - target[k]) * (work.x[k] - target[k])
    return squared


@helper
def solve_dual_qp(blocks: Pointer, piece: Pointer, target: Pointer, cutoff: float, work: Work) -> tuple[int, int, int]:
    """Leaves the point in work.x. Returns how it ended, its active rows, and the candidates solved.

    It is BEATEN once a candidate's squared distance, a lower bound, passes the cutoff.
    """
    n = work.n
    inequalities = piece[INEQUALITIES]
    rows = piece[ROWS]
    for k in range(work.stride):
        work.x[k] = target[k] if k < n else 0.0
    for first in range(0, rows, LANES):
        offset = load(blocks, first // LANES * block_size(n) + n * LANES)
        store(work.limits, first, offset + absolute(offset) * _TOLERANCE)
    count = np.int64(0)
    for number in range(inequalities, rows):
        if count % 32 == 31:
            allow_interrupt()
        exists, count = _enter(blocks, inequalities, work, count, number)
        work.limits[number] = np.inf
        if not exists:
            return EMPTY, count, 1
    patience = 10 * (rows + n) + 50
    tolerance = _TOLERANCE
    polished = count == 0
    start = norm(target, n)
    solved = 1
    for attempt in range(1, 4 * patience):
        if attempt % 32 == 0:
            allow_interrupt()
        number, excess = _most_violated(blocks, rows, work)
        size = sqrt(inner(work.x, work.x, work.stride))
        if not polished and excess <= tolerance * (size + start):
            _polish(blocks, work, count)
            polished = True
            continue
        if excess <= tolerance * (size + _TOLERANCE * start):
            return OPTIMAL, count, solved
        exists, count = _enter(blocks, inequalities, work, count, number)
        solved += 1
        polished = False
        if not exists:
            return EMPTY, count, solved
        if cutoff < np.inf and squared_distance(work, target) > cutoff:
            return BEATEN, count, solved
        if attempt % patience == 0:  # Only rounding can go round in circles.
            tolerance *= 30
    return FAILED, count, solved
