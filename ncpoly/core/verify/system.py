"""The constraints as the user gave them. Each row's tolerance is relative to its terms, so units do not matter."""

from typing import Any, NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats
from ncpoly.core.verify.values import PLACE, SUM, as_vector

_INFINITE = 1e19  # An offset that stands for no bound.


class System(NamedTuple):
    normals: Floats
    offsets: Floats
    inequalities: int  # These rows come first

    @property
    def is_equality(self) -> Booleans:
        return np.arange(len(self.offsets)) >= self.inequalities

    @property
    def is_bound(self) -> Booleans:
        return (np.count_nonzero(self.normals, axis=1) == 1) & ~self.is_equality

    def sizes(self, x: Floats) -> Floats:
        """For each variable, the median size at which it would matter in its rows; at least |x|. Zero if unknown."""
        offsets = np.where(self.offsets < _INFINITE, np.abs(self.offsets), 0.0)
        entries = np.abs(self.normals) * (self.offsets < _INFINITE)[:, None]
        sizes = np.zeros(len(x))
        while not sizes.all():
            reaches = _reaches(entries, offsets + entries @ np.maximum(np.abs(x), sizes))
            # A row that is all rounding beside another row of the same variables says nothing of their size.
            is_rounding = ((reaches < SUM * reaches.max(axis=0, initial=0)) | (entries == 0)).all(axis=1)
            reaches[is_rounding & ~(self.is_bound & (offsets > 0))] = 0
            found = np.where(sizes > 0, sizes, _lower_medians(reaches))
            if (found == sizes).all():
                break
            sizes = found
        return np.maximum(sizes, np.abs(x))

    def room(self, x: Floats) -> Floats:
        """For each variable, the median move that would bring x to a row that is slack. Zero if there is none."""
        is_slack = (self.offsets < _INFINITE) & ~self.touches(x)
        return _lower_medians(_reaches(np.abs(self.normals), np.where(is_slack, self.offsets - self.normals @ x, 0.0)))

    def _excess_and_allowance(self, x: Floats) -> tuple[Floats, Floats]:
        entries = np.abs(self.normals)
        offsets = np.minimum(self.offsets, 1e300)
        allowance = PLACE * (np.abs(offsets) + entries @ np.abs(x)) + 3 * SUM * (entries @ self.sizes(x))
        return self.normals @ x - offsets, allowance

    def holds(self, x: Floats) -> bool:
        excess, allowance = self._excess_and_allowance(x)
        return bool((np.where(self.is_equality, np.abs(excess), excess) <= allowance).all())

    def touches(self, x: Floats) -> Booleans:
        excess, allowance = self._excess_and_allowance(x)
        return excess >= -2 * allowance

    def allows(self, direction: Floats, share: float) -> Booleans:
        """Which rows a move in that direction never leaves."""
        rates = self.normals @ direction
        terms = np.abs(self.normals) @ np.abs(direction)
        return (np.where(self.is_equality, np.abs(rates), rates) <= share * terms) | (self.offsets == np.inf)

    def is_proved_empty(self, certificate: Any) -> bool:
        """Farkas' lemma: the weighted rows must cancel in every column, and w'b must be negative beyond rounding."""
        weights = as_vector(certificate, len(self.offsets))
        if weights is None or (weights[: self.inequalities] < 0).any():
            return False
        used = weights != 0
        weights = weights[used]
        normals = self.normals[used]
        offsets = self.offsets[used]
        if (np.abs(weights @ normals) > PLACE * (np.abs(weights) @ np.abs(normals))).any() or np.isinf(offsets).any():
            return False
        sums = np.abs(normals) @ self.sizes(np.zeros(normals.shape[1])) * ~self.is_bound[used]
        return bool(weights @ offsets < -SUM / 20 * (np.abs(weights) @ (np.abs(offsets) + sums)))


def _reaches(entries: Floats, lengths: Floats) -> Floats:
    return np.divide(lengths[:, None], entries, where=entries > 0, out=np.zeros(entries.shape))


def _lower_medians(table: Floats) -> Floats:
    """Of the positive entries in each column, or zero."""
    ordered = -np.sort(-np.r_[table, np.zeros((1, table.shape[1]))], axis=0)
    return ordered[(table > 0).sum(axis=0) // 2, np.arange(table.shape[1])]
