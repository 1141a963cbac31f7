"""Points whose columns have names: pandas and Polars frames, a pandas row, Arrow tables, NumPy records.

They are known by their attributes, so that none of those libraries is imported.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ncpoly.columns.axes import Undecided, check_same_unit, coordinate_columns, names_axes, without_bookkeeping
from ncpoly.columns.names import abridged
from ncpoly.errors import InputError, warn


def named_coordinates(points: Any, dimension: int) -> list[tuple[str, Any]] | None:
    """The title and values of each coordinate in turn, or None if the points are to be read by position."""
    labels, column = _labels_and_columns(points)
    if not any(isinstance(label, str | tuple) for label in labels):
        return None
    titles = tuple(" ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels)
    try:
        chosen, is_guess = _chosen(titles, dimension, tuple(_is_numeric(column(k)) for k in range(len(titles))))
    except Undecided as cause:
        raise InputError(
            f"points: {cause}; the columns are {abridged(titles)}. "
            "Name the coordinates x, y and z, or pass them in order as an array, as points[[...]].to_numpy() gives"
        ) from None
    if is_guess:
        order = ", ".join(titles[k] for k in chosen)
        warn(f"the names of the points' columns do not say which axis each is, so they are read in the order {order}")
    return [(titles[k], column(k)) for k in chosen]


def _labels_and_columns(points: Any) -> tuple[list[Any], Callable[[int], Any]]:
    """The columns' labels, if there are any, and a function from a position to its column."""
    if hasattr(points, "iloc"):  # By place, since pandas lets a name stand twice.
        if points.ndim == 1:
            return list(points.index), lambda k: points.iloc[k]
        return list(points.columns), lambda k: points.iloc[:, k]
    fields = getattr(getattr(points, "dtype", None), "names", None)
    labels = list(fields or getattr(points, "column_names", None) or getattr(points, "columns", ()))
    return labels, lambda k: points[labels[k]]


def _is_numeric(column: Any) -> bool:
    first = np.asarray(column if np.isscalar(column) or not hasattr(column, "__len__") else column[:1])
    if first.dtype != object:
        return first.dtype.kind in "fiub"
    return not any(isinstance(value, str) for value in first.flat)


@lru_cache(maxsize=64)  # A loop over the rows of a frame asks again and again.
def _chosen(titles: tuple[str, ...], dimension: int, numeric: tuple[bool, ...]) -> tuple[list[int], bool]:
    """The columns, and whether their order is a guess."""
    letters = [title.lower() for title in titles]
    if len(set(letters) & set("xyz")) == len(titles) == dimension:
        return sorted(range(dimension), key=letters.__getitem__), False  # Also a section's x and z.
    try:
        chosen = coordinate_columns(titles, dimension, numeric.__getitem__)
    except Undecided:
        if len(titles) == dimension and dimension not in (2, 3):
            return list(range(dimension)), False  # The variables of a problem may be called anything.
        if not len(titles) == len(set(letters)) == len(without_bookkeeping(titles)) == dimension:
            raise
        plan = coordinate_columns(titles, 2, numeric.__getitem__) if names_axes(titles) else []
        return [*plan, *(k for k in range(dimension) if k not in plan)], True
    check_same_unit([titles[k] for k in chosen])
    return chosen, False
