"""A mesh's distinct vertices, edges and triangles, numbered by where they lie and not by their order in the source.

Half-edge 3 t + k is edge k of triangle t, from its corner k to the next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.kernels.faces.area_normals import fill_area_normals
from ncpoly.mesh.arrays import components, first_equal, lengths, ranked
from ncpoly.tolerances import CRACK

Indices = NDArray[np.int32]
_BLOCK = 8192


def following(half_edges: Integers) -> Integers:
    return half_edges + np.where(half_edges % 3 == 2, -2, 1)


def area_normals(vertices: Floats, faces: Integers | Indices) -> Floats:
    """Each triangle's normal times twice its area."""
    normals = np.empty((len(faces), 3))
    plain: Any = "CWAE"  # Contiguous, writable, aligned and no subclass
    fill_area_normals(np.require(vertices, np.float64, plain), np.require(faces, np.int64, plain), normals)
    return normals


def edge_lengths(vertices: Floats, faces: Integers | Indices) -> Floats:
    """Blocks stay in the cache, which makes a large mesh several times as fast."""
    results = np.empty((len(faces), 3))
    for first in range(0, len(faces), _BLOCK):
        a, b, c = vertices.take(faces[first : first + _BLOCK].T, axis=0)
        results[first : first + _BLOCK] = np.c_[lengths(b - a), lengths(c - b), lengths(a - c)]
    return results


def rising(corners: Integers | Indices) -> Integers:
    """For each edge of each triangle: 1 if it runs to a higher vertex, or else -1."""
    return np.where(corners < np.roll(corners, -1, axis=1), 1, -1)


@dataclass(frozen=True)
class Welded:
    """The faces as given, on welded vertices."""

    vertices: Floats  # Those that were welded across a crack are moved together
    corners: Indices  # (m, 3), each vertex replaced by the first one at the same place
    edge: Indices  # For each half-edge, a number that all on the same two vertices share
    degenerate: Booleans  # No thicker than rounding


@dataclass(frozen=True)
class Distinct:
    """Each triangle once, however often and whichever way round it is given. Strays without area are left out."""

    vertices: Floats
    corners: Integers  # (k, 3), running as most of its copies do
    edge: Indices  # (k, 3)
    copies: Integers
    surplus: Integers  # Of the copies that run that way over those that do not
    rows: Integers  # The first face that is a copy
    senses: Integers  # 1 where that face runs the same way, or else -1


def _edge_numbers(corners: Integers) -> Indices:
    ends = np.roll(corners, -1, axis=1)
    keys = np.minimum(corners, ends) * (corners.max() + 1) + np.maximum(corners, ends)
    return np.unique(keys.ravel(), return_inverse=True)[1].astype(np.int32)


def _across_cracks(points: Floats, corners: Integers, edge: Indices, resolution: float) -> Integers | None:
    """The point that each is welded to, if there are cracks that are only rounding wide.

    CAD programs leave such cracks where one triangle has a 0 and its neighbour a 1e-17.
    """
    thirds = np.roll(corners, 1, axis=1).ravel()
    a_third = np.empty(len(edge), np.int64)
    a_third[edge] = thirds
    lone = np.flatnonzero(np.bincount(edge, a_third[edge] != thirds)[edge] == 0)  # Of one triangle and its copies.
    return crack_welds(points, np.unique(corners.ravel()[np.r_[lone, following(lone)]]), resolution)


def crack_welds(points: Floats, loose: Integers, resolution: float) -> Integers | None:
    """The same, given the points on open edges."""
    if not loose.size:
        return None
    from scipy.spatial import KDTree

    width = max(resolution, CRACK * np.ptp(points[loose], axis=0).max())
    _, near = KDTree(points[loose]).query(points[loose], k=[2, 3, 4, 5], distance_upper_bound=width * (1 + 1e-9))
    one, rank = np.nonzero(near < len(loose))
    if not one.size:
        return None
    mended = np.arange(len(points))
    mended[loose] = loose[first_equal(components(len(loose), one, near[one, rank])[:, None])]
    return mended


def weld(vertices: Floats, faces: Integers, resolution: float) -> tuple[Welded, Callable[[], Distinct]]:
    """The distinct triangles are found only if they are asked for."""
    place, firsts = ranked(vertices)
    points = vertices[firsts]
    corners = place[faces]
    edge = _edge_numbers(corners)
    if (mended := _across_cracks(points, corners, edge, resolution)) is not None:
        vertices = points[mended[place]]
        corners = mended[corners]
        edge = _edge_numbers(corners)
    longest = reduce(np.maximum, edge_lengths(points, corners).T)  # NumPy is slow to reduce rows of three.
    degenerate = lengths(area_normals(points, corners)) <= resolution * longest
    welded = Welded(vertices, firsts[corners].astype(np.int32), edge, degenerate)
    return welded, partial(_distinct, points, corners, edge.reshape(-1, 3), degenerate)


def _distinct(points: Floats, corners: Integers, edge: Indices, degenerate: Booleans) -> Distinct:
    edge = np.sort(edge, axis=1)  # Of the corners a < b < c, these are ab, ac and bc.
    _, rows, stack = np.unique(
        edge[:, 0].astype(np.int64) * edge.size + edge[:, 2], return_index=True, return_inverse=True
    )
    runs = rising(corners).sum(axis=1)
    surplus = np.bincount(stack, runs).astype(np.int64)
    ordered = np.sort(corners[rows], axis=1)
    edges = edge[rows][:, [0, 2, 1]]
    backward = surplus < 0
    ordered[backward] = ordered[backward][:, [0, 2, 1]]
    edges[backward] = edges[backward, ::-1]
    senses = np.where(backward, -runs[rows], runs[rows])
    kept = _without_strays(edges, (ordered != np.roll(ordered, 1, axis=1)).all(axis=1), degenerate[rows])
    copies = np.bincount(stack)
    return Distinct(points, ordered[kept], edges[kept], copies[kept], abs(surplus)[kept], rows[kept], senses[kept])


def _without_strays(edges: Indices, counted: Booleans, degenerate: Booleans) -> Booleans:
    """Keep a triangle without area only while it fills a crack between three others."""
    users = np.bincount(edges[counted].ravel(), minlength=edges.max() + 1)
    suspects = np.flatnonzero(counted & degenerate)
    while (stray := (users[edges[suspects]] == 1).any(axis=1)).any():
        np.subtract.at(users, edges[suspects[stray]].ravel(), 1)
        counted[suspects[stray]] = False
        suspects = suspects[~stray]
    counted[suspects[(users[edges[suspects]] % 2 == 1).all(axis=1)]] = False
    return counted
