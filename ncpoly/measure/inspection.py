"""Inspect a stream of points against a part, keeping only what the summary, plot and report need."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ncpoly.checks import Booleans, Floats
from ncpoly.measure.coverage import Coverage
from ncpoly.measure.limits import Limits
from ncpoly.measure.normals import Matches
from ncpoly.measure.places import Places
from ncpoly.measure.regions import Regions
from ncpoly.measure.streaming import Highest, LogHistogram, Sample, Tally
from ncpoly.shapes.nearest import Nearest
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.traits import resolution_of

_MOST_EXTREMES = 5_000


class Inspection:
    """Running statistics of a scan's deviations.

    A point without a distance counts as out of tolerance, unless `strays_beyond` is set. Then points that are known to
    be farther than that, or are not finite, are outliers. They are in `count` and the strays' own statistics only.
    """

    def __init__(
        self,
        part: Polyhedron,
        limits: Limits | None = None,
        *,
        strays_beyond: float | None = None,
        max_distance: float = np.inf,
        sample_size: int = 20_000,
        by_region: bool = False,
        with_coverage: bool = False,
    ) -> None:
        corners = part.vertices[np.unique(part.faces)]
        dimension = part.vertices.shape[1]
        self.part = part
        self.low = corners.min(axis=0)
        self.high = corners.max(axis=0)
        self.limits = limits and replace(limits, slack=resolution_of(part))
        self.strays_beyond = strays_beyond
        self._max_distance = max_distance
        self.count = self.within = self.set_aside = 0
        self.tally = Tally()
        self.spread = LogHistogram()
        self.places = Places(self.low, self.high, self.limits)
        self.sample = Sample(dimension, sample_size)
        self.strays = Sample(dimension, _MOST_EXTREMES)
        self.stray_tally = Tally()
        self._extremes = Highest(dimension, _MOST_EXTREMES)
        self.regions = Regions(part) if by_region else None
        self.coverage = Coverage(part) if with_coverage else None

    def add(
        self,
        points: Floats,
        distances: Floats,
        hit: Nearest | Matches,
        inside: Booleans | None = None,
        labels: Mapping[str, Any] | None = None,
    ) -> None:
        rows = self.count + np.arange(len(points))
        is_stray = self.are_strays(distances)
        self.count += len(points)
        self.set_aside += int(is_stray.sum())
        self.tally.add(distances[~is_stray], None if inside is None else int((inside & ~is_stray).sum()))
        self.stray_tally.add(np.abs(distances[is_stray]), None)
        has_place = is_stray & ~np.isnan(distances)
        self.strays.add(rows[has_place], points[has_place], distances[has_place])

        projections = hit.point
        faces = np.asarray(hit.index)
        labels = labels or {}
        if not (known := np.isfinite(distances) & ~is_stray).all():
            rows = rows[known]
            points = points[known]
            distances = distances[known]
            projections = projections[known]
            faces = faces[known]
            labels = {name: column.filter(known) for name, column in labels.items()}
        excess = self.limits.excess(distances) if self.limits else np.abs(distances)
        is_out = excess > (0 if self.limits else np.inf)
        self.within += int((~is_out).sum())
        self.spread.add(distances)
        self.places.add(rows, points, distances, projections, faces, labels)
        self.sample.add(rows, points, distances)
        self._extremes.offer(rows, points, distances, excess)
        if self.coverage:
            is_near = (excess <= 0) | (np.abs(distances) <= self.coverage.radius)
            self.coverage.add(*((projections, faces) if is_near.all() else (projections[is_near], faces[is_near])))
        if self.regions:
            self.regions.add(faces, distances, is_out)

    def are_strays(self, distances: Floats) -> Booleans:
        if self.strays_beyond is None:
            return np.zeros(len(distances), bool)
        return ~(np.minimum(np.abs(distances), np.nextafter(self._max_distance, np.inf)) <= self.strays_beyond)

    @property
    def diagonal(self) -> float:
        return float(np.hypot.reduce(self.high - self.low))

    @property
    def judged(self) -> int:
        return self.count - self.set_aside

    @property
    def measured(self) -> int:
        return int(self.spread.counts.sum())

    def stands_out(self, distances: Floats) -> Booleans:
        """Flag the distances that are out of tolerance or, without limits, far beyond the usual range."""
        if self.limits:
            return self.limits.excess(distances) > 0
        return np.abs(distances) > 1.01 * self.spread.usual_reach()

    def thinned(self) -> tuple[Floats, Floats]:
        """Return the points and distances to draw: the sample, the worst outliers, and one for each failing cell."""
        extremes = self._extremes.rows, self._extremes.points, self._extremes.distances
        kept = [(self.sample.rows, self.sample.points, self.sample.distances)]
        for rows, points, distances in extremes, self.places.failing():
            chosen = self.stands_out(distances)
            kept.append((rows[chosen], points[chosen], distances[chosen]))
        rows, points, distances = map(np.concatenate, zip(*kept, strict=True))
        once = np.unique(rows, return_index=True)[1]
        return points[once], distances[once]
