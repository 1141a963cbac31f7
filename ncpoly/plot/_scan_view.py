"""The view of an inspection that the figure and the report share."""

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.measure.inspection import Inspection
from ncpoly.measure.limits import Limits
from ncpoly.plot._colours import Scale

_BARS = 60


class ScanView:
    """The points in drawing order, with the worst last, and counts of those left out."""

    def __init__(self, inspection: Inspection, colour_range: Limits | None = None) -> None:
        self.inspection = inspection
        self.part = inspection.part
        self.limits = inspection.limits
        self.scale = Scale.chosen(inspection.spread, self.limits, colour_range)
        self.places = inspection.places.worst()
        self.worst_points = np.reshape([place.point for place in self.places], (-1, len(inspection.low)))
        points, distances = inspection.thinned()
        self._thinned_to = len(points)
        is_near = self.has_room_for(points)
        self._too_far = int((~is_near).sum())
        points = points[is_near]
        distances = distances[is_near]
        stands_out = inspection.stands_out(distances)
        order = np.argsort(stands_out * np.abs(distances - (self.limits.middle if self.limits else 0)), kind="stable")
        self.points = points[order]
        self.distances = distances[order]
        self.stands_out = stands_out[order]
        self.strays = inspection.strays.points[self.has_room_for(inspection.strays.points)]
        coverage = inspection.coverage
        self.uncovered = coverage.probes[~coverage.covered][::4] if coverage else points[:0]

    def has_room_for(self, points: Floats) -> Booleans:
        """Tell which points are near enough to draw. A few distant ones must not shrink the part to a speck."""
        low = self.inspection.low
        high = self.inspection.high
        reach, usual = (np.abs(rows - (low + high) / 2).max(axis=1) for rows in (points, self.inspection.sample.points))
        most = np.percentile(usual, 90, method="lower") if len(usual) else 0
        return reach <= min(max(3 * most, 1.5 * (high - low).max()), 1e100)

    def bars(self) -> tuple[Integers, Floats]:
        """Return the counts and edges of a histogram of all points. No bin straddles a limit."""
        low = self.scale.low
        high = self.scale.high
        limits = [limit for limit in (self.limits.low, self.limits.high) if low < limit < high] if self.limits else []
        knots = np.unique([low, *limits, high])
        widths = np.maximum(np.rint(_BARS * np.diff(knots) / (high - low)), 1)
        edges = np.interp(np.arange(widths.sum() + 1), np.r_[0, np.cumsum(widths)], knots)
        return self.inspection.spread.histogram(edges), edges

    @property
    def axis_label(self) -> str:
        beyond = self.inspection.spread.count_outside(self.scale.low, self.scale.high)
        label = "signed distance, negative inside" if self.scale.low < 0 else "distance"
        return label + (f"  ({beyond:,} off the scale, counted at its ends)" if beyond else "")

    def notes(self) -> list[str]:
        inspection = self.inspection
        counts = {
            "without a finite distance": inspection.judged - inspection.measured,
            "too far off to draw": self._too_far,
            f"set aside as strays ({len(self.strays):,} drawn in purple)": inspection.set_aside,
        }
        notes = [f"{count:,} {why}" for why, count in counts.items() if count]
        if left_out := inspection.measured - self._thinned_to:
            notes.append(f"{left_out:,} thinned out, the extremes kept")
        return notes
