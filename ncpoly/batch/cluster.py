"""Queries on Dask arrays: lazy, block by block, with each shape built once in each process."""

import dataclasses
import functools
import hashlib
import inspect
import os
import pickle
import sys
import warnings
from collections.abc import Callable
from threading import Lock
from typing import Any, TypeVar, cast

import numpy as np

from ncpoly.checks import numbers
from ncpoly.errors import InputError, OpenMeshWarning
from ncpoly.extras import import_extra

Query = TypeVar("Query", bound=Callable[..., Any])
_SHAPES_KEPT = 16  # In each process, the most recently used.

_unpacked: dict[str, tuple[Any, set[Any]]] = {}  # By digest: a shape, and the queries that it is set up for.
_lock = Lock()


def _new_lock() -> None:
    """The child gets a new lock. Waiting for the old one could deadlock, since its holder may be compiling."""
    global _lock
    _lock = Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


def takes_dask(shapes: tuple[str, ...], **item_dimensions: int) -> Callable[[Query], Query]:
    """Make a query lazy when one of the named arguments is a Dask array.

    `shapes` are the arguments to send to the workers. An item has 1 dimension for a point and 2 for a pose.
    """

    def decorate(query: Query) -> Query:
        @functools.wraps(query)
        def maybe_lazy(*args: Any, **kwargs: Any) -> Any:
            if "dask.array" not in sys.modules:
                return query(*args, **kwargs)
            kind = getattr(sys.modules["dask.array"], "Array", None)
            if kind is None or not any(isinstance(value, kind) for value in (*args, *kwargs.values())):
                return query(*args, **kwargs)
            arguments = inspect.signature(query).bind(*args, **kwargs).arguments
            return _lazy(maybe_lazy, arguments, shapes, item_dimensions)

        return cast(Query, maybe_lazy)

    return decorate


def lazily(query: Any, arguments: dict[str, Any], shapes: tuple[str, ...], **item_dimensions: int) -> Any:
    """Answer a query that was called with `lazy=True` and these arguments: its result, with Dask arrays for fields."""
    da = import_extra("dask.array", "dask")
    arguments = {name: value for name, value in arguments.items() if name != "lazy"}
    given = [name for name in item_dimensions if arguments[name] is not None]
    if not given:
        raise InputError(f"lazy=True needs an array as {' or '.join(item_dimensions)}")
    for name in given:
        if not isinstance(arguments[name], da.Array):
            arguments[name] = numbers(arguments[name], f"with lazy=True, {name}")
    return _lazy(query, arguments, shapes, item_dimensions)


class LazyFields:
    """Stands for a result whose fields are computed when they are read. Here each is a Dask array."""

    def __init__(self, sample: Any, field: Callable[[str], Any]) -> None:
        self._sample = sample
        self._field = field

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._field(name)

    def __dir__(self) -> list[str]:
        return [name for name in dir(self._sample) if not name.startswith("_")]

    def __repr__(self) -> str:
        return f"<{type(self._sample).__name__} with lazy fields: {', '.join(dir(self))}>"


def _lazy(query: Any, arguments: dict[str, Any], shapes: tuple[str, ...], item_dimensions: dict[str, int]) -> Any:
    import dask
    import dask.array as da

    arrays = {name: da.asarray(arguments.pop(name)) for name in item_dimensions if arguments.get(name) is not None}
    if strays := [name for name, value in arguments.items() if isinstance(value, da.Array)]:
        raise InputError(f"{strays[0]} cannot be a Dask array")
    items = {name: array.shape[max(array.ndim - item_dimensions[name], 0) :] for name, array in arrays.items()}
    if np.isnan([size for shape in items.values() for size in shape]).any():
        raise InputError("the last axis of the Dask array has an unknown size; call compute_chunk_sizes() first")
    # A call on empty arrays finds a bad argument now, and gives the result's shape and dtype.
    empty_arrays = {name: np.empty((0, *items[name]), array.dtype) for name, array in arrays.items()}
    sample = query(**arguments, **empty_arrays)

    stored = [pickle.dumps(arguments.pop(name, None)) for name in shapes]
    digests = [hashlib.sha256(data).hexdigest() for data in stored]
    delayed_shapes = [
        dask.delayed(data, name=f"ncpoly-{digest}", traverse=False)
        for data, digest in zip(stored, digests, strict=True)
    ]
    options = dict(arguments)
    if "workers" in inspect.signature(query).parameters:
        options |= {"workers": arguments.get("workers") or 1, "progress": False}
    batch = max(array.ndim - len(items[name]) for name, array in arrays.items())
    operands: list[Any] = []
    for name, array in arrays.items():
        own = [f"{name} {axis}" for axis in range(len(items[name]))]
        operands += [array, (*map(str, range(batch - array.ndim + len(own), batch)), *own)]

    run = functools.partial(_run_block, query, dict(zip(shapes, digests, strict=True)), empty_arrays, options)
    shared = [part for shape in delayed_shapes for part in (shape, None)]
    axes = tuple(map(str, range(batch)))
    meta = np.empty((0,) * batch, object)
    # Arrays that broadcast against each other, as the axes of a grid do, are meant to multiply their chunks.
    with warnings.catch_warnings(action="ignore", category=da.PerformanceWarning):
        results = da.blockwise(run, axes, *shared, *operands, concatenate=True, meta=meta, token=query.__name__)
    return _arrays_of(results, sample)


def _arrays_of(results: Any, sample: Any) -> Any:
    """Each block of `results` is a query's whole result, so fields that are computed together share the work."""
    import dask.array as da

    def field(name: str | None) -> Any:
        like = _field_of(sample, name)
        if like is None:
            return None
        axes = tuple(range(results.ndim))
        added = dict(enumerate(like.shape[1:], results.ndim))
        meta = np.empty((0,) * (len(axes) + len(added)), like.dtype)
        pick = functools.partial(_field_of, name=name, dtype=like.dtype)
        return da.blockwise(pick, (*axes, *added), results, axes, new_axes=added, meta=meta, token=name or "result")

    if isinstance(sample, np.ndarray):
        return field(None)
    if isinstance(sample, dict):
        return {key: field(key) for key in sample}
    if dataclasses.is_dataclass(sample):
        kind: Any = type(sample)
        return kind(**{entry.name: field(entry.name) for entry in dataclasses.fields(sample)})
    return LazyFields(sample, field)


def _field_of(result: Any, name: str | None, dtype: Any = None) -> Any:
    if name is not None:
        result = result[name] if isinstance(result, dict) else getattr(result, name)
    return None if result is None and dtype is None else np.asarray(result, dtype)


def _run_block(
    query: Any,
    digests: dict[str, str],
    empty_arrays: dict[str, Any],
    options: dict[str, Any],
    *operands: Any,
) -> Any:
    shapes = {}
    with _lock:  # So that a worker's threads do not each build the same BVH.
        for (name, digest), data in zip(digests.items(), operands, strict=False):
            _unpacked[digest] = _unpacked.pop(digest) if digest in _unpacked else (pickle.loads(data), set())
            shapes[name] = _unpacked[digest][0]
        ready = [_unpacked[digest][1] for digest in digests.values()]
        if not all(query in queries for queries in ready):
            with warnings.catch_warnings(action="ignore", category=OpenMeshWarning):  # The client has warned.
                query(**shapes, **empty_arrays, **options)
            for queries in ready:
                queries.add(query)
        while len(_unpacked) > _SHAPES_KEPT:
            del _unpacked[next(iter(_unpacked))]
    return query(**shapes, **dict(zip(empty_arrays, operands[len(shapes) :], strict=True)), **options)
