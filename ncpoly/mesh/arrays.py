"""Small operations on rows of arrays."""

from typing import Any

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers


def dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(dots(vectors, vectors))


def units(vectors: Floats) -> Floats:
    """Zero rows stay zero."""
    size = lengths(vectors)[..., None]
    return np.divide(vectors, size, out=np.zeros_like(vectors), where=size > 0)


def sums(groups: Integers, rows: Floats, count: int) -> Floats:
    return np.stack([np.bincount(groups, column, count) for column in rows.T], axis=1).astype(float)


def ranked(rows: Any) -> tuple[Integers, Integers]:
    """The rank of each row among the distinct ones, and the index of the first row of each rank."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    ranks = np.empty(len(rows), np.int64)
    ranks[order] = np.cumsum(is_new) - 1
    return ranks, order[is_new]


def first_equal(rows: Any) -> Integers:
    """For each row, the index of the first one that equals it."""
    ranks, firsts = ranked(rows)
    return firsts[ranks]


def repeats(rows: Any) -> Booleans:
    """Which rows equal an earlier one."""
    return first_equal(rows) != np.arange(len(rows))


def components(count: int, one: Any, other: Any) -> Integers:
    """A label for each of count items, the same for all that the pairs (one, other) connect."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = coo_array((np.ones(len(one), bool), (one, other)), shape=(count, count))
    return connected_components(pairs, directed=False)[1].astype(np.int64)


def grouped(groups: Integers, count: int) -> tuple[Integers, Integers]:
    """The items in the order of their groups, and where each of count groups starts and the last ends."""
    order = np.argsort(groups, kind="stable")
    return order, np.searchsorted(groups[order], np.arange(count + 1))


def rotated(rows: Floats, rotation: Floats) -> Floats:
    """Elementwise, since the rounding of a matrix product depends on the number of rows."""
    return rows[:, :1] * rotation[:, 0] + rows[:, 1:2] * rotation[:, 1] + rows[:, 2:] * rotation[:, 2]
