"""The decorators that compile kernels, and their cache on disk.

Compiled code allocates nothing: callers pass the arrays, and scratch space lives on the stack.
That lets Numba's reference counting be switched off, which speeds up compiling and running alike.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from numba import extending, njit
from numba.core.caching import FunctionCache

_jit: Any = partial(njit, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)


def _digest_of_sources() -> str:
    folder = Path(__file__).parent
    digest = hashlib.sha256()
    for source in [*sorted(folder.rglob("*.py")), folder.parent / "tolerances.py"]:
        digest.update(source.read_bytes())
    return digest.hexdigest()


_SOURCES = _digest_of_sources()


_listeners: list[Callable[[], object]] = []


def on_first_compile(listener: Callable[[], object]) -> None:
    """Call back once, when a kernel is next missing from the cache."""
    _listeners[:] = [listener]


class _Cache(FunctionCache):
    """Numba watches only a function's own file; this watches all that it may have inlined."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), _SOURCES

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = super().load_overload(signature, context)
        if compiled is None and _listeners:
            _listeners.pop()()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # A full disk costs the next run its head start, nothing more.
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher: Any = _jit(nogil=True)(function)
    with suppress(RuntimeError):  # Numba found no folder to write to.
        dispatcher._cache = _Cache(function)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return _jit(no_cpython_wrapper=True)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small helper into each of its callers."""
    return _jit(forceinline=True, no_cpython_wrapper=True)(function)


def intrinsic(function: Callable[..., Any]) -> Any:
    """Define a function for kernels by the LLVM code that it emits."""
    return extending.intrinsic(function)
