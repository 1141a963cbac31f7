"""The best of several convex pieces, by branch and bound over the dual QP solver. One piece is the plain case."""

import numpy as np

from ncpoly.kernels.array_types import Floats1D, Floats2D, Ints1D
from ncpoly.kernels.compile import helper, kernel
from ncpoly.kernels.convex.active_set import Work, carve
from ncpoly.kernels.convex.constraints import (
    FIRST_BLOCK,
    INEQUALITIES,
    LANES,
    PIECE_SIZE,
    ROWS,
    block_size,
    block_times,
    change_metric,
    load,
    norm,
    row_at,
    satisfies,
)  # fmt: skip
from ncpoly.kernels.convex.dual_qp import EMPTY, FAILED, OPTIMAL, solve_dual_qp, squared_distance
from ncpoly.kernels.convex.kkt_check import Objective, is_within, list_tight, weigh_gradient
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.simd.lanes import largest, maximum
from ncpoly.kernels.simd.memory import Pointer, pointer, scratch
from ncpoly.tolerances import ROUNDING

STACK_ROOM = 2048


@helper
def _most_promising(blocks: Pointer, pieces: Pointer, count: int, n: int, target: Pointer) -> int:
    """The piece whose furthest half-space is nearest."""
    least = np.inf
    best = 0
    for number in range(count if count > 1 else 0):
        piece = pointer(pieces, number * PIECE_SIZE)
        bound = 0.0
        for first in range(0, piece[ROWS], LANES):
            block = pointer(blocks, (piece[FIRST_BLOCK] + first // LANES) * block_size(n))
            bound = maximum(bound, largest(block_times(block, n, target) - load(block, n * LANES)))
            if bound >= least:
                break
        if bound < least:
            least = bound
            best = number
    return best


@helper
def _search(
    blocks: Pointer,
    pieces: Pointer,
    count: int,
    target: Pointer,
    work: Work,
    x: Pointer,
    multipliers: Pointer,
    wanted: bool,
) -> tuple[int, int, int, int, float]:
    """Returns the ending, the piece, the candidates solved, the pieces cut short, and the squared distance.

    If wanted, the multipliers are those of half the squared distance, for the rows as first given.
    """
    n = work.n
    ending = EMPTY
    best = -1
    least = np.inf
    solved = 0
    beaten = 0
    promising = _most_promising(blocks, pieces, count, n, target)
    for attempt in range(count):
        number = promising if attempt == 0 else attempt - (attempt <= promising)
        piece = pointer(pieces, number * PIECE_SIZE)
        rows = pointer(blocks, piece[FIRST_BLOCK] * block_size(n))
        status, active, steps = solve_dual_qp(rows, piece, target, least, work)
        solved += steps
        if status == FAILED:
            return FAILED, number, solved, beaten, least
        squared = squared_distance(work, target)
        wins = status == OPTIMAL and (best < 0 or squared < least or (squared == least and number < best))
        beaten += status != OPTIMAL
        if wins:
            ending = OPTIMAL
            best = number
            least = squared
            for k in range(n):
                x[k] = work.x[k]
        if wanted and (wins or count == 1):
            for row in range(piece[ROWS]):
                multipliers[row] = 0.0
            for j in range(active):
                row = np.int64(work.active[j])
                weight = maximum(work.multipliers[j], 0.0) if row < piece[INEQUALITIES] else work.multipliers[j]
                multipliers[row] = weight / row_at(rows, n, row)[(n + 1) * LANES]
    return ending, best, solved, beaten, least


@kernel
def project_one(
    blocks: Floats1D, pieces: Ints1D, target: Floats1D, room: Floats1D, x: Floats1D, multipliers: Floats1D
) -> int:
    """Returns how it ended."""
    work = carve(pointer(room, 0), len(target))
    count = len(pieces) // PIECE_SIZE
    answer = pointer(x, 0), pointer(multipliers, 0)
    return _search(pointer(blocks, 0), pointer(pieces, 0), count, pointer(target, 0), work, *answer, len(x) > 0)[0]


@kernel
def project_points(blocks: Floats1D, pieces: Ints1D, points: Floats2D, room: Floats1D, nearest: Floats2D) -> int:
    """Returns OPTIMAL, or the first other ending. A point that is not finite gives NaN."""
    n = points.shape[1]
    count = len(pieces) // PIECE_SIZE
    work = carve(pointer(room, 0), n)
    for row in range(len(points)):
        if row % 32 == 31:
            allow_interrupt()
        target = pointer(points, row * n)
        x = pointer(nearest, row * n)
        for k in range(n):
            x[k] = np.nan
        if norm(target, n) < np.inf:
            ending = _search(pointer(blocks, 0), pointer(pieces, 0), count, target, work, x, x, row < 0)[0]
            if ending != OPTIMAL:
                return ending
    return OPTIMAL


@helper
def _change_back(lower: Pointer, x: Pointer, n: int, start: float) -> None:
    """From u = L'x to x. What is only the solver's rounding becomes zero, as a bound at zero needs."""
    noise = ROUNDING / 8 * (norm(x, n) + start)
    for i in range(n - 1, -1, -1):
        rest = x[i]
        for k in range(i + 1, n):
            rest -= lower[k * n + i] * x[k]
        x[i] = rest / lower[i * n + i] if abs(rest) > noise else 0.0


@kernel
def minimise_quadratic(
    blocks: Floats1D,
    pieces: Ints1D,
    matrix: Floats2D,
    factor: Floats2D,
    linear: Floats1D,
    floor: float,
    room: Floats1D,
    answer: Floats1D,
    tight: Ints1D,
) -> tuple[int, int, int, int, float]:
    """Minimise x' matrix x / 2 + linear' x, for matrix = LL'. The answer is x, then the multipliers.

    Returns the piece, the candidates solved, the pieces cut short, the number of tight rows, or -1 if no minimum
    is proved, and the value, or NaN if none is found. `room` holds the blocks again, n numbers, and the
    solver's work. If it is empty, STACK_ROOM numbers must do.
    """
    n = len(linear)
    lower = pointer(factor, 0)
    x = pointer(answer, 0)
    changed = pointer(room, 0) if len(room) else scratch(STACK_ROOM, np.float64)
    target = pointer(changed, len(blocks))
    multipliers = pointer(answer, n)
    change_metric(pointer(blocks, 0), len(blocks), n, lower, changed)
    for i in range(n):
        rest = -linear[i]
        for k in range(i):
            rest -= lower[i * n + k] * target[k]
        target[i] = rest / lower[i * n + i]
    work = carve(pointer(target, n), n)
    count = len(pieces) // PIECE_SIZE
    ending, best, solved, beaten, _ = _search(changed, pointer(pieces, 0), count, target, work, x, multipliers, n > 0)
    if ending != OPTIMAL:
        return best, solved, beaten, -1, np.nan
    _change_back(lower, x, n, norm(target, n))
    piece = pointer(pieces, best * PIECE_SIZE)
    rows = pointer(blocks, piece[FIRST_BLOCK] * block_size(n))
    found = list_tight(rows, n, piece, x, multipliers, pointer(tight, 0))
    objective = Objective(pointer(matrix, 0), pointer(linear, 0))
    value = weigh_gradient(rows, n, piece, objective, x, multipliers, work.rest, work.mix)
    is_stationary = is_within(work.rest, work.mix, n)
    is_proved = is_stationary and satisfies(pointer(blocks, 0), n, piece, x, 2 * ROUNDING, floor)
    return best, solved, beaten, found if is_proved else -1, value
