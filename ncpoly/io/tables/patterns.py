"""What the first rows of unnamed columns look like. A match makes the reader ask; it never picks the columns."""

import numpy as np

from ncpoly.checks import Floats

_UNIX_TIME = 1e9  # Seconds since 1970, from 2001 on. No map coordinate in metres or feet is so large.
_SIGNIFICANT_RISE = 6  # Six values in random order rise once in 720 times.
_MOST_ATTRIBUTES = 16


def is_unix_time(values: Floats) -> bool:
    """Huge, and never falling."""
    return bool(len(values) and values[0] >= _UNIX_TIME and (np.diff(values) >= 0).all())


def rises(values: Floats) -> bool:
    """From zero or above, at every step."""
    return bool(len(values) > 1 and values[0] >= 0 and (np.diff(values) > 0).all())


def ticks(values: Floats) -> bool:
    """Whether they rise as steadily as a clock. The test is stricter for a few values that do not start at zero."""
    if len(values) < 3 or not rises(values):
        return False
    steps = np.diff(values)
    jitter = 5 if len(values) >= _SIGNIFICANT_RISE or values[0] == 0 else 1.25
    return bool(steps.max() <= jitter * steps.min())


def starts_with_clock(rows: Floats) -> bool:
    """Whether the first column could be a time. A scan sorted by x rises too, but is known by colours or normals."""
    first = rows[:, 0]
    steps = np.diff(first)
    if len(first) >= _SIGNIFICANT_RISE:  # Some readings may share a time.
        advances = first[0] >= 0 and (steps >= 0).all() and (steps > 0).mean() > 0.6
    else:
        advances = ticks(first) or (rises(first) and first[0] == 0)
    return bool(advances) and not (_has_normals(rows) or _has_counts(rows))


def starts_with_counter(rows: Floats) -> bool:
    """Whole numbers, however they are written, that go up by one, or that all differ and stand before fractions."""
    first = rows[:, 0]
    if len(first) < 2 or not _whole(first) or _has_normals(rows):
        return False
    all_differ = len(np.unique(first)) == len(first) > 2
    return bool((np.diff(first) == 1).all()) or (all_differ and not _whole(rows[:, 1:3]))


def is_transposed(rows: Floats) -> bool:
    """Whether there seems to be a row for each axis: the table is wide, and its spare columns are like the others."""
    height, width = rows.shape
    if width > max(height, _MOST_ATTRIBUTES):
        return height > 0
    if height not in (2, 3) or width <= 3 or _has_normals(rows) or _are_unit_vectors(rows[:, -3:]):
        return False
    points = rows[:, :3]
    spare = rows[:, 3:]
    reach = np.abs(points).max()

    def stands_out(column: Floats) -> bool:
        is_share = np.abs(column).max() <= 1 < reach
        return bool(np.ptp(column) == 0 or is_share or (_whole(column) and not _whole(points)))

    last = spare[:, -3:]
    ends_in_colour = width in (6, 7) and _whole(last) and last.min() >= 0 and last.max() <= 255
    colour_stands_out = not _whole(points) or last.max() > 2 * reach or last.max() == 255
    return not (ends_in_colour and colour_stands_out) and not all(map(stands_out, spare.T))


def _whole(values: Floats) -> bool:
    return bool((values == np.round(values)).all())


def _are_unit_vectors(rows: Floats) -> bool:
    return np.allclose(np.hypot.reduce(rows, axis=1), 1, atol=0.01)


def _has_normals(rows: Floats) -> bool:
    return rows.shape[1] >= 6 and _are_unit_vectors(rows[:, 3:6])


def _has_counts(rows: Floats) -> bool:
    """Whether colours or intensities follow three columns of fractions. One constant column could be a level z."""
    spare = rows[:, 3:]
    could_be_z = spare.shape[1] < 3 and np.ptp(spare[:, 0]) == 0
    return _whole(spare) and not could_be_z and not _whole(rows[:, 0]) and not _whole(rows[:, 1:3])
