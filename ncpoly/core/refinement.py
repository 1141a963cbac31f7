"""Iterative refinement to a small componentwise backward error, where linear algebra gives only a normwise one."""

import numpy as np

from ncpoly.checks import Booleans, Floats
from ncpoly.core.rows import Rows
from ncpoly.tolerances import ROUNDING, TIGHT


def misfit(matrix: Floats, z: Floats, right: Floats) -> Floats:
    """The residual matrix @ z - right, each row relative to the sum of its absolute terms."""
    terms = np.abs(matrix) @ np.abs(z) + np.abs(right)
    return (matrix @ z - right) / np.where(terms > 0, terms, 1.0)


def refined(matrix: Floats, z: Floats, right: Floats, noise: float) -> Floats:
    """A z near this one that solves each equation to its own rounding. Entries under `noise` may become zero."""

    def total(candidate: Floats) -> float:
        return float(np.abs(misfit(matrix, candidate, right)).sum())

    best = z
    for start in z, np.where(np.abs(z) > noise, z, 0.0):
        if total(best) > ROUNDING:
            best = min(best, _corrected(matrix, start, right), key=total)
    if total(best) > ROUNDING:  # An entry that is next to zero may have to change by more than its own size.
        best = min(best, z - np.linalg.lstsq(matrix, matrix @ z - right, rcond=1e-11)[0], key=total)
    return best


def _corrected(matrix: Floats, z: Floats, right: Floats) -> Floats:
    """z after the least relative change that solves the equations."""
    terms = np.abs(matrix) @ np.abs(z) + np.abs(right)
    shares = matrix * np.abs(z) / np.where(terms > 0, terms, 1.0)[:, None]
    change = np.linalg.lstsq(shares, misfit(matrix, z, right), rcond=1e-11)[0]
    corrected = z - np.abs(z) * change
    return np.where(np.abs(corrected) > 1e-6 * np.abs(z), corrected, 0.0)


def refined_point(rows: Rows, x: Floats) -> Floats:
    """Refine x so that it lies on the constraints that are active at it."""
    touched = rows.with_equalities(rows.tight(x, 2 * ROUNDING))
    normals = rows.normals[touched]
    offsets = rows.offsets[touched]
    noise = TIGHT * (np.linalg.norm(x) + rows.floor)
    points = [_onto_rows(normals, offsets, x, noise)]
    if np.any(rows.offset_error):  # Offsets that are only rounding may agree better as zeros.
        points.append(_onto_rows(normals, (np.abs(rows.offsets) > rows.offset_error)[touched] * offsets, x, noise))
    return min(points, key=lambda point: np.abs(rows.slack_in_roundings(point)[touched]).max(initial=0))


def _onto_rows(normals: Floats, offsets: Floats, x: Floats, noise: float) -> Floats:
    x = refined(normals, x, offsets, noise)
    is_bound = (np.count_nonzero(normals, axis=1) == 1) & (normals @ x > offsets)
    bounds, columns = normals[is_bound].nonzero()
    x = x.copy()
    x[columns] = offsets[is_bound][bounds] / normals[is_bound][bounds, columns]
    return x + 0.0


def refined_direction(rows: Rows, direction: Floats, curvature: Floats, accuracy: float) -> Floats:
    """Refine a ray so that it is parallel to the constraints that it nearly follows, and has no curvature."""
    direction = direction / np.linalg.norm(direction)
    is_followed = (rows.offsets < np.inf) & (rows.unit[0] @ direction > -accuracy)
    is_followed[rows.inequalities :] = True
    along_all = _along_rows(rows, is_followed, direction, curvature, accuracy)
    if (leaving_rates(rows, along_all) <= TIGHT).all():
        return along_all
    # A ray cannot follow several nearly parallel rows at once. Hold only those that it would violate.
    held = np.arange(rows.most_rows) >= rows.inequalities
    for _ in range(np.count_nonzero(is_followed) + 1):
        free = _along_rows(rows, held, direction, curvature, accuracy)
        rates = leaving_rates(rows, free)
        if rates.max() <= TIGHT and free @ direction > 0.5:
            return free
        if held[rates.argmax()]:
            break
        held[rates.argmax()] = True
    return along_all


def leaving_rates(rows: Rows, direction: Floats) -> Floats:
    """The rate at which a direction violates each row, relative to the row's terms."""
    rates = misfit(rows.normals, direction, np.zeros(rows.most_rows)) * (rows.offsets < np.inf)
    return np.r_[rates[: rows.inequalities], np.abs(rates[rows.inequalities :])]


def _along_rows(rows: Rows, held: Booleans, direction: Floats, curvature: Floats, accuracy: float) -> Floats:
    matrix = np.r_[rows.normals[held], curvature]
    return refined(matrix, direction, np.zeros(len(matrix)), accuracy)


def refined_certificate(rows: Rows, weights: Floats) -> Floats:
    """Refine a Farkas certificate so that w'A = 0 in each column, and scale it so that w'b = -1."""
    used = np.flatnonzero(weights)
    weights = weights.copy()
    normals, _, lengths = (part[used] for part in rows.unit)
    on_units = weights[used] * lengths
    weights[used] = refined(normals.T, on_units, np.zeros(rows.n), 10 * TIGHT * np.abs(on_units).max()) / lengths
    return weights / -(weights[used] @ rows.offsets[used])
