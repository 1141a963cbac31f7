"""The vertices, rays and lines of a convex polyhedron, by Motzkin's double description."""

from typing import NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.core.arrangement import space_through
from ncpoly.core.rows import Rows
from ncpoly.core.scaled_set import Frame
from ncpoly.errors import LimitError
from ncpoly.mesh.arrays import units
from ncpoly.tolerances import ON_FACE, PARALLEL, ROUNDING

MOST_VERTICES = 5000


class Generators(NamedTuple):
    points: Floats  # The vertices; if there are lines, a point of each lowest face
    rays: Floats
    lines: Floats
    tight: Booleans  # For the points and then the rays, the inequalities that each lies on


def generators(frame: Frame) -> Generators:
    """In the user's units."""
    points, rays, lines, tight = _generators(frame.rows)
    return Generators(points * frame.scales, units(rays * frame.scales), units(lines * frame.scales), tight)


def _generators(rows: Rows) -> Generators:
    centre = rows.anchor.x
    count = rows.inequalities
    n = rows.n
    if centre is None:
        return Generators(np.empty((0, n)), np.empty((0, n)), np.empty((0, n)), np.empty((0, count), bool))
    basis = space_through(rows, np.empty(0, np.int64), centre).basis
    normals = rows.unit[0][:count] @ basis
    slack = rows.unit[1][:count] - rows.unit[0][:count] @ centre
    slack[rows.tight(centre)] = 0
    live = np.flatnonzero((slack < np.inf) & (np.linalg.norm(normals, axis=1) > PARALLEL))
    gaps = slack[live][(slack[live] > 0) & (slack[live] < 1e15)]  # Larger ones stand for "no bound".
    scale = float(np.median(gaps)) if gaps.size else 1.0
    tolerance = ON_FACE + 4 * ROUNDING * float(np.linalg.norm(centre)) / scale * bool(gaps.size)

    # The set is the slice t = 1 of a cone in (y, t), where x = centre + scale * basis @ y.
    upward = np.eye(basis.shape[1] + 1)[-1]
    edges, lines, on = _extreme_rays(np.r_[[-upward], units(np.c_[normals[live], -slack[live] / scale])], tolerance)
    tight = np.zeros((len(edges), count), bool)
    tight[:, live] = on[:, 1:]
    is_ray = on[:, 0]
    points = centre + scale * (edges[~is_ray, :-1] / edges[~is_ray, -1:]) @ basis.T
    points = np.array(
        [space_through(rows, row.nonzero()[0], x).origin for x, row in zip(points, tight[~is_ray], strict=True)]
    )
    rays = units(edges[is_ray, :-1] @ basis.T)
    lines = units(lines[:, :-1] @ basis.T)
    return Generators(points + 0.0, rays, lines, np.r_[tight[~is_ray], tight[is_ray]])


def _extreme_rays(normals: Floats, tolerance: float) -> tuple[Floats, Floats, Booleans]:
    """Of the cone normals @ z <= 0: its edges, its lines, and the rows that each edge lies on."""
    size = normals.shape[1]
    edges = np.empty((0, size))
    lines = np.eye(size)
    on = np.empty((0, len(normals)), bool)
    for number, normal in enumerate(normals):
        rates = lines @ normal
        heights = edges @ normal
        if np.abs(rates).max(initial=0) > tolerance:  # One line is cut to a ray, and all else tilts to the plane.
            pivot = int(np.abs(rates).argmax())
            rising = lines[pivot] / rates[pivot]
            lines = units(np.delete(lines - np.outer(rates, rising), pivot, axis=0))
            edges = units(np.r_[edges - np.outer(heights, rising), [-rising]])
            on[:, number] = True
            on = np.r_[on, [np.arange(len(normals)) < number]]
            continue
        above = np.flatnonzero(heights > tolerance)
        below = np.flatnonzero(heights < -tolerance)
        one, other = _adjacent(on, above, below, size - len(lines) - 2)
        crossings = units(heights[one, None] * edges[other] - heights[other, None] * edges[one])
        kept = heights <= tolerance
        shared = on[one] & on[other]
        on[:, number] = heights >= -tolerance
        shared[:, number] = True
        edges = np.r_[edges[kept], crossings]
        on = np.r_[on[kept], shared]
        if len(edges) > MOST_VERTICES:
            raise LimitError(f"listing the faces of this polyhedron meets more than {MOST_VERTICES:,} vertices")
    return edges, lines, on


def _adjacent(on: Booleans, above: Integers, below: Integers, least: int) -> Integers:
    """The pairs that share rows which no third edge has all of."""
    table = on.astype(np.float32)
    one, other = np.nonzero(table[above] @ table[below].T >= least)
    pairs = np.array([above[one], below[other]])
    holders = [np.empty(0)]
    for start in range(0, len(one), 1024):
        shared = table[pairs[:, start : start + 1024]].prod(axis=0)
        holders.append((shared @ table.T == shared.sum(axis=1, keepdims=True)).sum(axis=1))
    return pairs[:, np.concatenate(holders) == 2]
