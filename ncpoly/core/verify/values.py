"""The tolerances of verification, and the checks that need only an objective's values and gradients."""

from collections.abc import Iterator
from itertools import chain, combinations
from math import comb
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.core.quadratics import Linear, Quadratic, SquaredDistance
from ncpoly.errors import LimitError

SUM = 1e-14
"""What adding up may lose, as a share of the terms."""
PLACE = 3e-13
"""How far a point may be off, as a share of its coordinates."""
SLOPE = 1e-9
"""The share of a gradient's entry that may be left over."""
BLACK_BOX = 1e-8
"""The share of its value by which a black box may be off."""

_MOST_SUBSETS = 1_000_000


def as_vector(field: Any, length: int) -> Floats | None:
    """None unless the field holds that many finite numbers."""
    try:
        vector = np.zeros(0) if field is None else np.array(field, float)
    except (TypeError, ValueError):
        return None
    return vector if vector.shape == (length,) and np.isfinite(vector).all() else None


def subsets(rows: list[int], most: int) -> Iterator[tuple[int, ...]]:
    sizes = range(min(len(rows), most) + 1)
    if (count := sum(comb(len(rows), size) for size in sizes)) > _MOST_SUBSETS:
        raise LimitError(f"without multipliers, verify would try {count:,} spaces; its limit is {_MOST_SUBSETS:,}")
    return chain.from_iterable(combinations(rows, size) for size in sizes)


class Judge:
    def __init__(self, objective: Any) -> None:
        self.objective = objective
        self.quadratic: Quadratic | None = (
            objective if type(objective) in (Quadratic, SquaredDistance, Linear) else None
        )
        self.has_gradient = callable(getattr(objective, "gradient", None))

    def value(self, x: Any) -> float:
        return float(np.ravel(self.objective.value(x))[0])

    def gradient(self, x: Floats) -> Floats:
        return np.asarray(self.objective.gradient(x), float)

    def noise(self, x: Any) -> float:
        """The rounding error of the value at x."""
        value = abs(self.value(x))
        if self.quadratic is None:
            return BLACK_BOX * (value + 1e-4)
        roots = np.sqrt(np.abs(self.quadratic._matrix.diagonal()))
        if isinstance(self.quadratic, SquaredDistance):
            terms = (roots @ np.abs(x - self.quadratic._target)) ** 2
        else:
            terms = (roots @ np.abs(x)) ** 2 + np.abs(self.quadratic._linear) @ np.abs(x)
        return float(SUM * terms + 100 * SUM * value)

    def has_value(self, x: Any, value: float | None) -> bool:
        return value is not None and abs(value - self.value(x)) <= self.noise(x)

    def margin(self, x: Any, sizes: Floats | float = 0.0) -> float:
        """How much lower the value may be at a point that rounding cannot tell from x."""
        if not self.has_gradient or not isinstance(x, np.ndarray):
            return self.noise(x)
        shift = PLACE * np.maximum(np.abs(x), sizes)
        bend = 0.0 if self.quadratic is None else shift @ np.abs(self.quadratic._matrix) @ shift
        return self.noise(x) + float(np.abs(self.gradient(x)) @ shift + bend)

    def beats(self, other: Any, x: Any, sizes: Floats | float = 0.0) -> bool:
        return self.value(other) < self.value(x) - self.margin(x, sizes) - self.noise(other)

    def falls_for_ever(self, origin: Any, step: Any) -> bool:
        """Whether the objective tends to -inf on the ray. A black box is sampled at 8**k steps: no drop may shrink."""
        if self.quadratic is not None:
            matrix = self.quadratic._matrix
            linear = self.quadratic._linear
            size = np.abs(step)
            bends = np.sqrt(np.abs(matrix.diagonal()))
            is_level = (np.abs(matrix @ step) <= 1e-11 * bends * (bends @ size)).all()
            is_level &= step @ matrix @ step <= PLACE * (bends @ size) ** 2
            return bool(is_level and linear @ step < -SUM / 2 * (np.abs(linear) @ size))
        with np.errstate(all="ignore"):
            values = np.array([self.value(origin + step * 8.0**power) for power in range(11)])
            drops = values[:-1] - values[1:]
        return bool(values[-1] == -np.inf or ((drops > 0).all() and drops[-1] >= 0.99 * drops[-2]))
