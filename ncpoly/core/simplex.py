"""Run the compiled simplex method with ever tighter tolerances, until its answer meets the KKT conditions."""

from typing import NamedTuple

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.core.quadratics import Quadratic
from ncpoly.core.rows import Rows
from ncpoly.kernels.convex.constraints import LANES
from ncpoly.kernels.convex.dual_qp import EMPTY, OPTIMAL, ROUGH, UNBOUNDED
from ncpoly.kernels.convex.kkt_check import SLOPING, prove
from ncpoly.kernels.convex.simplex.program import read_program, room_sizes
from ncpoly.kernels.convex.simplex.rounds import read_answer, run_round
from ncpoly.kernels.convex.simplex.tableau import Tableau
from ncpoly.kernels.simd.memory import CACHE_LINE
from ncpoly.tolerances import NO_BOUND, ROUNDING


class _Round(NamedTuple):
    """The tolerances of one run. They steer the search only: the KKT check is the same in all rounds."""

    builds: bool  # Whether to rebuild the tableau, which drops its accumulated rounding
    share: float  # Of the size of x: how far a bound may be passed or moved
    least_slope: float  # As a share of the gradient's largest term
    forgiven: float  # The share of its terms that a residual may keep


_FINER = _Round(False, 1e-14, 1e-22, 1e-14), _Round(False, 1e-15, 1e-22, 3e-14), _Round(False, 1e-16, 1e-22, 5e-14)
_ROUNDS = (
    _Round(True, 1e-10, 1e-11, 0.0),
    _Round(True, 1e-12, 1e-16, 1e-14), *_FINER,
    _Round(True, 1e-11, 1e-13, 0.0), *_FINER,
)  # fmt: skip
_NOISES = ROUNDING**2, ROUNDING, 100 * ROUNDING  # The shares under which numbers are tried as zeros
_SUSPECT = 1e-10  # A coefficient under this share of its row may be rounding noise.


class Attempt(NamedTuple):
    ending: int
    steps: int
    x: Floats
    multipliers: Floats
    tight: Integers
    ray: Floats | None


def run_simplex(objective: Quadratic, rows: Rows, *, may_perturb: bool) -> Attempt:
    """Only an OPTIMAL ending is proved. After UNBOUNDED, the caller has yet to check the ray.

    With `may_perturb`, the answer may be that of a problem that differs from the given one by rounding.
    """
    program = _Program(objective, rows)
    ending = EMPTY
    steps = 0
    failures = 0
    for settings in _ROUNDS if program.is_ordered else ():
        ending, steps = program.run(settings)
        if ending == OPTIMAL and (program.prove() or (may_perturb and program.prove_nearby())):
            break
        if ending == OPTIMAL:  # But not proved
            ending = ROUGH
            failures = 0
        else:
            failures += 1
        if failures > 1 and settings.builds:  # A rebuilt tableau failed too.
            break
    x = program.answer[: rows.n]
    multipliers = program.answer[rows.n : -LANES]
    return Attempt(ending, steps, x, multipliers, program.tight, program.found if ending == UNBOUNDED else None)


class _Program:
    def __init__(self, objective: Quadratic, rows: Rows) -> None:
        n, rank = objective._factor.shape
        floats, integers = room_sizes(n, rows.most_rows, rank)
        room = np.empty(floats + LANES)
        aligned = room[-room.ctypes.data % CACHE_LINE // room.itemsize :]
        self._tableau = Tableau(rank=rank, room=aligned, sources=np.empty(integers, np.int64))
        self._objective = objective
        self._rows = rows
        self.answer = np.zeros(n + rows.most_rows + LANES)
        self.found = np.zeros(n)
        self.tight = np.empty(0, np.int64)
        self.is_ordered = read_program(self._tableau.address, rows.normals, rows.offsets, rows.inequalities)

    def run(self, settings: _Round) -> tuple[int, int]:
        f = self._objective
        ending, steps = run_round(self._tableau.address, f._matrix, f._linear, f._factor, self.found, *settings)
        return ending, steps

    def prove(self) -> bool:
        no_error = np.zeros(self._rows.n)
        return any(self._proves(self._rows, no_error, noise) for noise in _NOISES)

    def prove_nearby(self) -> bool:
        """Check the KKT conditions for a problem that differs from the given one by rounding."""
        read_answer(self._tableau.address, self._rows.normals, ROUNDING, ROUNDING, self.answer)
        perturbed = _perturbed_problem(self._objective, self._rows, self.answer[: self._rows.n], self.found)
        return perturbed is not None and self._proves(*perturbed, ROUNDING)

    def _proves(self, rows: Rows, gradient_error: Floats, noise: float) -> bool:
        f = self._objective
        room = np.empty(2 * rows.n)
        tight = np.empty(rows.most_rows, np.int64)
        for slope_noise in _NOISES:
            read_answer(self._tableau.address, rows.normals, noise, slope_noise, self.answer)
            count = prove(
                rows.blocks, rows.table, rows.floor, f._matrix, f._linear, self.answer, gradient_error, room, tight
            )
            if count != SLOPING:
                break
        self.tight = tight[: max(count, 0)]
        return bool(count >= 0)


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
    sizes = np.minimum(_typical_sizes(rows, x, at, columns, ROUNDING * largest), largest)
    sums = np.bincount(at, entries * x[columns], rows.most_rows)
    offset_error = ROUNDING * np.bincount(at, np.abs(entries) * sizes[columns], rows.most_rows)
    moved = Rows(
        rows.normals, np.where(np.abs(sums - rows.offsets) <= offset_error, sums, rows.offsets), rows.inequalities
    )
    return moved, ROUNDING * np.einsum("ij,j->i", np.abs(objective._matrix), sizes)


def _typical_sizes(rows: Rows, x: Floats, at: Integers, columns: Integers, noise: Floats) -> Floats:
    """For each variable, the median size at which it would matter in its rows, or zero if none tells."""
    entries = np.abs(rows.normals[at, columns])
    offsets = np.abs(rows.offsets[at])
    sizes = np.zeros(rows.n)
    is_bound = (np.bincount(at)[at] == 1) & (offsets > 0)  # It sums nothing, so it is taken at its word.
    least = np.where(is_bound, 0.0, noise[columns])
    while not sizes.all():
        reaches = (offsets + np.bincount(at, entries * np.maximum(np.abs(x), sizes)[columns])[at]) / entries
        tells = (reaches > least) & (sizes[columns] == 0)
        if not tells.any():
            break
        owners = columns[tells]
        reaches = reaches[tells]
        counts = np.bincount(owners, minlength=rows.n)
        middles = (counts.cumsum() - counts // 2 - 1)[counts > 0]
        sizes[counts > 0] = reaches[np.lexsort((reaches, owners))[middles]]
    return sizes
