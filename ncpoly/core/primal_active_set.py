"""A primal active-set method for any convex objective with a gradient.

See Nocedal and Wright, "Numerical Optimization", 2006, section 16.5, for the quadratic case. Here each iteration
takes the steepest feasible descent direction, which cannot stall at a degenerate vertex. It then minimises on the
working set's affine space, adding blocking constraints until the minimiser is feasible. The value decreases from one
such minimiser to the next, so no working set recurs.
"""

from typing import NamedTuple

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.core.arrangement import space_through
from ncpoly.core.objectives import BlackBox
from ncpoly.core.rows import Rows
from ncpoly.core.spaces import AffineSpace, Ray
from ncpoly.core.sweep import Stats
from ncpoly.tolerances import PARALLEL, ROUNDING, TIGHT


class _Move(NamedTuple):
    x: Floats
    blocker: int | None = None
    ray: Floats | None = None  # A direction of descent that nothing blocks


def multipliers_at(black_box: BlackBox, rows: Rows, x: Floats, tight: Integers) -> Floats | None:
    """Multipliers that satisfy the KKT conditions at x (Theorem 4.10 and Proposition 4.14), if there are any."""
    gradient = black_box.gradient(x)
    direction, multipliers = rows.descent(tight, gradient)
    return multipliers if black_box.is_stationary(x, gradient, direction, _held(rows, multipliers)) else None


def _held(rows: Rows, multipliers: Floats) -> Floats:
    """The sum of the absolute constraint forces on each variable."""
    return np.abs(multipliers) @ np.abs(rows.normals)


def run_primal_active_set(black_box: BlackBox, rows: Rows, x: Floats, working: Integers, stats: Stats) -> Floats | Ray:
    """Return the last iterate, which `multipliers_at` has yet to prove optimal, or a feasible ray of descent."""
    stalls = 0
    last = np.inf
    for _ in range(20 * (rows.most_rows + rows.n) + 100):
        while True:
            move = _towards_minimiser(black_box, rows, x, space_through(rows, working, x), working, stats)
            x = move.x
            if move.ray is not None:
                return Ray(move.ray, x)
            if move.blocker is None:
                break
            working = np.append(working, move.blocker)
        value = black_box.value(x)
        gradient = black_box.gradient(x)
        stalls = stalls + 1 if value >= last else 0
        last = min(value, last)
        tight = np.union1d(rows.tight(x), working)
        direction, multipliers = rows.descent(tight, gradient)
        is_stationary = black_box.is_stationary(x, gradient, direction, _held(rows, multipliers), strictness=100)
        if is_stationary or stalls > 3 + rows.n:
            break
        direction[np.abs(direction) < ROUNDING * np.abs(direction).max()] = 0
        frame = np.linalg.qr(direction[:, None], mode="complete")[0]
        line = AffineSpace(frame[:, 1:].T, x @ frame[:, 1:], x, direction[:, None] / np.linalg.norm(direction))
        move = _towards_minimiser(black_box, rows, x, line, tight, stats)
        x = move.x
        working = np.flatnonzero(multipliers[: rows.inequalities] > 0)
        if move.ray is not None:
            return Ray(move.ray, x)
        if move.blocker is not None:
            working = np.append(working, move.blocker)
    return x


def _towards_minimiser(
    black_box: BlackBox, rows: Rows, x: Floats, space: AffineSpace, safe: Integers, stats: Stats
) -> _Move:
    """Step towards the minimiser on the space, up to the first blocking constraint. Rows in `safe` cannot block."""
    found = black_box.argmin(space)
    stats.seen = stats.seen + 1
    stats.solved = stats.solved + 1
    normals, offsets = (part[: rows.inequalities] for part in rows.unit[:2])
    direction = found.direction if isinstance(found, Ray) else found - x
    rates = normals @ direction
    if isinstance(found, Ray):
        blocking = (rates > max(PARALLEL, black_box.accuracy)) & (offsets < np.inf)
    else:
        blocking = (rows.excess(found)[: rows.inequalities] > TIGHT) & (rates > 0)
    blocking[safe] = False
    if not blocking.any():
        return _Move(x, ray=direction) if isinstance(found, Ray) else _Move(found)
    steps = np.maximum(offsets - normals @ x, 0)[blocking] / rates[blocking]
    return _Move(x + steps.min() * direction, int(np.flatnonzero(blocking)[steps.argmin()]))
