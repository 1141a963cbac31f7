"""Continuous queries along waypoints. A time counts segments from 0."""

import numpy as np

from ncpoly.checks import Floats
from ncpoly.collision.allowed_overlap import first_hits
from ncpoly.collision.query import Gaps, Query
from ncpoly.errors import InputError
from ncpoly.robots.path_samples import positions_at, sample_times, time_of_least

_SEGMENTS_AT_ONCE = 16
_COARSE_STEP = 0.05  # Radians or metres
_AHEAD = np.r_[0, 2.0 ** np.arange(-12, 1)]  # Shares of what is left of a segment


def segments_of(waypoints: Floats) -> Floats:
    """(k, 2 * dof) rows, each a start and an end. One waypoint is a segment that stays there."""
    return np.c_[waypoints[:-1], waypoints[1:]] if len(waypoints) > 1 else np.c_[waypoints, waypoints]


def hits_up_to_first(query: Query, segments: Floats, margin: float) -> Gaps:
    """A gap for each segment, as far as the first hit and perhaps a little further."""
    parts = []
    for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
        parts.append(first_hits(query, segments[first : first + _SEGMENTS_AT_ONCE], margin))
        if parts[-1].found.any():
            break
    return Gaps.joined(parts)


def least_gap(query: Query, waypoints: Floats, tolerance: float, workers: int | None) -> tuple[Gaps, float]:
    """The least gap along a path and its time, or else its first collision.

    Samples give an upper bound. Continuous collision detection then either proves that bound less the tolerance as a
    margin, or finds where the samples missed a dip.
    """
    query = query.with_margins(query.margins.only_skips())

    def distances(times: Floats) -> Floats:
        return query.closest(positions_at(waypoints, times), np.inf, workers).records["distance"]

    def lowest(times: Floats) -> tuple[float, float]:
        found = distances(times)
        time = (
            time_of_least(distances, times, found, most_dips=1) if 0 < found.min() < np.inf else times[found.argmin()]
        )
        return distances(np.array([time]))[0], float(time)

    least, time = lowest(sample_times(waypoints, _COARSE_STEP))
    last = len(waypoints) - 1
    starts = np.arange(float(max(last, 1)))  # Of the parts of segments that are not proved yet
    ends = np.minimum(starts + 1, last)
    while len(starts) and least < np.inf:
        margin = max(least - tolerance, 0.0)
        motions = np.c_[positions_at(waypoints, starts), positions_at(waypoints, ends)]
        hits = query.first_contacts(motions, margin, workers)
        starts = (starts + hits.records["time"] * (ends - starts))[hits.found]
        ends = ends[hits.found]
        if len(starts) and not margin:
            gap = query.closest(positions_at(waypoints, starts[:1]), np.inf)
            gap.records["distance"] = 0  # The time of impact is conservative: just before the touch.
            return gap, float(starts[0])
        if len(starts) and tolerance < (finest := 2 * hits.records["tolerance"].max()):
            raise InputError(f"a tolerance of {tolerance:g} is finer than this path can be proved to, {finest:.1g}")
        if len(starts):
            least, time = min((least, time), lowest((starts[:, None] + _AHEAD * (ends - starts)[:, None]).ravel()))
    return query.closest(positions_at(waypoints, np.array([time])), np.inf), time
