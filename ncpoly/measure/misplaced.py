"""Detect a scan that is in other units than its part, or was never registered to it."""

from typing import TYPE_CHECKING

import numpy as np

from ncpoly.checks import Floats

if TYPE_CHECKING:
    from ncpoly.measure.inspection import Inspection


_OFF = 0.02  # Of the part's diagonal
# Of a scan, relative to its part. A scan in inches is 1/25.4.
_LEAST_SIZE = 1 / 20
_MOST_SIZE = 5
_ENOUGH_TO_SIZE = 20
_ENOUGH_TO_BE_A_SCAN = 100


def _other_unit(points: Floats, diagonal: float, least: float, most: float) -> str | None:
    low, high = np.percentile(points, [10, 90], axis=0, method="nearest")
    ratio = float(np.hypot.reduce(high - low)) / diagonal
    if least < ratio < most or not ratio:  # A single repeated point has no size to compare.
        return None
    return f"most of the scan spans {ratio:.2g} times the part's diagonal, so it may be in another unit"


def gross_misplacement(points: Floats, distances: Floats, diagonal: float) -> str | None:
    """Report only gross errors, since the points need not be a scan. They may be a grid around the part."""
    is_finite = ~np.isnan(distances)
    if is_finite.sum() < _ENOUGH_TO_BE_A_SCAN or not diagonal:
        return None
    if message := _other_unit(points[is_finite], diagonal, _LEAST_SIZE / 10, _MOST_SIZE * 2.5):
        return message
    sizes = np.abs(distances[is_finite])
    if diagonal < sizes.min() < np.inf:
        return "nearly all the scan is over a diagonal from the part, so it may be elsewhere"
    return None


def other_unit(inspection: "Inspection") -> str | None:
    """Compare the sizes of scan and part. Distances cannot tell, since a tiny scan may lie on the surface."""
    points = np.r_[inspection.sample.points, inspection.strays.points]
    diagonal = inspection.diagonal
    if len(inspection.sample.points) >= _ENOUGH_TO_SIZE:
        points = inspection.sample.points
    can_be_sized = len(points) >= _ENOUGH_TO_SIZE and diagonal
    return _other_unit(points, diagonal, _LEAST_SIZE, _MOST_SIZE) if can_be_sized else None


def other_place(inspection: "Inspection") -> str | None:
    reach = max(_OFF * inspection.diagonal, 2 * inspection.limits.reach if inspection.limits else 0)
    tallies = inspection.tally.report(), inspection.stray_tally.report()
    finite = inspection.count - sum(tally["not_finite"] for tally in tallies)
    near = inspection.measured - inspection.spread.count_outside(-reach, reach)
    if 2 * near < finite:
        return f"only {near / finite:.0%} of the scan was found within {reach:.3g} of the part, so it may be elsewhere"
    return None
