"""What is kept of a stream of distances, in memory that does not grow: sums, a histogram and a sample."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, Integers

_KEPT_BITS = 10
RELATIVE_ERROR = 0.001  # A bin is at most 2 ** -_KEPT_BITS of its values wide.
# An outlier is over 5 times the 85th percentile: 7 standard deviations of normal noise.
_BULK = 85
_FENCE = 5
_SEED = 0x6E63706F6C79  # Not 0, or the keys would correlate with points generated from that seed.


class Tally:
    def __init__(self) -> None:
        self._count = self._answered = self._beyond = 0
        self._least = math.inf
        self._greatest = -math.inf
        self._sum = 0.0
        self._norm = 0.0
        self._inside: int | None = None

    def add(self, distances: Floats, inside: int | None) -> None:
        known = distances[np.isfinite(distances)]
        self._count += len(distances)
        self._answered += len(known)
        self._beyond += int(np.isinf(distances).sum())
        if inside is not None:
            self._inside = (self._inside or 0) + inside
        if len(known):
            least = float(known.min())
            greatest = float(known.max())
            self._least = min(self._least, least)
            self._greatest = max(self._greatest, greatest)
            scale = max(-least, greatest) or 1.0  # So that no square overflows or vanishes.
            self._sum += float(known.sum())
            self._norm = math.hypot(self._norm, scale * math.sqrt(np.square(known / scale).sum()))

    def report(self) -> dict[str, Any]:
        """Return the counts, and the statistics of the finite distances."""
        answered = self._answered or math.nan
        return {
            "count": self._count,
            "least": self._least,
            "mean": self._sum / answered,
            "rms": self._norm / math.sqrt(answered),
            "greatest": self._greatest,
            "share_inside": None if self._inside is None else self._inside / answered,
            "past_max_distance": self._beyond,
            "not_finite": self._count - self._answered - self._beyond,
        }


class LogHistogram:
    """Distances that share their sign, exponent and leading mantissa bits share a bin, which keeps its maximum."""

    def __init__(self) -> None:
        self.values: Floats = np.empty(0)  # Rising
        self.counts: Integers = np.empty(0, np.int64)

    def add(self, distances: Floats) -> None:
        """Count distances, which must be finite."""
        if not len(distances):
            return
        values, counts = _binned(np.sort(distances) + 0.0, np.ones(len(distances), np.int64))
        values = np.r_[self.values, values]
        counts = np.r_[self.counts, counts]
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


class Highest:
    """The `size` points with the highest scores, in the order of their rows. The first wins a tie."""

    def __init__(self, dimension: int, size: int) -> None:
        self.points = np.empty((0, dimension))
        self.distances = np.empty(0)
        self.rows: Integers = np.empty(0, np.int64)
        self._scores = np.empty(0)
        self._size = size
        self._threshold = -np.inf

    def offer(self, rows: Integers, points: Floats, distances: Floats, scores: Floats) -> None:
        new = np.flatnonzero(scores > self._threshold)
        scores = np.r_[self._scores, scores[new]]
        kept = np.ones(len(scores), bool)
        if len(scores) > self._size:
            self._threshold = np.partition(scores, -self._size)[-self._size]
            kept = scores > self._threshold
            kept[np.flatnonzero(scores == self._threshold)[: self._size - kept.sum()]] = True
        self.rows = np.r_[self.rows, rows[new]][kept]
        self._scores = scores[kept]
        self.points = np.concatenate([self.points, points[new]])[kept]
        self.distances = np.r_[self.distances, distances[new]][kept]


class Sample(Highest):
    """A uniform reservoir sample: the points with the highest random keys. It is repeatable for any block size."""

    def __init__(self, dimension: int, size: int) -> None:
        super().__init__(dimension, size)
        self._random = np.random.default_rng(_SEED)

    def add(self, rows: Integers, points: Floats, distances: Floats) -> None:
        self.offer(rows, points, distances, self._random.random(len(rows)))
