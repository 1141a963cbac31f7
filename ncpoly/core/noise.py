"""Tell coefficients that are rounding noise, such as cos(π/2), from those of a variable in a very small unit.

Taken literally, noise tilts a slab into a wedge, and gives an unbounded problem a minimum at 1e16.
"""

import numpy as np

from ncpoly.checks import Booleans, Floats
from ncpoly.core.quadratics import Quadratic
from ncpoly.core.variable_units import groups_of, natural_sizes
from ncpoly.tolerances import NO_BOUND, ROUNDING

_NEGLIGIBLE = 1e-12  # As a share of its row's terms
_CHEAP = 1e-8  # As a share of the largest cost


def noise_in(normals: Floats, offsets: Floats) -> Booleans | None:
    """Mark the entries that are negligible in their row, even at their variable's natural size. None if none is."""
    entries = np.abs(normals[normals != 0])
    if not entries.size or entries.min() > ROUNDING * entries.max():
        return None
    entries = np.abs(normals)
    is_tiny = (entries > 0) & (entries <= ROUNDING * entries.max(axis=1, keepdims=True))
    if not is_tiny.any():
        return None
    rest = entries * ~is_tiny
    sizes, is_set = natural_sizes(rest, np.where(offsets < NO_BOUND, offsets, 0.0), groups_of(rest))
    terms = (rest * np.maximum(sizes, 1.0)).max(axis=1, keepdims=True)  # An offset may be rounding too.
    is_noise = is_tiny & (entries * sizes <= _NEGLIGIBLE * np.where(is_set, terms, np.minimum(terms, 1.0)))
    return is_noise if is_noise.any() else None


def shows_small_unit(objective: Quadratic, normals: Floats, is_noise: Booleans) -> bool:
    """Whether a variable is as small in the objective as in all its shared rows, so that its unit is the cause."""
    costs = np.abs(objective._linear), np.sqrt(objective._diagonal)
    is_cheap = np.all([cost <= _CHEAP * cost.max() for cost in costs], axis=0) & np.any(costs, axis=0)
    is_shared = np.count_nonzero(normals, axis=1) > 1
    is_slight = np.abs(normals[is_shared]) <= _CHEAP * np.abs(normals[is_shared]).max(axis=1, keepdims=True)
    return bool((is_cheap & is_noise.any(axis=0) & is_slight.all(axis=0)).any())


def without_noise(objective: Quadratic, is_noise: Booleans) -> Quadratic:
    """Zero the objective's tiny terms in the noisy variables: one that was built from the rows has their noise."""
    slopes = np.abs(objective._linear)
    bends = np.sqrt(objective._diagonal)
    is_noisy = is_noise.any(axis=0)
    slopes_kept, bends_kept = (~is_noisy | (cost == 0) | (cost > ROUNDING * cost.max()) for cost in (slopes, bends))
    if objective.strictly_convex or (slopes_kept.all() and bends_kept.all()):
        return objective
    matrix = objective._matrix * np.outer(bends_kept, bends_kept)
    return Quadratic(matrix, objective._linear * slopes_kept, objective.value(np.zeros(len(slopes))))
