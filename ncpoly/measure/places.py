"""The worst places of a scan: local maxima of the deviation, on a grid over the part."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.measure.limits import Limits

_CELLS = 64  # Along the diagonal
_APART = 2  # A peak is the worst within this many cells.


class Place(NamedTuple):
    row: int  # Of its worst point, counted from 0
    distance: float
    point: Floats
    face: int  # The row of the part's faces that is nearest
    points_out: int  # Out of tolerance, at and around it
    labels: dict[str, str]


class Places:
    """Each cell keeps the worst point that projects into it. High and low deviations have separate layers."""

    def __init__(self, low: Floats, high: Floats, limits: Limits | None) -> None:
        self._low = low
        self._limits = limits or Limits(0, 0)
        self._side = float(np.hypot.reduce(high - low)) / _CELLS or 1.0
        self._shape = (2, *((high - low) / self._side).astype(int) + 1)
        count = int(np.prod(self._shape))
        self._excess = np.full(count, -np.inf)
        self._distances = np.zeros(count)
        self._rows, self._faces, self._out = np.zeros((3, count), np.int64)
        self._points = np.zeros((count, len(low)))
        self._labels: dict[str, Any] = {}

    def add(
        self,
        rows: Integers,
        points: Floats,
        distances: Floats,
        projections: Floats,
        faces: Integers,
        labels: Mapping[str, Any],
    ) -> None:
        excess = self._limits.excess(distances)
        steps = ((projections - self._low) / self._side).astype(np.int64)
        cells = np.ravel_multi_index((distances > self._limits.middle, *steps.T), self._shape, mode="clip")
        np.add.at(self._out, cells[excess > 0], 1)
        worse = np.flatnonzero(excess > self._excess[cells])
        np.maximum.at(self._excess, cells[worse], excess[worse])
        worst = worse[excess[worse] == self._excess[cells[worse]]]
        changed, first = np.unique(cells[worst], return_index=True)
        worst = worst[first]
        self._rows[changed] = rows[worst]
        self._faces[changed] = faces[worst]
        self._points[changed] = points[worst]
        self._distances[changed] = distances[worst]
        for name, column in labels.items():
            if name not in self._labels:
                self._labels[name] = np.full(len(self._rows), None)
            self._labels[name][changed] = column.take(worst).to_pylist()

    def failing(self) -> tuple[Integers, Floats, Floats]:
        """Return the row, point and distance of the worst point of each cell that is out of tolerance."""
        cells = self._excess > 0
        return self._rows[cells], self._points[cells], self._distances[cells]

    def worst(self, most: int = 10) -> list[Place]:
        """List the peaks that are out of tolerance or, if there are none, those nearest to the limits, worst first.

        A peak is merged into a higher one if a ridge joins them that nowhere drops below half its own height.
        """
        from scipy import ndimage

        excess = self._excess.reshape(self._shape)
        found: list[int] = []
        around = ndimage.maximum_filter(excess, self._window(2 * _APART + 1), mode="nearest")
        peaks = np.flatnonzero((excess == around) & (excess > (0 if excess.max() > 0 else -np.inf)))
        peaks = peaks[np.argsort(-self._excess[peaks], kind="stable")]
        while len(peaks) and len(found) < most:
            peak = peaks[0]
            height = self._excess[peaks[0]]
            ridge = self._joined(peak, self._excess >= min(height / 2, height))
            if not (ridge & (self._excess > height)).any():
                found.append(peak)
            peaks = peaks[~ridge[peaks]]
        return [self._place(peak, count) for peak, count in zip(found, self._points_out(found), strict=True)]

    def _points_out(self, peaks: list[int]) -> list[int]:
        """Count the failing points of each peak. A failing cell belongs to the nearest peak that it is connected to."""
        cells = np.flatnonzero(self._out)
        if not len(cells):
            return [0] * len(peaks)
        steps = np.transpose(np.unravel_index(np.r_[peaks, cells], self._shape))
        gaps = []
        for peak, step in zip(peaks, steps, strict=False):
            is_joined = self._joined(peak, self._out > 0)[cells]
            gaps.append(np.where(is_joined, np.square(steps[len(peaks) :] - step).sum(axis=1), np.inf))
        counts = self._out[cells] * np.isfinite(np.min(gaps, axis=0))
        return np.bincount(np.argmin(gaps, axis=0), counts, len(peaks)).astype(int).tolist()

    def _window(self, width: int) -> tuple[int, ...]:
        return 1, *[width] * len(self._low)

    def _joined(self, peak: int, through: Booleans) -> Booleans:
        """Find the peak's connected component, after dilating by one cell to bridge the gaps of a sparse scan."""
        from scipy import ndimage

        high = ndimage.maximum_filter(through.reshape(self._shape), self._window(3))
        layer = peak // high[0].size
        groups = np.zeros(self._shape, np.int64)
        groups[layer] = ndimage.label(high[layer], np.ones(self._window(3)[1:]))[0]
        return groups.ravel() == groups.flat[peak]

    def _place(self, cell: int, points_out: int) -> Place:
        labels = {name: str(column[cell] or "") for name, column in self._labels.items()}
        row = int(self._rows[cell])
        face = int(self._faces[cell])
        return Place(row, float(self._distances[cell]), self._points[cell], face, points_out, labels)
