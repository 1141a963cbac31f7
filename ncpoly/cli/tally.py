"""What is kept of a stream of distances: running sums, and a sample to draw."""

import math

import numpy as np

from ncpoly.checks import Floats
from ncpoly.cli.report import Report


class Tally:
    def __init__(self) -> None:
        self._count = self._answered = self._beyond = 0
        self._least, self._greatest, self._sum, self._norm = math.inf, -math.inf, 0.0, 0.0
        self._inside: int | None = None

    def add(self, distances: Floats, inside: int | None) -> None:
        known = distances[np.isfinite(distances)]
        self._count += len(distances)
        self._answered += len(known)
        self._beyond += int(np.isinf(distances).sum())
        if inside is not None:
            self._inside = (self._inside or 0) + inside
        if len(known):
            least, greatest = float(known.min()), float(known.max())
            self._least, self._greatest = min(self._least, least), max(self._greatest, greatest)
            scale = max(-least, greatest) or 1.0  # So that no square overflows or vanishes.
            self._sum += float(known.sum())
            self._norm = math.hypot(self._norm, scale * math.sqrt(np.square(known / scale).sum()))

    def report(self) -> Report:
        """The statistics are of the points that have an answer."""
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


class Sample:
    """At most `size` points, each as likely as any other: those that drew the lowest random keys."""

    def __init__(self, dimension: int, size: int = 20_000) -> None:
        self.points, self.distances, self._keys = np.empty((0, dimension)), np.empty(0), np.empty(0)
        self._size, self._random = size, np.random.default_rng(0)

    def add(self, points: Floats, distances: Floats) -> None:
        known = np.isfinite(distances)
        keys = np.r_[self._keys, self._random.random(known.sum())]
        kept = np.argpartition(keys, self._size)[: self._size] if len(keys) > self._size else slice(None)
        self.points = np.concatenate([self.points, points[known]])[kept]
        self.distances, self._keys = np.r_[self.distances, distances[known]][kept], keys[kept]
