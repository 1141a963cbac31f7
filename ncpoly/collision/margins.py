"""Margins: their validation, and those that some pairs have in place of a call's."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Floats
from ncpoly.errors import InputError
from ncpoly.kernels.bodies.narrow_phase import NOBODY
from ncpoly.kernels.bodies.pair_margins import SKIPPED, PairMargin, PairMargins
from ncpoly.kernels.records import dtype_of

PairKey = tuple[int, int, int]  # As in a Gap: object_a, object_b and obstacle
_NO_SHIFT = np.zeros(3)


def checked_margin(margin: Any, name: str = "margin", *, may_be_infinite: bool = False) -> float:
    """A margin may be negative. That of a continuous query must be finite."""
    try:
        is_number = type(margin) is float or np.ndim(margin) == 0
        if is_number and -math.inf < margin and (may_be_infinite or margin < math.inf):
            return float(margin)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a finite number, not {margin!r}")


def keys_of(gaps: NDArray[Any]) -> list[PairKey]:
    return gaps[["object_a", "object_b", "obstacle"]].tolist()


class Margins:
    """A margin of SKIPPED leaves a pair out. The kernels take a negative one as 0; `allowed_overlap` does the rest."""

    def __init__(
        self,
        of_pairs: Mapping[PairKey, float],
        self_margin: float | None = None,
        shifts: Mapping[PairKey, Floats] | None = None,
    ) -> None:
        self._of_pairs = of_pairs
        self._self_margin = self_margin
        shifts = shifts or {}
        given = [margin for margin in (*of_pairs.values(), self_margin) if margin not in (None, SKIPPED)]
        self.allow_overlap = any(margin < 0 for margin in given if margin is not None)
        entries = [
            (*key, margin if margin == SKIPPED else max(margin, 0.0), shifts.get(key, _NO_SHIFT))
            for key, margin in (dict.fromkeys(shifts, 0.0) | dict(of_pairs)).items()
        ]
        widths = [*(max(margin or 0.0, 0.0) for margin in given), *(math.hypot(*shift) for shift in shifts.values())]
        self.record = PairMargins(
            pairs=np.array(entries, dtype_of(PairMargin)),
            count=len(entries),
            self_margin=np.nan if self_margin is None else max(self_margin, 0.0),
            widest=max(widths, default=SKIPPED),
        )

    def of(self, gaps: NDArray[Any], usual: float) -> Floats:
        """The margin of each Gap's pair."""
        of_links = usual if self._self_margin is None else self._self_margin
        return np.array([self._of_pairs.get(key, of_links if key[2] == NOBODY else usual) for key in keys_of(gaps)])

    def with_shifts(self, shifts: Mapping[PairKey, Floats]) -> "Margins":
        return Margins(self._of_pairs, self._self_margin, shifts)

    def only_skips(self) -> "Margins":
        return Margins({key: margin for key, margin in self._of_pairs.items() if margin == SKIPPED})


NO_MARGINS = Margins({})
