"""The Karush-Kuhn-Tucker (KKT) conditions, checked row by row and column by column."""

import numpy as np

from ncpoly.checks import Booleans, Floats
from ncpoly.core.solution import Solution
from ncpoly.core.spaces import AffineSpace, Ray
from ncpoly.core.verify.system import System
from ncpoly.core.verify.values import BLACK_BOX, PLACE, SLOPE, Judge, as_vector, subsets


def verify_convex(system: System, solution: Solution) -> bool:
    judge = Judge(solution._objective)
    n = system.normals.shape[1]
    if solution.status == "infeasible":
        return system.is_proved_empty(solution.certificate)
    if solution.status == "unbounded":
        return isinstance(solution.certificate, Ray) and _is_endless(system, judge, solution.certificate)
    x = as_vector(solution.x, n)
    if solution.status != "optimal" or x is None or not system.holds(x) or not judge.has_value(x, solution.value):
        return False
    tight = system.touches(x)
    if solution.active is not None and not np.isin(solution.active, np.flatnonzero(tight & ~system.is_equality)).all():
        return False
    if solution.multipliers is None and judge.quadratic:
        return _cancels(system, judge, x, _fitted_multipliers(system, judge.gradient(x), x, tight))
    if solution.multipliers is None or not judge.has_gradient:
        return _is_least_on_every_face(system, judge, x, tight)
    signed = as_vector(solution.multipliers, system.inequalities)
    free = as_vector(solution.multipliers_eq, len(system.offsets) - system.inequalities)
    if signed is None or free is None or (signed < 0).any() or signed[~tight[: system.inequalities]].any():
        return False
    return _cancels(system, judge, x, np.r_[signed, free])


def _is_endless(system: System, judge: Judge, ray: Ray) -> bool:
    origin, direction = (as_vector(part, system.normals.shape[1]) for part in (ray.origin, ray.direction))
    if origin is None or direction is None or not direction.any() or not system.holds(origin):
        return False
    sizes = system.sizes(origin)
    step = direction / (np.abs(direction) / np.where(sizes > 0, sizes, 1.0)).max()
    return bool(system.allows(step, PLACE if judge.quadratic else BLACK_BOX).all()) and judge.falls_for_ever(
        origin, step
    )


def _cancels(system: System, judge: Judge, x: Floats, multipliers: Floats) -> bool:
    """KKT stationarity: whether the multipliers cancel the gradient in every column."""
    gradient = judge.gradient(x)
    sizes = system.sizes(x)
    forces = np.abs(multipliers) @ np.abs(system.normals)
    if judge.quadratic:
        matrix = np.abs(judge.quadratic._matrix)
        linear = np.abs(judge.quadratic._linear)
        own = SLOPE * np.abs(gradient) + PLACE * (matrix @ (np.abs(x) + sizes / 10) + linear)
        share = SLOPE
        is_exact = (matrix.diagonal() == 0) & (linear > 0)
    else:
        own = 100 * BLACK_BOX * np.abs(gradient) + _drift(system, judge, x, sizes)
        share = 100 * BLACK_BOX
        is_exact = np.zeros(len(x), bool)
    # The whole gradient in each column's unit. Rows carry its rounding into columns that have no cost of their own.
    units = np.where(sizes > 0, sizes, _units_from_rows(system, sizes))
    whole = (np.abs(gradient) + own) @ units / units
    rounding = PLACE * (units @ matrix @ np.abs(x)) / units if judge.quadratic else 0.0
    carried = (share * whole * ~is_exact + rounding) * (forces > 0)
    summed = np.minimum(PLACE * forces, 1e-6 * whole)  # Huge multipliers that cancel must not widen the tolerance.
    return bool((np.abs(gradient + multipliers @ system.normals) <= own + carried + summed).all())


def _units_from_rows(system: System, sizes: Floats) -> Floats:
    """Units for the variables that no offset gives a size: those that make their largest entry typical."""
    largest = np.abs(system.normals).max(axis=0, initial=0)
    typical = np.median((sizes * largest)[sizes * largest > 0]) if (sizes * largest).any() else 1.0
    return typical / np.where(largest > 0, largest, 1.0)


def _drift(system: System, judge: Judge, x: Floats, sizes: Floats) -> Floats:
    """How much the gradient changes over a negligible step. It is taken beside x, so that a kink at x adds nothing."""
    room = system.room(x)
    lengths = np.where(room > 0, room, np.where(sizes > 0, np.minimum(sizes, 1.0), 1.0))
    steps = np.diag(10 * BLACK_BOX * lengths + 10 * PLACE * np.abs(x))
    return np.sum([np.abs(judge.gradient(x + 2 * step) - judge.gradient(x + step)) for step in steps], axis=0)


def _fitted_multipliers(system: System, gradient: Floats, x: Floats, tight: Booleans) -> Floats:
    from scipy.optimize import nnls

    sizes = system.sizes(x)
    multipliers = np.zeros(len(tight))
    units = np.where(sizes > 0, sizes, _units_from_rows(system, sizes))
    chosen = np.r_[np.flatnonzero(tight), np.flatnonzero(system.is_equality)]
    if chosen.size:
        rows = system.normals[chosen] * units
        lengths = np.where(rows.any(axis=1), np.linalg.norm(rows, axis=1), 1.0)
        lengths[tight.sum() :] *= -1
        np.add.at(multipliers, chosen, nnls(rows.T / lengths, -gradient * units)[0] / lengths)
    return multipliers


def _is_least_on_every_face(system: System, judge: Judge, x: Floats, tight: Booleans) -> bool:
    """x is optimal if it is so in the cone of its tight rows. Ask the objective on each face of that cone."""
    lengths = np.linalg.norm(system.normals, axis=1)
    normals = system.normals / np.where(lengths > 0, lengths, 1.0)[:, None]
    equalities = system.is_equality
    for chosen in subsets(np.flatnonzero(tight & ~equalities).tolist(), len(x)):
        _, singular, axes = np.linalg.svd(np.r_[normals[list(chosen)], normals[equalities]])
        rank = np.count_nonzero(singular > 10 * PLACE)
        found = judge.objective.argmin(AffineSpace(axes[:rank], axes[:rank] @ x, x.copy(), axes[rank:].T))
        move = np.asarray(found, float) - (0 if isinstance(found, Ray) else x)
        if (normals[tight] @ move <= BLACK_BOX * np.linalg.norm(move)).all() and judge.beats(x + move, x):
            return False
    return True
