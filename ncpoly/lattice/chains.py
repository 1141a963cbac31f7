"""Join segments that continue each other in a straight line into the edges of a lattice."""

from typing import NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.lattice.lattice import Incidences
from ncpoly.mesh.arrays import components, dots, lengths, units


class Chains(NamedTuple):
    of_segment: Integers  # The chain that each segment belongs to
    ends: Integers  # (chains, 2) vertices


def _off_line(points: Floats, start: Floats, end: Floats) -> Floats:
    direction = units(end - start)
    offset = points - start
    return lengths(offset - direction * dots(offset, direction)[:, None])


def straight_chains(vertices: Floats, segments: Integers, pinned: Booleans, resolution: float) -> Chains:
    """A chain runs through a vertex that is not pinned and that has two segments in line."""
    at = segments.ravel()
    far = segments[:, ::-1].ravel()
    through = np.flatnonzero((np.bincount(at, minlength=len(vertices)) == 2)[at] & ~pinned[at])
    one, other = through[np.argsort(at[through])].reshape(-1, 2).T
    middle = vertices[at[one]]
    before = vertices[far[one]]
    after = vertices[far[other]]
    straight = (_off_line(middle, before, after) <= resolution) & (dots(middle - before, after - middle) > 0)
    while True:
        one = one[straight]
        other = other[straight]
        chain = components(len(segments), one // 2, other // 2)
        is_end = np.ones(len(at), bool)
        is_end[one] = is_end[other] = False
        tips: Integers = np.flatnonzero(is_end)
        tips = tips[np.argsort(chain[tips // 2], kind="stable")].reshape(-1, 2)
        ends = np.zeros((chain.max(initial=-1) + 1, 2), np.int64)
        ends[chain[tips[:, 0] // 2]] = at[tips]
        # Small bends can add up, and a chain in which they do falls apart again.
        owner = chain[one // 2]
        strays = _off_line(vertices[at[one]], vertices[ends[owner, 0]], vertices[ends[owner, 1]]) > 2 * resolution
        straight = ~np.isin(owner, owner[strays])
        if straight.all():
            return Chains(chain, ends)


def edge_ends(vertices: Floats, edges: Integers, vertex_number: Integers) -> Incidences:
    """Each edge over its two vertices."""
    inward = units(vertices[edges[:, ::-1].ravel()] - vertices[edges.ravel()])
    return Incidences(np.repeat(np.arange(len(edges)), 2), vertex_number[edges.ravel()].astype(np.int64), inward)
