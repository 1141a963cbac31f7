"""The decorators that compile kernels.

Compiled code allocates nothing: callers pass the arrays, and scratch space lives on the stack.
That lets Numba's reference counting be switched off, which speeds up compiling and running alike.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from numba import config, extending, njit, types

from ncpoly.errors import Error
from ncpoly.forking import fork_safe
from ncpoly.kernels.checked import CHECKED
from ncpoly.kernels.internals import INTERNALS_ARE_KNOWN

if INTERNALS_ARE_KNOWN:
    from ncpoly.kernels.cache import KernelCache
    from ncpoly.kernels.linking import HelperCompiler, KernelCompiler

if config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise Error("NUMBA_DISABLE_JIT is set, but ncpoly's kernels are vector code that runs only compiled: unset it")

with suppress(ImportError):
    from numba.core.compiler_lock import global_compiler_lock

    fork_safe(global_compiler_lock)

_jit: Any = partial(njit, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, boundscheck=CHECKED)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    if not INTERNALS_ARE_KNOWN:
        with suppress(RuntimeError):  # Numba finds no folder for its cache.
            return _jit(nogil=True, cache=not CHECKED)(function)  # Its key knows nothing of that mode.
        return _jit(nogil=True)(function)
    dispatcher: Any = _jit(nogil=True, pipeline_class=KernelCompiler)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def helper(function: Callable[..., Any], *, forceinline: bool = False) -> Any:
    """Compile a function that only kernels call."""
    jit = partial(_jit, forceinline=forceinline, no_cpython_wrapper=True)
    if not INTERNALS_ARE_KNOWN:
        return jit()(function)
    dispatcher = jit(pipeline_class=HelperCompiler)(function)
    # Numba would compile a copy for each constant that a helper is called with. LLVM folds those by itself.
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template_for([*map(types.unliteral, given)], named)
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small helper into each of its callers."""
    return helper(function, forceinline=True)


def intrinsic(function: Callable[..., Any]) -> Any:
    """Define a function for kernels by the LLVM code that it emits."""
    return extending.intrinsic(function)
