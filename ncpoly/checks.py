"""Turn arguments into arrays, or say what is wrong with them."""

from collections.abc import Hashable
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ncpoly.columns.clouds import points_in
from ncpoly.columns.dataframes import named_coordinates
from ncpoly.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]
Names = NDArray[np.object_]
# One value for each query: an array in the shape of the batch, or a NumPy scalar for a single query. A type checker
# cannot know which, hence the Any.
FloatEach = Floats | Any
IntegerEach = Integers | Any
BooleanEach = Booleans | Any
NameEach = Names | Any
_FLOAT64 = np.dtype(np.float64)


def numbers(value: Any, name: str) -> NDArray[Any]:
    """An array of real numbers, not copied if it is one already. Masked entries become NaN."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
        if array.dtype == object and value is not None:
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{name} must be real numbers, not {'None' if value is None else array.dtype}")
    return array


def floats(value: Any, name: str) -> Floats:
    """A dense, C-ordered float64 copy."""
    if type(value) is np.ndarray and value.dtype is _FLOAT64:
        return value.copy()
    return np.array(numbers(value.toarray() if hasattr(value, "toarray") else value, name), np.float64, order="C")


def finite(value: Any, name: str, shape: tuple[int | None, ...]) -> Floats:
    """A float64 copy with the given shape, in which None stands for any length."""
    array = floats(value, name)
    if array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True)):
        wanted = str(shape).replace("None", "n")
        raise InputError(f"{name} must have shape {wanted}, not {array.shape}")
    if not np.isfinite(array).all():
        place = f" in row {np.argwhere(~np.isfinite(array))[0, 0]}" if array.ndim else ""
        raise InputError(f"{name} must be finite, but there is a NaN or an infinity{place}")
    return array


def point_rows(points: Any, dimension: int) -> tuple[NDArray[Any], tuple[int, ...]]:
    """Flatten points of shape (..., dimension) to rows, and also return the shape of the batch.

    Points whose columns have names, as a DataFrame's do, are read by those names. A cloud or a mesh gives its vertices.
    """
    if type(points) is np.ndarray and (points.dtype is _FLOAT64 or points.dtype.kind in "fiu"):
        array = points
    elif type(points) in (list, tuple):
        array = numbers(points, "points")
    elif isinstance(points, str | PathLike):
        raise InputError(f"points must be numbers, not the name {str(points)!r}; ncpoly.load_points reads a file")
    elif (named := named_coordinates(held := points_in(points), dimension)) is None:
        array = numbers(held, "points")
    else:
        array = np.stack([numbers(column, f"column {title!r} of points") for title, column in named], axis=-1)
    if array.shape == (dimension,):
        return array[None], ()
    if array.shape == (0,):
        array = array.reshape(0, dimension)
    if array.shape[-1:] != (dimension,):
        raise InputError(f"points must have shape (..., {dimension}), not {array.shape}")
    return array.reshape(-1, dimension), array.shape[:-1]


def shaped(rows: NDArray[Any], shape: tuple[int, ...]) -> Any:
    """The reverse of point_rows, for results. One point gives a scalar."""
    return rows.reshape(shape + rows.shape[1:]) if shape else rows[0]


def not_negative(value: Any, name: str) -> float:
    """A number that is zero or more, possibly infinite."""
    try:
        if value >= 0 and (type(value) is float or np.ndim(value) == 0):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a number that is zero or more, not {value!r}")


def one_of(value: Any, name: str, choices: tuple[Any, ...]) -> None:
    if not isinstance(value, Hashable) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def positive(value: float, name: str) -> float:
    """A finite number above zero."""
    if not 0 < (number := not_negative(value, name)) < np.inf:
        raise InputError(f"{name} must be finite and above zero, not {number:g}")
    return number
