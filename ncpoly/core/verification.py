"""Check a Solution against its problem."""

from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.core.convex import minimise
from ncpoly.core.objectives import BlackBox
from ncpoly.core.rows import Rows
from ncpoly.core.solution import Solution
from ncpoly.tolerances import BLACK_BOX, TIGHT, VERIFIED


def as_vector(field: Any, length: int) -> Floats | None:
    """None unless the field holds that many finite numbers."""
    vector = np.zeros(0) if field is None else np.array(field, float)
    return vector if vector.shape == (length,) and np.isfinite(vector).all() else None


def value_noise(box: BlackBox, x: Any) -> float:
    """How far two honest values of the objective near x may differ."""
    if box.quadratic:
        terms = box.quadratic._gradient_size(x) * np.linalg.norm(x)
        return float(VERIFIED * (abs(box.value(x)) + 1e-5 * terms) + 1e-300)
    return BLACK_BOX * (abs(box.value(x)) + 1e-2)


def has_its_value(box: BlackBox, solution: Solution) -> bool:
    return solution.value is not None and abs(solution.value - box.value(solution.x)) <= value_noise(box, solution.x)


def proves_empty(rows: Rows, certificate: Any) -> bool:
    weights = as_vector(certificate, rows.most_rows)
    if weights is None or (weights[: rows.inequalities] < 0).any():
        return False
    used = weights != 0
    size = np.abs(weights) @ np.linalg.norm(rows.normals, axis=1)
    return bool(np.linalg.norm(weights @ rows.normals) <= VERIFIED * size and weights[used] @ rows.offsets[used] < 0)


def verify_convex(box: BlackBox, rows: Rows, solution: Solution) -> bool:
    if solution.status == "infeasible":
        return proves_empty(rows, solution.certificate)
    if solution.status == "unbounded":
        direction, start = as_vector(solution.certificate, rows.n), rows.anchor.x
        if direction is None or start is None or not direction.any():
            return False
        return rows.recedes(direction, max(VERIFIED, box.accuracy)) and box.limit_along(start, direction) == -np.inf
    x = as_vector(solution.x, rows.n)
    if solution.status != "optimal" or x is None or not rows.contain(x[None], 10 * TIGHT)[0]:
        return False
    if not has_its_value(box, solution):
        return False
    if solution.multipliers is None or not box.has_gradient:
        again = minimise(box, rows, "levels", None)
        return again.value is not None and box.value(x) <= again.value + value_noise(box, x)
    on_inequalities = as_vector(solution.multipliers, rows.inequalities)
    on_equalities = as_vector(solution.multipliers_eq, rows.most_rows - rows.inequalities)
    if on_inequalities is None or on_equalities is None or (on_inequalities < 0).any():
        return False
    gradient, multipliers = box.gradient(x), np.r_[on_inequalities, on_equalities]
    residual = gradient + multipliers @ rows.normals
    is_rounding = np.linalg.norm(residual) <= 1e-14 * (np.abs(multipliers) @ rows.unit[2])
    only_on_tight = np.isin(np.flatnonzero(on_inequalities), rows.tight(x, 100 * TIGHT)).all()
    return bool(only_on_tight and (is_rounding or box.is_stationary(x, gradient, -residual, strictness=0.5)))
