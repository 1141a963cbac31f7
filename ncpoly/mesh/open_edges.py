"""The boundary loops of a mesh, in the hierarchy of runs that the winding kernel reads."""

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.kernels.inside.boundary_loops import AREA, CENTRE, CHILD, DIPOLE, END, RADIUS, RUN_SIZE, RUNS, START
from ncpoly.mesh.arrays import lengths
from ncpoly.mesh.welding import Indices, following, rising


def open_edges(corners: Integers | Indices, edge: Indices, weights: Integers) -> Integers:
    """(k, 2) vertices: each edge along which the weighted triangles do not cancel, as often as they do not."""
    senses = rising(corners).ravel()
    excess = np.bincount(edge, senses * np.repeat(weights, 3)).astype(np.int64)
    half_edges = np.flatnonzero(excess[edge])
    half_edges = half_edges[np.unique(edge[half_edges], return_index=True)[1]]
    ends = np.sort(corners.ravel()[np.c_[half_edges, following(half_edges)]], axis=1)
    excess = excess[excess != 0]
    return np.repeat(np.where(excess[:, None] > 0, ends, ends[:, ::-1]), abs(excess), axis=0).astype(np.int64)


def _in_loops(edges: Integers) -> tuple[Integers, Integers]:
    """The edges in the order in which they follow each other, and the loop of each."""
    count = len(edges)
    before = np.empty(len(edges), np.int64)
    before[np.argsort(edges[:, 0], kind="stable")] = np.argsort(edges[:, 1], kind="stable")
    # Look back twice as far in each round, for the lowest edge of the loop and the way to it.
    lowest = np.arange(count)
    steps = np.zeros(count, np.int64)
    for power in range(count.bit_length()):
        is_lower = lowest[before] < lowest
        steps = np.where(is_lower, steps[before] + (1 << power), steps)
        lowest = np.minimum(lowest, lowest[before])
        before = before[before]
    order = np.lexsort((steps, lowest))
    return edges[order], lowest[order]


def _along_a_curve(points: Floats) -> Integers:
    """Morton's order, which keeps near points together."""
    cells = ((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() + 1e-300) * 1023).astype(np.int64)
    return np.sum([(cells >> bit & 1) << 3 * bit + np.arange(3) for bit in range(10)], axis=(0, 2))


def loop_hierarchy(vertices: Floats, edges: Integers) -> Floats:
    """The nodes, root first. Runs are joined along their loop, and whole loops with those near them."""
    edges, loop = _in_loops(edges)
    runs = np.zeros((len(edges), RUN_SIZE))
    runs[:, START : START + 3], runs[:, END : END + 3] = vertices[edges.T]
    runs[:, CENTRE : CENTRE + 3] = vertices[edges].mean(axis=1)
    runs[:, RADIUS] = lengths(np.diff(vertices[edges], axis=1)[:, 0]) / 2
    levels: list[Floats] = []
    while len(runs) > RUNS:
        is_whole = (loop < 0) | (np.bincount(loop + 1)[loop + 1] == 1)
        loop = np.where(is_whole, -1, loop)
        order = np.lexsort((is_whole * _along_a_curve(runs[:, CENTRE : CENTRE + 3]), loop))
        runs = runs[order]
        loop = loop[order]
        lane = (np.arange(len(loop)) - np.searchsorted(loop, loop)) % RUNS
        first_number = 1 + sum(map(len, levels))
        levels.append(_nodes(runs, lane))
        runs = _merged(runs, lane == 0)
        loop = loop[lane == 0]
        runs[:, CHILD] = first_number + np.arange(len(runs))
    return np.concatenate([_nodes(runs, np.arange(len(runs))), *levels]).ravel()


def _nodes(runs: Floats, lane: Integers) -> Floats:
    """An unused lane holds an edge of no length."""
    node = np.cumsum(lane == 0) - 1
    nodes = np.zeros((node[-1] + 1, RUN_SIZE, RUNS))
    nodes[node, :, lane] = runs
    return nodes


def _merged(runs: Floats, is_first: Integers) -> Floats:
    """A ribbon is those of the parts, and a fan from the centre over their chords and back along its own."""
    firsts = np.flatnonzero(is_first)
    group = np.cumsum(is_first) - 1
    starts, ends, centres = (runs[:, field : field + 3] for field in (START, END, CENTRE))
    is_closed = np.logical_and.reduceat((starts == ends).all(axis=1), firsts)
    start = starts[firsts]
    end = np.where(is_closed[:, None], start, ends[np.r_[firsts[1:], len(runs)] - 1])
    centre = (np.minimum.reduceat(centres, firsts) + np.maximum.reduceat(centres, firsts)) / 2
    fan = np.cross(starts - centre[group], ends - centre[group]) / 2
    back = np.cross(end - centre, start - centre) / 2
    merged = np.zeros((len(firsts), RUN_SIZE))
    merged[:, START : START + 3] = start
    merged[:, END : END + 3] = end
    merged[:, CENTRE : CENTRE + 3] = centre
    merged[:, DIPOLE : DIPOLE + 3] = np.add.reduceat(runs[:, DIPOLE : DIPOLE + 3] + fan, firsts) + back
    merged[:, AREA] = np.add.reduceat(runs[:, AREA] + lengths(fan), firsts) + lengths(back)
    merged[:, RADIUS] = np.maximum.reduceat(lengths(centres - centre[group]) + runs[:, RADIUS], firsts) * (1 + 1e-6)
    return merged
