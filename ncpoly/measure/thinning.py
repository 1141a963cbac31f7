"""Subsample a stream of points, at random or by the highest scores."""

import numpy as np

from ncpoly.checks import Floats, Integers

_SEED = 0x6E63706F6C79  # Not 0, or the keys would correlate with points generated from that seed.


class Highest:
    """The `size` points with the highest scores, in the order of their rows. The first wins a tie."""

    def __init__(self, dimension: int, size: int) -> None:
        self.points, self.distances = np.empty((0, dimension)), np.empty(0)
        self.rows: Integers = np.empty(0, np.int64)
        self._scores, self._size, self._threshold = np.empty(0), size, -np.inf

    def offer(self, rows: Integers, points: Floats, distances: Floats, scores: Floats) -> None:
        new = np.flatnonzero(scores > self._threshold)
        scores = np.r_[self._scores, scores[new]]
        kept = np.ones(len(scores), bool)
        if len(scores) > self._size:
            self._threshold = np.partition(scores, -self._size)[-self._size]
            kept = scores > self._threshold
            kept[np.flatnonzero(scores == self._threshold)[: self._size - kept.sum()]] = True
        self.rows, self._scores = np.r_[self.rows, rows[new]][kept], scores[kept]
        self.points = np.concatenate([self.points, points[new]])[kept]
        self.distances = np.r_[self.distances, distances[new]][kept]


class Sample(Highest):
    """A uniform reservoir sample: the points with the highest random keys. It is repeatable for any block size."""

    def __init__(self, dimension: int, size: int) -> None:
        super().__init__(dimension, size)
        self._random = np.random.default_rng(_SEED)

    def add(self, rows: Integers, points: Floats, distances: Floats) -> None:
        self.offer(rows, points, distances, self._random.random(len(rows)))
