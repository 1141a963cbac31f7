"""A lower and an upper limit on a distance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats, floats
from ncpoly.errors import InputError

_GREATEST = 1e200  # Sums and multiples of it are still finite.


@dataclass(frozen=True)
class Limits:
    low: float
    high: float
    slack: float = 0.0  # Allows for rounding in a distance that is exactly on a limit

    @staticmethod
    def of(value: ArrayLike | None, name: str, *, may_be_zero: bool = True) -> "Limits | None":
        """Make limits from a (lower, upper) pair, or from one number that holds for both signs."""
        if value is None:
            return None
        given = floats(value, name).ravel().tolist()
        shown = ",".join(f"{number:g}" for number in given)
        if len(given) not in (1, 2) or not all(abs(number) < _GREATEST for number in given):
            raise InputError(f"{name} must be one finite limit, or a lower and an upper, not {shown}")
        if len(given) == 2 and given[0] >= given[1]:
            raise InputError(f"{name} must give the lower limit and then a higher one, not {shown}")
        if len(given) == 1 and not (given[0] > 0 or (may_be_zero and given[0] == 0)):
            raise InputError(f"{name} must be {'zero or more' if may_be_zero else 'more than zero'}, not {shown}")
        return Limits(*given) if len(given) == 2 else Limits(-given[0], given[0])

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def reach(self) -> float:
        return max(-self.low, self.high)

    def excess(self, distances: Floats) -> Floats:
        """Return how far each distance is beyond the nearer limit. It is zero or less within the limits."""
        return np.maximum(self.low - distances, distances - self.high) - self.slack

    def __str__(self) -> str:
        return f"±{self.high:g}" if self.low == -self.high else f"{self.low:+g} to {self.high:+g}"
