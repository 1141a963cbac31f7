"""Minimise over one convex set, by the walk or by Algorithm 1."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.core.descent import descend, multipliers_at
from ncpoly.core.flats import RowSpaces
from ncpoly.core.objectives import BlackBox
from ncpoly.core.quadratics import Quadratic
from ncpoly.core.rows import Pieces, Rows
from ncpoly.core.solution import Solution
from ncpoly.core.spaces import Ray
from ncpoly.core.sweep import Hit, Outcome, Stats, sweep
from ncpoly.errors import NotAttained, SolveError
from ncpoly.kernels.pieces import ROUGH, minimise_quadratic
from ncpoly.kernels.walk import OPTIMAL
from ncpoly.tolerances import PARALLEL

_NUDGE = 1e-7  # The curvature that is added to a semidefinite objective, to find where to start.


def walk_definite(objective: Quadratic, pieces: Pieces, rough_will_do: bool = False) -> Solution | None:
    """The compiled walk on a strictly convex quadratic. None if the set is empty or digits were lost."""
    n, rows = pieces.n, pieces.most_rows
    room, answer, tight = np.empty(len(pieces.blocks) + n + pieces.work_size), np.empty(n + rows), np.empty(rows, int)
    ending, piece, solved, beaten, count, value = minimise_quadratic(
        pieces.blocks, pieces.table, objective._factor, objective._linear, pieces.floor, room, answer, tight
    )
    if ending != OPTIMAL and not (rough_will_do and ending == ROUGH):
        return None
    inequalities, rows = pieces.table[3 * piece + 1 : 3 * piece + 3].tolist()
    x = answer[:n]
    value = value + objective._constant if type(objective) is Quadratic else objective.value(x)
    return Solution(
        "optimal", x, value, tight[:count],
        answer[n : n + inequalities], answer[n + inequalities : n + rows] if rows > inequalities else None,
        Stats(solved + beaten, beaten, 0, solved), None, objective, piece,
    )  # fmt: skip


def minimise(
    box: BlackBox, rows: Rows, method: str, executor: Executor | None, spaces: RowSpaces | None = None
) -> Solution:
    """`spaces` narrows the sweep to some faces. If none of them is left to hold a minimiser, x is None."""
    start = rows.anchor.x
    if start is None:
        return infeasible(rows)
    stats = Stats()
    if method == "auto" and box.has_gradient:
        solution = _walk(box, rows, start, stats)
        if solution is not None:
            return solution
        if box.quadratic:
            raise SolveError(
                "the walk did not reach a point that it can prove optimal: the problem is too badly scaled"
            )
    # Without a gradient, or at a kink, only the sweep can tell which candidate is best.
    is_whole = spaces is None
    spaces = spaces or RowSpaces(rows, start, box.accuracy, box.strictly_convex)

    def is_final(hit: Hit, outcome: Outcome) -> bool:
        if box.has_gradient:
            return multipliers_at(box, rows, hit.x) is not None
        return is_whole and box.strictly_convex and not outcome.rays  # Proposition 4.14

    outcome = sweep(box, spaces, is_final, executor)
    outcome.stats += stats
    best = least_hit(box, outcome)
    if not outcome.ended_early:
        rays = [ray for ray in outcome.rays if rows.recedes(ray.direction, max(PARALLEL, box.accuracy))]
        if ray := endless_descent(box, rays, start if best is None else best):
            return Solution("unbounded", certificate=ray, stats=outcome.stats)
    if best is None:
        if is_whole:
            raise NotAttained(np.nan)
        return Solution("optimal", stats=outcome.stats)
    return _optimal(box, rows, best, outcome.stats)


def infeasible(rows: Rows) -> Solution:
    weights = rows.anchor.weights
    return Solution("infeasible", certificate=weights / -(weights[weights != 0] @ rows.offsets[weights != 0]))


def least_hit(box: BlackBox, outcome: Outcome) -> Any:
    """Proposition 6.11."""
    if outcome.ended_early:
        return outcome.hits[-1].x
    return min((hit.x for hit in outcome.hits), key=box.value, default=None)


def endless_descent(box: BlackBox, rays: list[Ray], start: Any) -> Ray | None:
    """A ray from the start along which the objective falls to -inf. Raises if one only levels off."""
    limits = []
    for ray in rays:
        limit = box.limit_along(start, ray.direction)
        if limit == -np.inf:
            return Ray(ray.direction, start)
        limits += [] if limit is None else [limit]
    if limits:
        raise NotAttained(min(limits))
    return None


def _walk(box: BlackBox, rows: Rows, start: Floats, stats: Stats) -> Solution | None:
    x, working = start, np.empty(0, np.int64)
    if box.quadratic and (rough := _nearly_optimal(box.quadratic, rows, start)):
        stats += rough.stats
        x, working = _onto(rows, rough.x), np.flatnonzero(rough.multipliers > 0)
    found = descend(box, rows, x, working, stats)
    if isinstance(found, Ray):
        ray = endless_descent(box, [found], start)
        return None if ray is None else Solution("unbounded", certificate=ray, stats=stats)
    solution = _optimal(box, rows, found, stats)
    return None if solution.multipliers is None else solution


def _nearly_optimal(objective: Quadratic, rows: Rows, start: Floats) -> Solution | None:
    """The compiled walk, on the objective made strictly convex if it is not."""
    if not objective.strictly_convex:
        offsets = np.abs(rows.unit[1][np.abs(rows.unit[1]) < 1e15])
        reach = max(np.linalg.norm(start), np.median(offsets) if offsets.size else 0.0) or 1.0
        nudge = _NUDGE * (np.abs(objective._matrix).max() + np.linalg.norm(objective.gradient(start)) / reach) or 1.0
        objective = Quadratic(objective._matrix + nudge * np.eye(rows.n), objective._linear - nudge * start)
    return walk_definite(objective, rows, rough_will_do=True) if objective.strictly_convex else None


def _onto(rows: Rows, x: Floats) -> Floats:
    nearest = rows.project(x).x
    return x if nearest is None else nearest


def _optimal(box: BlackBox, rows: Rows, x: Floats, stats: Stats) -> Solution:
    x = _onto(rows, x) + 0.0
    solution = Solution("optimal", x, box.value(x), rows.tight(x), stats=stats)
    if box.has_gradient and (multipliers := multipliers_at(box, rows, x)) is not None:
        solution.multipliers = multipliers[: rows.inequalities]
        solution.multipliers_eq = multipliers[rows.inequalities :] if rows.most_rows > rows.inequalities else None
    return solution
