"""The palette, and the scale that turns distances into colours. A trimesh.Scene uses them without matplotlib."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ncpoly.checks import Floats
from ncpoly.measure.limits import Limits
from ncpoly.measure.streaming import LogHistogram


def rgb(code: str) -> Floats:
    return np.array(list(bytes.fromhex(code[1:]))) / 255


INK = "#22272e"
GREY = "#98a0aa"
PART = "#c3c8cf"
PALE = "#f1f2f4"
BLUE = "#1f66b5"
ORANGE = "#e8710a"
PURPLE = "#8e44ad"
RED = "#d1202f"
BODY_A = "#7db1ea"
BODY_B = "#e6d5b8"
HELD = "#5cb87a"
SIGNED = np.array([rgb(code) for code in ("#1c3687", "#2f7fc9", "#8fd0e6", "#f7f5d0", "#fcbb5a", "#e8562c", "#96101f")])
GREEN = "#1a7f37"
_BELOW, _WITHIN, _ABOVE = (
    np.array([rgb(code) for code in codes])
    for codes in (("#14206e", "#2468e0"), ("#b5e0dc", "#a9d8a0", "#e9eba6"), ("#ee3b24", "#7d0a1c"))
)
# Of a tolerance's scale, in widths of the tolerance
_LEAST_SPAN = 1.5
_MOST_SPAN = 5.0


class Scale(NamedTuple):
    """Blue inside and red outside. Zero is pale; with limits, all that is within them is a pale green."""

    low: float
    high: float
    limits: Limits | None = None

    @staticmethod
    def of(distances: Floats) -> "Scale":
        """Choose a scale for finite distances."""
        spread = LogHistogram()
        spread.add(distances)
        return Scale.chosen(spread)

    @staticmethod
    def chosen(spread: LogHistogram, limits: Limits | None = None, given: Limits | None = None) -> "Scale":
        """Use the given range, or else one around the limits, or else that of the distances without outliers."""
        reach = min(max(spread.usual_reach() or 1, 1e-200), 1e200)  # An axis needs room for differences and ratios.
        low = -reach
        high = reach
        if given:
            low = given.low
            high = given.high
            limits = None
        elif limits and limits.half_width:
            farthest = 1.02 * np.abs(spread.values - limits.middle).max(initial=0)
            span = float(np.clip(farthest, _LEAST_SPAN * limits.half_width, _MOST_SPAN * limits.half_width))
            low = min(low, limits.middle - span)
            high = max(high, limits.middle + span)
        is_one_sided = low == -high and not (spread.values < 0).any()
        return Scale(0.0 if is_one_sided else low, high, limits)

    @property
    def stops(self) -> Floats:
        middle = len(SIGNED) // 2
        return SIGNED[0 if self.low < 0 else middle : len(SIGNED) if self.high > 0 else middle + 1]

    def colours(self, distances: Floats) -> Floats:
        if limits := self.limits:
            colours = _ramp(distances, [limits.low, limits.middle, limits.high], _WITHIN)
            is_out = limits.excess(distances) > 0
            below = is_out & (distances < limits.low)
            above = is_out & (distances > limits.high)
            colours[below] = _ramp(distances[below], [self.low, limits.low], _BELOW)
            colours[above] = _ramp(distances[above], [limits.high, self.high], _ABOVE)
            return colours
        knots = [self.low, 0, self.high] if self.low < 0 < self.high else [self.low, self.high]
        places = np.interp(np.linspace(0, 1, len(self.stops)), np.linspace(0, 1, len(knots)), knots)
        return _ramp(distances, places, self.stops)


def _ramp(distances: Floats, places: ArrayLike, stops: Floats) -> Floats:
    return np.stack([np.interp(distances, np.asarray(places, float), channel) for channel in stops.T], axis=-1)
