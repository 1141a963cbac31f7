"""Convex sets given by linear constraints, or rows, and projection onto them by the compiled QP solver."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy import empty

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.errors import SolveError
from ncpoly.kernels.convex import dual_qp
from ncpoly.kernels.convex.active_set import work_size
from ncpoly.kernels.convex.branch_and_bound import project_one, project_points
from ncpoly.kernels.convex.constraints import EXTRA_FIELDS, LANES, contain, pack_rows
from ncpoly.lazy import lazy
from ncpoly.tolerances import ORIGIN_FLOOR, ROUNDING, TIGHT


class Projection(NamedTuple):
    x: Floats | None  # None if the set is empty
    weights: Floats  # The multipliers of half the squared distance, or a Farkas certificate if the set is empty


class Pieces:
    """Convex sets in the layout that the kernels read."""

    def __init__(self, n: int, blocks: Floats, table: Integers, most_rows: int, floor: float) -> None:
        self.n = n
        self.blocks = blocks
        self.table = table
        self.most_rows = most_rows
        self.floor = floor

    @staticmethod
    def of(parts: Sequence["Rows"]) -> "Pieces":
        table = np.array([part.table for part in parts])
        table[1:, 0] = np.cumsum([-(-part.most_rows // LANES) for part in parts[:-1]])
        blocks = np.concatenate([part.blocks for part in parts])
        return Pieces(parts[0].n, blocks, table.ravel(), int(table[:, 2].max()), min(part.floor for part in parts))

    def contain(self, points: Floats) -> Booleans:
        inside = np.empty(len(points), bool)
        contain(self.blocks, self.table, points, 2 * ROUNDING, self.floor, inside)
        return inside

    def project_all(self, points: Floats, nearest: Floats) -> bool:
        """Fill `nearest` with the projections. Returns False if every piece is empty."""
        room = np.empty(work_size(self.n, self.most_rows))
        return _ended(project_points(self.blocks, self.table, points, room, nearest))

    def project(self, target: Floats) -> Projection:
        x = np.empty(self.n)
        weights = np.empty(self.most_rows)
        room = np.empty(work_size(self.n, self.most_rows))
        exists = _ended(project_one(self.blocks, self.table, np.array(target), room, x, weights))
        return Projection(x if exists else None, weights)


def _ended(ending: int) -> bool:
    if ending == dual_qp.FAILED:
        raise SolveError("the solver did not settle: the rows are too nearly dependent for float64")
    return ending == dual_qp.OPTIMAL


@lru_cache(256)
def _table_of_one(inequalities: int, rows: int) -> Integers:
    """The table of a single piece. It is shared, since nothing writes to it and making it would slow a small solve."""
    return np.array((0, inequalities, rows), np.int64)


class Rows(Pieces):
    """normals @ x <= offsets for the first `inequalities` rows, and = for the rest."""

    offset_error: Floats | float = 0.0  # How far each offset may be off, where some are only rounding

    def __init__(self, normals: Floats, offsets: Floats, inequalities: int) -> None:
        count, n = normals.shape
        self.n = n
        self.most_rows = count
        self.inequalities = inequalities
        self.normals = normals
        self.offsets = offsets
        self.table = _table_of_one(inequalities, count)
        self.blocks = empty((count + LANES - 1 & -LANES) * (n + EXTRA_FIELDS))
        self.floor = ORIGIN_FLOOR * pack_rows(normals, offsets, self.blocks)  # NaN if a row is not finite

    @lazy
    def unit(self) -> tuple[Floats, Floats, Floats]:
        """The normals and offsets divided by the normals' lengths, and those lengths."""
        fields = self.blocks.reshape(-1, self.n + EXTRA_FIELDS, LANES).transpose(0, 2, 1)
        fields = fields.reshape(-1, self.n + EXTRA_FIELDS)[: self.most_rows]
        return fields[:, : self.n].copy(), fields[:, self.n].copy(), fields[:, -1].copy()

    @lazy
    def anchor(self) -> Projection:
        """A feasible point, or a Farkas certificate that there is none."""
        return self.project(np.zeros(self.n))

    def excess(self, x: Floats) -> Floats:
        """The violation of each row at x, relative to the sizes of x and the offset. A row with no bound gives -1."""
        normals, offsets, _ = self.unit
        offsets = np.minimum(offsets, 1e300)
        return (normals @ x - offsets) / (np.abs(offsets) + np.sqrt(x @ x) + self.floor)

    def tight(self, x: Floats, tolerance: float = 10 * TIGHT) -> Integers:
        return np.flatnonzero(self.excess(x)[: self.inequalities] > -tolerance)

    def slack_in_roundings(self, x: Floats) -> Floats:
        """Each row's slack, in multiples of that row's rounding error. It does not depend on units."""
        offsets = np.minimum(self.offsets, 1e300)
        error = TIGHT * (np.abs(self.normals) @ np.abs(x) + np.abs(offsets)) + self.offset_error
        return (offsets - self.normals @ x) / np.where(error > 0, error, 1.0)

    def with_equalities(self, chosen: Any) -> Integers:
        return np.concatenate([np.asarray(chosen, np.int64), np.arange(self.inequalities, self.most_rows)])

    def recedes(self, direction: Floats, tolerance: float) -> bool:
        """Whether the direction is in the set's recession cone."""
        normals, offsets, _ = self.unit
        rates = np.where(offsets < np.inf, normals @ direction, 0.0) / np.linalg.norm(direction)
        return bool((rates <= tolerance).all() and (rates[self.inequalities :] >= -tolerance).all())

    def descent(self, tight: Integers, gradient: Floats) -> tuple[Floats, Floats]:
        """Project the negative gradient onto the active rows' tangent cone, and also return the multipliers."""
        chosen = self.with_equalities(tight)
        multipliers = np.zeros(self.most_rows)
        normals = self.normals[chosen]
        is_signed = chosen < self.inequalities
        direction, weights = _onto_cone(normals, is_signed, -gradient)
        if np.linalg.norm(direction) < 1e-3 * np.linalg.norm(gradient):
            # Rounding in the large entries hides the small ones, so project the residual a second time.
            weights[np.abs(weights) * self.unit[2][chosen] < ROUNDING * np.abs(gradient).max()] = 0
            left = -gradient - weights @ normals
            left[np.abs(left) <= ROUNDING / 4 * (np.abs(gradient) + np.abs(weights) @ np.abs(normals))] = 0
            is_firm = weights * self.unit[2][chosen] > 100 * np.linalg.norm(left)
            left += (weights * (is_signed & ~is_firm)) @ normals
            direction, more = _onto_cone(normals, is_signed & ~is_firm, left)
            weights = weights * (is_firm | ~is_signed) + more
        multipliers[chosen] = np.where(is_signed, np.maximum(weights, 0), weights)
        return direction, multipliers


def _onto_cone(normals: Floats, is_inequality: Booleans, target: Floats) -> tuple[Floats, Floats]:
    """Project the target onto the cone of these rows, and also return their multipliers."""
    if not target.any():
        return target, np.zeros(len(normals))
    order = np.argsort(~is_inequality, kind="stable")
    weights = np.empty(len(normals))
    nearest, weights[order] = Rows(normals[order], np.zeros(len(order)), int(is_inequality.sum())).project(target)
    if nearest is None:
        raise SolveError("the active rows are too nearly dependent for float64")
    return nearest, weights
