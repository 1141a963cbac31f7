"""A histogram of a stream of distances, with logarithmic bins and bounded memory, for percentiles."""

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, Integers

_KEPT_BITS = 10
RELATIVE_ERROR = 0.001  # A bin is at most 2 ** -_KEPT_BITS of its values wide.
_BULK, _FENCE = 85, 5  # An outlier is over 5 times the 85th percentile: 7 standard deviations of normal noise.


class Spread:
    """Distances that share their sign, exponent and leading mantissa bits share a bin, which keeps its maximum."""

    def __init__(self) -> None:
        self.values: Floats = np.empty(0)  # Rising
        self.counts: Integers = np.empty(0, np.int64)

    def add(self, distances: Floats) -> None:
        """Count distances, which must be finite."""
        if not len(distances):
            return
        values, counts = _binned(np.sort(distances) + 0.0, np.ones(len(distances), np.int64))
        values, counts = np.r_[self.values, values], np.r_[self.counts, counts]
        order = values.argsort(kind="stable")
        self.values, self.counts = _binned(values[order], counts[order])

    def percentiles(self, percents: ArrayLike) -> Floats:
        """Return nearest-rank percentiles. Each is one of the distances, at most RELATIVE_ERROR above the true one."""
        return _percentiles(self.values, self.counts, percents)

    def size_percentile(self, percent: float) -> float:
        """Return a percentile of the absolute distances."""
        order = np.abs(self.values).argsort()
        return float(_percentiles(np.abs(self.values[order]), self.counts[order], percent))

    def usual_reach(self) -> float:
        """Return the greatest absolute distance that is not an outlier."""
        sizes = np.abs(self.values)
        usual = sizes[sizes / _FENCE <= self.size_percentile(_BULK)]
        return float(usual.max(initial=0) or sizes.max(initial=0))

    def histogram(self, edges: Floats) -> Integers:
        """Count the distances between edges. Those beyond the ends go into the first and last bins."""
        return np.histogram(self.values.clip(edges[0], edges[-1]), edges, weights=self.counts)[0]

    def count_outside(self, low: float, high: float) -> int:
        return int(self.counts[(self.values < low) | (self.values > high)].sum())


def _binned(rising: Floats, counts: Integers) -> tuple[Floats, Integers]:
    bins = rising.view(np.int64) >> (52 - _KEPT_BITS)
    lasts = np.flatnonzero(np.r_[bins[1:] != bins[:-1], True])
    return rising[lasts], np.diff(np.cumsum(counts)[lasts], prepend=0)


def _percentiles(rising: Floats, counts: Integers, percents: ArrayLike) -> Floats:
    if not len(rising):
        return np.full(np.shape(percents), np.nan)
    ranks = np.round(np.multiply(percents, counts.sum()) / 100, 6)  # 99.9 is not exact in binary.
    return rising[np.searchsorted(np.cumsum(counts), ranks)]
