"""Minimise over one convex set. `choose_solvers` says which solver takes which problem."""

from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from numpy import empty  # Saves an attribute lookup, which a small solve would notice.

from ncpoly.checks import Floats, Integers
from ncpoly.core.arrangement import RowSpaces
from ncpoly.core.objectives import QUADRATICS, BlackBox
from ncpoly.core.primal_active_set import multipliers_at, run_primal_active_set
from ncpoly.core.quadratics import Quadratic
from ncpoly.core.refinement import leaving_rates, refined_direction, refined_point
from ncpoly.core.rows import Pieces, Rows
from ncpoly.core.simplex import Attempt, run_simplex
from ncpoly.core.smooth import Smooth
from ncpoly.core.solution import Solution
from ncpoly.core.spaces import Ray
from ncpoly.core.sweep import Hit, Outcome, Stats, sweep
from ncpoly.errors import NotAttained, SolveError
from ncpoly.kernels.convex.active_set import work_size
from ncpoly.kernels.convex.branch_and_bound import STACK_ROOM, minimise_quadratic
from ncpoly.kernels.convex.constraints import LANES
from ncpoly.kernels.convex.dual_qp import OPTIMAL
from ncpoly.tolerances import PARALLEL, TIGHT

_NO_ROOM = np.empty(0)
_INT64 = np.dtype(np.int64)
_REGULARISATION = 1e-7  # The regularisation that makes a semidefinite objective strictly convex, for a warm start.
_UNPROVED = "no point could be proved optimal: the problem is too ill-conditioned for float64"

Solver = Literal["dual active set", "simplex", "primal active set", "sweep"]


def choose_solvers(f: Any, n: int, method: str) -> tuple[Solver, ...]:
    """List the solvers for an objective in n variables. Each is the fallback of the one before.

    The dual active-set and simplex methods are compiled, and give up unless their answer meets the KKT conditions.
    The primal active-set method is in Python, and gives up at a kink. The sweep is the paper's Algorithm 1, which
    needs no gradient but is exponential in n.

    Scaling costs more than a small solve, so a shape first tries compiled solvers in the units that were given.
    `minimise` then runs the list from the simplex method on, in scaled units.
    """
    if method == "levels":
        return ("sweep",)
    if type(f) in QUADRATICS and len(f._linear) == n:  # With another n, BlackBox raises the error.
        if f.strictly_convex:
            return "dual active set", "simplex", "primal active set"
        return "simplex", "primal active set"
    if callable(getattr(f, "gradient", None)):
        return "primal active set", "sweep"
    return ("sweep",)


def solve_by_dual_active_set(objective: Quadratic, pieces: Pieces, accept_unproved: bool = False) -> Solution | None:
    """Solve a strictly convex QP on one or several pieces. None if the set is empty or the KKT check fails.

    The method is that of Goldfarb and Idnani, "A numerically stable dual method for solving strictly convex
    quadratic programs", Mathematical Programming, 1983. `accept_unproved` waives that check.
    """
    n = pieces.n
    rows = pieces.most_rows
    blocks = pieces.blocks
    size = len(blocks) + n + work_size(n, rows)
    answer = empty(n + rows + LANES)  # x, then the multipliers
    tight = empty(rows, _INT64)
    piece, solved, beaten, count, value = minimise_quadratic(
        blocks, pieces.table, objective._matrix, objective._factor, objective._linear, pieces.floor,
        _NO_ROOM if size <= STACK_ROOM else np.empty(size), answer, tight,
    )  # fmt: skip
    if count < 0:  # Not proved
        if not accept_unproved or np.isnan(value):
            return None
        count = 0
    if type(pieces) is Rows:
        inequalities = pieces.inequalities
        piece = None
    else:
        inequalities, rows = pieces.table[3 * piece + 1 : 3 * piece + 3].tolist()
    x = answer[:n]
    split = n + inequalities
    value = value + objective._constant if type(objective) is Quadratic else objective.value(x)
    return Solution(
        "optimal", x, value, tight[:count], answer[n:split], answer[split : n + rows] if rows > inequalities else None,
        Stats(solved + beaten, beaten, 0, solved), None, objective, piece,
    )  # fmt: skip


def solve_by_simplex(objective: Quadratic, rows: Rows) -> Solution | None:
    """Solve an LP or a convex QP in the given units. None unless a minimum or a ray was found and proved."""
    attempt = run_simplex(objective, rows, may_perturb=True)
    if attempt.ending == OPTIMAL:
        return _proved(objective, rows, attempt)
    with suppress(SolveError, np.linalg.LinAlgError), np.errstate(all="ignore"):  # The given units may be badly scaled.
        if attempt.ray is not None and np.isfinite(attempt.ray).all() and (start := rows.anchor.x) is not None:
            ray = _proved_ray(BlackBox(objective, rows.n), rows, [Ray(attempt.ray)], start)
            if ray and _is_inside(rows, rows.slack_in_roundings(ray.origin)):
                direction = ray.direction / np.linalg.norm(ray.direction)
                return Solution("unbounded", certificate=Ray(direction, ray.origin), stats=_stats(attempt))
    return None


def _stats(attempt: Attempt) -> Stats:
    return Stats(attempt.steps + 1, solved=attempt.steps + 1)


def _is_inside(rows: Rows, slack: Floats) -> bool:
    return bool((slack >= -1).all() and (slack[rows.inequalities :] <= 1).all())


def _proved(objective: Quadratic, rows: Rows, attempt: Attempt) -> Solution:
    signed = attempt.multipliers[: rows.inequalities]
    free = attempt.multipliers[rows.inequalities :]
    value = objective.value(attempt.x)
    return Solution("optimal", attempt.x, value, attempt.tight, signed, free if len(free) else None, _stats(attempt))


def minimise(
    black_box: BlackBox, rows: Rows, method: str, executor: Executor | None, spaces: RowSpaces | None = None
) -> Solution:
    """Run the chosen solvers until one succeeds.

    `spaces` restricts the sweep to some faces. If none of those holds a minimiser, x is None.
    """
    start = rows.anchor.x
    if start is None:
        return infeasible(rows)
    solvers = choose_solvers(black_box.objective, rows.n, method)
    stats = Stats()
    if "simplex" in solvers and (solution := _by_scaled_simplex(black_box, rows, start, stats)):
        return solution
    if "primal active set" in solvers and (solution := _by_primal_active_set(black_box, rows, start, stats)):
        return solution
    if "sweep" in solvers:
        return _by_sweep(black_box, rows, start, stats, executor, spaces)
    raise SolveError(_UNPROVED)


def _by_scaled_simplex(black_box: BlackBox, rows: Rows, start: Floats, stats: Stats) -> Solution | None:
    assert black_box.quadratic is not None
    attempt = run_simplex(black_box.quadratic, rows, may_perturb=False)  # The frame has already reconciled the offsets.
    if attempt.ending == OPTIMAL:
        return _proved(black_box.quadratic, rows, attempt)
    stats += _stats(attempt)
    if attempt.ray is not None and (ray := _proved_ray(black_box, rows, [Ray(attempt.ray)], start)):
        return Solution("unbounded", certificate=ray, stats=stats)
    return None


def _by_primal_active_set(black_box: BlackBox, rows: Rows, start: Floats, stats: Stats) -> Solution | None:
    """A quadratic is warm-started from the dual method's rough answer."""
    x = start
    working = np.empty(0, np.int64)
    if black_box.quadratic and (rough := _nearly_optimal(black_box.quadratic, rows, start)):
        assert rough.x is not None and rough.multipliers is not None
        stats += rough.stats
        x = _onto(rows, rough.x)
        working = np.flatnonzero(rough.multipliers > 0)
    return _primal_active_set_from(black_box, rows, x, working, stats)


def _by_sweep(
    black_box: BlackBox, rows: Rows, start: Floats, stats: Stats, executor: Executor | None, spaces: RowSpaces | None
) -> Solution:
    is_whole = spaces is None
    spaces = spaces or RowSpaces(rows, start, black_box.accuracy, black_box.strictly_convex)

    def is_final(hit: Hit, outcome: Outcome) -> bool:
        if black_box.has_gradient:
            return _optimal(black_box, rows, hit.x, stats).multipliers is not None
        return is_whole and black_box.strictly_convex and not outcome.rays  # Proposition 4.14

    outcome = sweep(black_box, spaces, is_final, executor)
    outcome.stats += stats
    best = best_candidate(black_box, outcome)
    if not outcome.ended_early:
        rays = [ray for ray in outcome.rays if rows.recedes(ray.direction, max(PARALLEL, black_box.accuracy))]
        if ray := _proved_ray(black_box, rows, rays, start if best is None else best):
            return Solution("unbounded", certificate=ray, stats=outcome.stats)
    if best is None:
        if is_whole:
            raise NotAttained(np.nan)
        return Solution("optimal", stats=outcome.stats)
    solution = _optimal(black_box, rows, best, outcome.stats)
    if solution.multipliers is None and (black_box.quadratic or type(black_box.objective) is Smooth):
        return _polished(black_box, rows, best, outcome.stats)
    return solution


def _polished(black_box: BlackBox, rows: Rows, x: Floats, stats: Stats) -> Solution:
    """Run the primal method from the sweep's best point, in case a slope was too slight or the best face pruned."""
    solution = _primal_active_set_from(black_box, rows, x, np.empty(0, np.int64), Stats())
    if solution is None:
        raise SolveError(_UNPROVED)
    solution.stats = stats
    return solution


def infeasible(rows: Rows) -> Solution:
    """The Solution of an empty set, with its Farkas certificate scaled so that w'b = -1."""
    weights = rows.anchor.weights
    return Solution("infeasible", certificate=weights / -(weights[weights != 0] @ rows.offsets[weights != 0]))


def best_candidate(black_box: BlackBox, outcome: Outcome) -> Any:
    """The global-minimum reduction over the sweep's candidates (Proposition 6.11)."""
    if outcome.ended_early:
        return outcome.hits[-1].x
    return min((hit.x for hit in outcome.hits), key=black_box.value, default=None)


def endless_descent(black_box: BlackBox, rays: Iterable[Ray], start: Any) -> Ray | None:
    """A ray from the start along which the objective tends to -inf. Raises if it has a finite infimum along one."""
    limits = []
    for ray in rays:
        limit = black_box.limit_along(start, ray.direction)
        if limit == -np.inf:
            return Ray(ray.direction, start)
        limits += [] if limit is None else [limit]
    if limits:
        raise NotAttained(min(limits))
    return None


def _proved_ray(black_box: BlackBox, rows: Rows, rays: list[Ray], start: Floats) -> Ray | None:
    curvature = black_box.quadratic._factor.T if black_box.quadratic else np.empty((0, rows.n))
    accuracy = max(PARALLEL, black_box.accuracy)
    refined = (Ray(refined_direction(rows, ray.direction, curvature, accuracy)) for ray in rays)
    allowed = 2 * TIGHT if black_box.quadratic else accuracy
    receding = (ray for ray in refined if ray.direction.any() and (leaving_rates(rows, ray.direction) <= allowed).all())
    return endless_descent(black_box, receding, refined_point(rows, start))


def _primal_active_set_from(
    black_box: BlackBox, rows: Rows, x: Floats, working: Integers, stats: Stats
) -> Solution | None:
    """None unless a minimum or a ray was found and proved."""
    found = run_primal_active_set(black_box, rows, x, working, stats)
    if isinstance(found, Ray):
        ray = _proved_ray(black_box, rows, [found], x if rows.anchor.x is None else rows.anchor.x)
        return None if ray is None else Solution("unbounded", certificate=ray, stats=stats)
    solution = _optimal(black_box, rows, found, stats)
    return None if solution.multipliers is None else solution


def _nearly_optimal(objective: Quadratic, rows: Rows, start: Floats) -> Solution | None:
    """Run the dual method on a regularised objective, which keeps it off the far vertices of a flat face."""
    if not objective.strictly_convex:
        offsets = np.abs(rows.unit[1][np.abs(rows.unit[1]) < 1e15])
        reach = max(np.linalg.norm(start), np.median(offsets) if offsets.size else 0.0) or 1.0
        curvature = np.abs(objective._matrix).max() + np.linalg.norm(objective.gradient(start)) / reach
        shift = _REGULARISATION * curvature or 1.0
        objective = Quadratic(objective._matrix + shift * np.eye(rows.n), objective._linear - shift * start)
    return solve_by_dual_active_set(objective, rows, accept_unproved=True) if objective.strictly_convex else None


def _onto(rows: Rows, x: Floats) -> Floats:
    nearest = rows.project(x).x
    return x if nearest is None else nearest


def _optimal(black_box: BlackBox, rows: Rows, x: Floats, stats: Stats) -> Solution:
    """The Solution at x. It has multipliers only if x meets the KKT conditions, each row to its own rounding."""
    x = refined_point(rows, _onto(rows, x))
    slack = rows.slack_in_roundings(x)
    tight = np.flatnonzero(slack[: rows.inequalities] <= 4)
    solution = Solution("optimal", x, black_box.value(x), tight, stats=stats)
    is_inside = _is_inside(rows, slack)
    if black_box.has_gradient and is_inside and (multipliers := multipliers_at(black_box, rows, x, tight)) is not None:
        solution.multipliers = multipliers[: rows.inequalities]
        solution.multipliers_eq = multipliers[rows.inequalities :] if rows.most_rows > rows.inequalities else None
    return solution
