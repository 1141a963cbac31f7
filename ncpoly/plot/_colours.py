"""The palette, and the scale that turns distances into colours. A trimesh.Scene uses them without matplotlib."""

from typing import NamedTuple

import numpy as np

from ncpoly.checks import Floats


def rgb(code: str) -> Floats:
    return np.array(list(bytes.fromhex(code[1:]))) / 255


INK, GREY, PART, PALE = "#22272e", "#98a0aa", "#c3c8cf", "#f1f2f4"
BLUE, ORANGE, PURPLE, RED = "#1f66b5", "#e8710a", "#8e44ad", "#d1202f"
BODY_A, BODY_B = "#7db1ea", "#e6d5b8"
SIGNED = np.array([rgb(code) for code in ("#1c3687", "#2f7fc9", "#8fd0e6", "#f7f5d0", "#fcbb5a", "#e8562c", "#96101f")])
_ON_THE_SCALE = 99.5  # Percent. A few stray points must not wash out the rest.


class Scale(NamedTuple):
    """Blue inside and red outside, with zero always the same pale colour."""

    low: float
    high: float

    @staticmethod
    def of(distances: Floats) -> "Scale":
        """For finite distances."""
        sizes = np.abs(distances) if len(distances) else np.zeros(1)
        high = float(np.percentile(sizes, _ON_THE_SCALE, method="higher") or sizes.max() or 1)
        high = min(max(high, 1e-200), 1e200)  # An axis needs room to take differences and ratios.
        return Scale(-high if (distances < 0).any() else 0.0, high)

    @property
    def stops(self) -> Floats:
        return SIGNED if self.low < 0 else SIGNED[len(SIGNED) // 2 :]

    def colours(self, distances: Floats) -> Floats:
        places = np.linspace(self.low, self.high, len(self.stops))
        return np.stack([np.interp(distances, places, channel) for channel in self.stops.T], axis=-1)
