"""Counts and running sums of a stream of distances."""

import math
from typing import Any

import numpy as np

from ncpoly.checks import Floats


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
