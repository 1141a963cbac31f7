"""The boundary of each triangle as a sum of edges, with those that meet others in a T-junction split there."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.mesh.arrays import lengths
from ncpoly.mesh.welding import Distinct, rising
from ncpoly.tolerances import IN_LINE

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Edge = tuple[int, int]  # From the lower vertex to the higher
_SORTING_AXIS = np.array([0.5377, 0.3129, 0.7829])


def triangle_boundaries(triangles: Distinct, resolution: float) -> tuple["csr_array", Integers]:
    """A matrix of 1 and -1 with a row for each edge and a column for each triangle, and the edges' ends."""
    from scipy.sparse import csr_array

    corners = triangles.corners
    edge = triangles.edge.ravel()
    signs = rising(triangles.corners).ravel()
    ends = np.zeros((edge.max(initial=-1) + 1, 2), np.int64)
    starts = corners.ravel()
    stops = np.roll(corners, -1, axis=1).ravel()
    ends[edge, 0] = np.minimum(starts, stops)
    ends[edge, 1] = np.maximum(starts, stops)
    boundaries = csr_array((signs, (edge, np.arange(len(edge)) // 3)), shape=(len(ends), len(corners)))

    # Two T-junctions along an edge that bodies share can pass for plain edges, but those do not cancel.
    users = np.diff(boundaries.indptr)
    is_plain = (users <= 2) & ((users < 2) | (boundaries @ triangles.surplus == 0))
    suspects = np.flatnonzero(users == 1 if is_plain.all() and triangles.surplus.all() else users > 0)
    splits = _Splitter(triangles, ends[suspects], resolution).splits() if suspects.size else {}
    if not splits:
        return boundaries, ends
    numbers = dict(zip(map(tuple, ends[suspects].tolist()), suspects.tolist(), strict=True))
    new = sorted({part for parts in splits.values() for part in parts} - numbers.keys())
    numbers |= {part: len(ends) + number for number, part in enumerate(new)}
    entries = [
        (numbers[part], numbers[whole], sign) for whole in splits.keys() - new for part, sign in _leaves(whole, splits)
    ]
    rows, columns, values = np.array(entries).T
    whole = np.setdiff1d(np.arange(len(ends)), columns)
    ends = np.r_[ends, np.array(new, np.int64).reshape(-1, 2)]
    places = np.r_[rows, whole], np.r_[columns, whole]
    splitting = csr_array((np.r_[values, np.ones(len(whole), int)], places), shape=(len(ends), boundaries.shape[0]))
    return splitting @ boundaries, ends


def has_t_junctions(triangles: Distinct, open_edges: Integers, resolution: float) -> bool:
    return bool(_Splitter(triangles, np.sort(open_edges, axis=1), resolution).splits())


def _leaves(edge: Edge, splits: dict[Edge, dict[Edge, int]]) -> list[tuple[Edge, int]]:
    """The parts of an edge that are split no further, each with 1 if it runs the same way, or else -1."""
    leaves = []
    pending = [(edge, 1)]
    while pending:
        edge, sign = pending.pop()
        if edge in splits:
            pending += [(part, sign * sense) for part, sense in splits[edge].items()]
        else:
            leaves.append((edge, sign))
    return leaves


class _Splitter:
    """Where two edges leave a vertex the same way, the longer is split at the end of the shorter, and so on."""

    def __init__(self, triangles: Distinct, ends: Integers, resolution: float) -> None:
        self._triangles = triangles
        self._resolution = resolution
        self._tails = ends.ravel()
        self._heads = ends[:, ::-1].ravel()

    def _overlapping(self, tails: Integers, heads: Integers) -> tuple[Integers, Integers, Integers]:
        """Vertices, each with the nearer and the further end of two edges that leave it the same way."""
        along: Floats = self._triangles.vertices[heads] - self._triangles.vertices[tails]
        sizes = lengths(along)
        directions = along / sizes[:, None]
        order = np.argsort(4.0 * tails + directions @ _SORTING_AXIS, kind="stable")
        one = order[:-1]
        other = order[1:]
        one, other = np.where(sizes[one] < sizes[other], [one, other], [other, one])
        in_line = lengths(directions[one] - directions[other]) <= IN_LINE + 4 * self._resolution / sizes[one]
        found = (tails[one] == tails[other]) & in_line & (sizes[other] - sizes[one] > 4 * self._resolution)
        return tails[one[found]], heads[one[found]], heads[other[found]]

    def splits(self) -> dict[Edge, dict[Edge, int]]:
        """For each edge that is split, its two parts and how they run."""
        splits: dict[Edge, dict[Edge, int]] = {}
        found = self._overlapping(self._tails, self._heads)
        if not len(found[0]):
            return splits
        neighbours: dict[int, set[int]] = defaultdict(set)
        for tail, head in zip(self._tails.tolist(), self._heads.tolist(), strict=True):
            neighbours[tail].add(head)
        slivers = set(map(frozenset, self._triangles.corners.tolist()))  # These fill a junction by themselves.
        while len(found[0]):
            changed = set()
            for start, middle, end in zip(*(column.tolist() for column in found), strict=True):
                parts = {_edge(start, middle): _sense(start, middle), _edge(middle, end): _sense(middle, end)}
                if end in neighbours[start] and frozenset((start, middle, end)) not in slivers:
                    splits[_edge(start, end)] = {part: sense * _sense(start, end) for part, sense in parts.items()}
                    neighbours[start].remove(end)
                    neighbours[end].remove(start)
                    if _edge(middle, end) not in splits:
                        neighbours[middle].add(end)
                        neighbours[end].add(middle)
                    changed |= {start, middle, end}
            pairs = [(tail, head) for tail in sorted(changed) for head in sorted(neighbours[tail])]
            found = self._overlapping(*np.array(pairs, np.int64).reshape(-1, 2).T)
        return splits


def _edge(one: int, other: int) -> Edge:
    return min(one, other), max(one, other)


def _sense(start: int, end: int) -> int:
    return 1 if start < end else -1
