"""What rounding leaves open at a point whose zeros give some rows no terms to be judged by.

Data often has 1e-16 in place of a zero offset, and then no point meets every row to its last digit.
"""

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.core.quadratics import Quadratic
from ncpoly.core.rows import Rows
from ncpoly.tolerances import NO_BOUND, ROUNDING

_SUSPECT = 1e-10  # As a share of its row


@np.errstate(all="ignore")  # What overflows fails the proof.
def _perturbed_problem(objective: Quadratic, rows: Rows, x: Floats, largest: Floats) -> tuple[Rows, Floats] | None:
    """The rows, with those that miss x by rounding moved through it, and a bound on the gradient's error.

    Data often has 1e-16 in place of a zero offset, and then no point meets every row to its last digit.
    `largest` is the size of the whole of x, in each variable's unit. Returns None if a coefficient may itself be
    rounding noise, such as cos(π/2): its variable would seem huge, and any error would be allowed.
    """
    at, columns = np.divmod(np.flatnonzero((rows.normals != 0) & (rows.offsets < NO_BOUND)[:, None]), rows.n)
    entries = rows.normals[at, columns]
    if (np.abs(entries) < _SUSPECT * np.bincount(at, np.abs(entries))[at]).any():
        return None
    largest = np.minimum(largest, np.abs(x).max())
    sizes = np.minimum(_sizes(rows, x, at, columns, ROUNDING * largest), largest)
    sums = np.bincount(at, entries * x[columns], rows.most_rows)
    offset_error = ROUNDING * np.bincount(at, np.abs(entries) * sizes[columns], rows.most_rows)
    moved = Rows(
        rows.normals, np.where(np.abs(sums - rows.offsets) <= offset_error, sums, rows.offsets), rows.inequalities
    )
    return moved, ROUNDING * np.einsum("ij,j->i", np.abs(objective._matrix), sizes)


def _sizes(rows: Rows, x: Floats, at: Integers, columns: Integers, noise: Floats) -> Floats:
    """For each variable, the median size at which it would matter in its rows, or zero if none tells."""
    entries, offsets, sizes = np.abs(rows.normals[at, columns]), np.abs(rows.offsets[at]), np.zeros(rows.n)
    is_bound = (np.bincount(at)[at] == 1) & (offsets > 0)  # It sums nothing, so it is taken at its word.
    least = np.where(is_bound, 0.0, noise[columns])
    while not sizes.all():
        reaches = (offsets + np.bincount(at, entries * np.maximum(np.abs(x), sizes)[columns])[at]) / entries
        tells = (reaches > least) & (sizes[columns] == 0)
        if not tells.any():
            break
        owners, reaches = columns[tells], reaches[tells]
        counts = np.bincount(owners, minlength=rows.n)
        middles = (counts.cumsum() - counts // 2 - 1)[counts > 0]
        sizes[counts > 0] = reaches[np.lexsort((reaches, owners))[middles]]
    return sizes
