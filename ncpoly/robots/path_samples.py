"""Samples along waypoints. A time counts segments from 0."""

from collections.abc import Callable

import numpy as np

from ncpoly.checks import Floats

_ZOOMS = 7
_GRID = np.linspace(0, 1, 17)


def positions_at(waypoints: Floats, times: Floats) -> Floats:
    start = times.astype(int)
    end = np.minimum(start + 1, len(waypoints) - 1)
    return waypoints[start] + (times - start)[:, None] * (waypoints[end] - waypoints[start])


def sample_times(waypoints: Floats, step: float = 0.005, most: int = 100_000) -> Floats:
    """No joint moves by over a step between them, unless that takes more than the most. A segment has at least two."""
    moves = np.abs(np.diff(waypoints, axis=0)).max(axis=1, initial=0)
    counts = 2 + (moves / max(step, moves.sum() / most)).astype(int)
    return np.interp(np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], np.arange(len(waypoints)))


def time_of_least(measure: Callable[[Floats], Floats], times: Floats, distances: Floats, most_dips: int = 16) -> float:
    """The time of the least distance, by refining a grid around each of the lowest local minima among the samples."""
    padded = np.r_[np.inf, distances, np.inf]
    dips = np.flatnonzero((distances < padded[:-2]) & (distances <= padded[2:]))
    dips = dips[np.argsort(distances[dips], kind="stable")[:most_dips]]
    best = distances.min(), times[distances.argmin()]
    low = times[np.maximum(dips - 1, 0)]
    high = times[np.minimum(dips + 1, len(times) - 1)]
    for _ in range(_ZOOMS):
        grid = low[:, None] + (high - low)[:, None] * _GRID
        found = measure(grid.ravel())
        best = min(best, (found.min(), grid.flat[found.argmin()]), key=lambda pair: pair[0])
        rows = np.arange(len(grid))
        lowest = found.reshape(grid.shape).argmin(axis=1)
        low = grid[rows, np.maximum(lowest - 1, 0)]
        high = grid[rows, np.minimum(lowest + 1, len(_GRID) - 1)]
    return float(best[1])
