"""Find the natural unit of each variable, so that an answer does not depend on the units that were given.

Every step commutes with a scaling of rows or columns. Outliers that are far too small, such as cos(π/2),
get almost no weight.
"""

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.tolerances import ROUNDING

_SPREAD = 4.0  # In bits: entries that differ by this much are of one size.
_REFITS = 8


def groups_of(normals: Floats) -> Integers:
    """Label the connected components of the variables that share rows, each by its first variable."""
    n = normals.shape[1]
    groups = np.arange(n)
    rows, columns = normals.nonzero()
    while True:
        of_rows = np.full(len(normals), n)
        merged = groups.copy()
        np.minimum.at(of_rows, rows, groups[columns])
        np.minimum.at(merged, columns, of_rows[rows])
        if (merged == groups).all():
            return groups
        groups = merged[merged]


def natural_sizes(normals: Floats, lengths: Floats, groups: Integers) -> tuple[Floats, Booleans]:
    """Units in which the entries of a row are alike, and the median of the rows' `lengths` is 1.

    Also returns which variables have a unit set by a length. For the others only the ratios within a group matter.
    """
    exponents = _fit_columns(np.c_[normals, lengths])
    sizes = np.exp2(exponents[-1] - exponents[:-1])
    is_set = np.zeros(len(groups), bool)
    measuring = np.flatnonzero((lengths != 0) & normals.any(axis=1))
    entries = np.abs(normals[measuring]) * sizes
    reaches = np.abs(lengths[measuring]) / entries.max(axis=1)
    owners = groups[entries.argmax(axis=1)]
    for group in set(groups.tolist()):
        members = groups == group
        own = np.sort(reaches[owners == group])
        if own.size:
            own = own[own > ROUNDING * own[-1]]
            sizes[members] *= own[(len(own) - 1) // 2]
            is_set[members] = True
        else:
            sizes[members] /= np.exp2(np.log2(sizes[members]).mean())
    return sizes, is_set


def _fit_columns(matrix: Floats) -> Floats:
    """Fit log2 |entry| by a term for its row plus one for its column, and return the columns' terms.

    Curtis and Reid, "On the automatic scaling of matrices for Gaussian elimination", 1972, here with reweighting.
    """
    matrix = matrix[np.count_nonzero(matrix, axis=1) > 1]
    present = matrix != 0
    logs = np.log2(np.abs(matrix), where=present, out=np.zeros(matrix.shape))
    weights = present * 1.0
    columns = np.zeros(matrix.shape[1])
    misfit = logs
    for _ in range(_REFITS):
        shares = weights / weights.sum(axis=1, keepdims=True)
        misfit = misfit - (shares * misfit).sum(axis=1, keepdims=True)
        laplacian = np.diag(weights.sum(axis=0) + 1e-9) - weights.T @ shares
        step = np.linalg.solve(laplacian, (weights * misfit).sum(axis=0))
        columns = columns + step
        misfit = (misfit - step + (shares @ step)[:, None]) * present
        if misfit.min(initial=0) > -2 * _SPREAD:
            break
        weights = present / (1 + (np.minimum(misfit, 0) / _SPREAD) ** 2)
    return columns


def powers_of_two(sizes: Floats) -> Floats:
    """Round to powers of two, which scale exactly. Sizes that are alike become equal, and those near 1 become 1."""
    exponents = np.log2(sizes)
    if np.ptp(exponents) <= _SPREAD:
        exponents[:] = exponents.mean() if abs(exponents.mean()) > _SPREAD else 0
    return np.exp2(np.clip(exponents.round(), -1000, 1000))
