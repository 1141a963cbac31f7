"""A convex set in the scaled units that it is solved in, and the test of its feasibility."""

from dataclasses import dataclass, replace

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.core.quadratics import Quadratic
from ncpoly.core.refinement import refined_certificate, refined_point
from ncpoly.core.rows import Projection, Rows
from ncpoly.core.variable_units import groups_of, natural_sizes, powers_of_two
from ncpoly.tolerances import NO_BOUND, OFFSET_NOISE, ROUNDING

FINEST = 2.0**-23  # The least unit of a variable, as a share of its distance from the origin.


@dataclass(frozen=True)
class Frame:
    """The set of the u for which `scales * u` is in the given set. Rows are not scaled, so multipliers carry over."""

    rows: Rows
    scales: Floats
    groups: Integers
    is_set: Booleans  # For each variable, whether the rows fix its unit

    def scales_for(self, objective: Quadratic) -> Floats:
        """Scales for that objective, which sets the unit of a cone at the origin: that looks the same in any."""
        slopes = np.abs(objective._linear) * self.scales
        bends = np.sqrt(objective._diagonal) * self.scales
        worth = (slopes + bends**2)[self.is_set].max(initial=0)
        worth = worth or ((slopes[bends > 0] / bends[bends > 0]) ** 2).max(initial=0) or 1.0
        costs = np.zeros(len(slopes))
        np.maximum.at(costs, self.groups, np.maximum(slopes / worth, bends / np.sqrt(worth)))
        costs = np.where(self.is_set | (costs[self.groups] == 0), 1.0, costs[self.groups])
        return self.scales / powers_of_two(costs)

    def closer_at(self, u: Floats) -> "Frame":
        """The frame anchored at u, in units as near to the given ones as the rounding of u allows."""
        scales = powers_of_two(np.minimum(self.scales, np.maximum(1, FINEST * np.abs(u) * self.scales)))
        return replace(self, rows=_scaled(self.rows, scales / self.scales, u), scales=scales)

    def with_scales(self, scales: Floats) -> "Frame":
        if (scales == self.scales).all():
            return self
        start = self.rows.anchor.x
        assert start is not None
        return replace(self, rows=_scaled(self.rows, scales / self.scales, start), scales=scales)


def frame_of(rows: Rows) -> Frame:
    """Scale the set to its natural units, and find a feasible point or a Farkas certificate."""
    groups = groups_of(rows.normals)
    is_bounding = rows.offsets < NO_BOUND
    is_bounding[rows.inequalities :] = True
    sizes, is_set = natural_sizes(rows.normals, np.where(is_bounding, rows.offsets, 0.0), groups)
    scales = powers_of_two(sizes)
    first = _reconciled(_scaled(rows, scales), sizes * is_set / scales)
    start = first.anchor.x
    if start is None or not start.any():
        return Frame(first, scales, groups, is_set)
    # Offsets also grow with the set's distance from the origin. Slacks at a feasible point measure only the set.
    is_slack = is_bounding & (first.excess(start) < -1e-12) & (first.slack_in_roundings(start) > 100)
    sizes, has_slack = natural_sizes(
        rows.normals, np.where(is_slack, first.offsets - first.normals @ start, 0.0), groups
    )
    sizes = np.where(has_slack, sizes, _nearest_to_one(sizes, np.abs(start) * scales, groups))
    is_moved = np.isin(groups, groups[start != 0])
    sizes = np.where(is_set & (has_slack | is_moved), np.maximum(sizes, FINEST * np.abs(start) * scales), scales)
    return Frame(first, scales, groups, is_set).with_scales(powers_of_two(sizes))


def _nearest_to_one(ratios: Floats, apex: Floats, groups: Integers) -> Floats:
    """Units for a cone away from the origin: as near to 1 as the distance of its apex allows."""
    distances = np.zeros(len(ratios))
    np.maximum.at(distances, groups, apex / ratios)
    return ratios * np.clip(1, FINEST * distances, distances)[groups]


def _scaled(rows: Rows, scales: Floats, start: Floats | None = None) -> Rows:
    scaled = Rows(rows.normals * scales, rows.offsets, rows.inequalities)
    scaled.floor = min(scaled.floor, max(rows.floor / scales.max(), 1e-6 * scaled.floor))
    scaled.offset_error = rows.offset_error
    if start is not None:
        scaled.anchor = Projection(start / scales, np.zeros(rows.most_rows))
    return scaled


def _reconciled(rows: Rows, sizes: Floats) -> Rows:
    """The same set, with offsets that conflict only by rounding moved until they agree.

    An offset may be off by the rounding error of its row's terms, at the variables' natural sizes.
    A bound on a single variable sums nothing, so it is taken as exact.
    """
    is_bound = np.count_nonzero(rows.normals, axis=1) == 1
    is_bound[rows.inequalities :] = False
    offsets = np.where(rows.offsets < np.inf, np.abs(rows.offsets), 0.0)
    terms = np.abs(rows.normals) @ sizes * ~is_bound
    offset_error = OFFSET_NOISE * (offsets + terms)
    is_noise = (offsets > 0) & (offsets < offset_error)
    rows.offset_error = 4 * (np.abs(rows.normals) @ sizes) * (offsets[is_noise] / terms[is_noise]).max(initial=0)
    found = _crossed_bounds(rows, np.flatnonzero(is_bound)) or rows.anchor
    for share in 1 / 64, 1 / 8, 1:
        if (
            found.x is None
            and -(found.weights @ np.minimum(rows.offsets, 1e300)) <= np.abs(found.weights) @ offset_error
        ):
            found = _anchor_within(rows, share * offset_error)
            if found.x is not None:
                return _through(rows, found.x, np.maximum(rows.offset_error, 4 * share * offset_error))
    if found.x is None:
        rows.anchor = Projection(None, refined_certificate(rows, found.weights))
    else:
        rows.anchor = Projection(refined_point(rows, found.x), found.weights)
    return rows


def _crossed_bounds(rows: Rows, bounds: Integers) -> Projection | None:
    """A certificate from two conflicting bounds on one variable, which the QP solver could lose in rounding."""
    normals, offsets, lengths = (part[bounds] for part in rows.unit)
    if not bounds.size:
        return None
    highs, lows = (np.where(sign * normals > 0, offsets[:, None], 1e300) for sign in (1, -1))
    high = highs.min(axis=0)
    low = lows.min(axis=0)
    for column in np.flatnonzero(high + low < -ROUNDING * (np.abs(high) + np.abs(low))):
        pair = [highs[:, column].argmin(), lows[:, column].argmin()]
        weights = np.zeros(rows.most_rows)
        weights[bounds[pair]] = 1 / lengths[pair]
        return Projection(None, weights)
    return None


def _anchor_within(rows: Rows, play: Floats) -> Projection:
    """The anchor of the set with each row relaxed by its `play`."""
    equal = slice(rows.inequalities, None)
    count = rows.most_rows
    offsets = np.r_[rows.offsets + play, play[equal] - rows.offsets[equal]]
    x, weights = Rows(np.r_[rows.normals, -rows.normals[equal]], offsets, len(offsets)).anchor
    weights[rows.inequalities : count] -= weights[count:]
    return Projection(x, weights[:count])


def _through(rows: Rows, x: Floats, offset_error: Floats) -> Rows:
    """The set with its offsets moved just enough to make x feasible."""
    offsets = rows.normals @ x
    offsets[: rows.inequalities] = np.maximum(offsets, rows.offsets)[: rows.inequalities]
    moved = Rows(rows.normals, offsets, rows.inequalities)
    moved.floor = rows.floor
    moved.offset_error = offset_error
    moved.anchor = Projection(x, np.zeros(rows.most_rows))
    return moved
