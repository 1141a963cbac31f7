"""The decorators that compile kernels.

Compiled code allocates nothing: callers pass the arrays, and scratch space lives on the stack.
That lets Numba's reference counting be switched off, which speeds up compiling and running alike.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from numba import config, extending, njit, types

from ncpoly.errors import Error
from ncpoly.kernels.cache import KernelCache
from ncpoly.kernels.linking import HelperCompiler, KernelCompiler

if config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise Error("NUMBA_DISABLE_JIT is set, but ncpoly's kernels are vector code that runs only compiled: unset it")

_jit: Any = partial(njit, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher: Any = _jit(nogil=True, pipeline_class=KernelCompiler)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def _without_literals(dispatcher: Any) -> Any:
    """Numba would compile a copy for each constant that a helper is called with. LLVM folds those by itself."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template_for([*map(types.unliteral, given)], named)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return _without_literals(_jit(no_cpython_wrapper=True, pipeline_class=HelperCompiler)(function))


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small helper into each of its callers."""
    return _without_literals(_jit(forceinline=True, no_cpython_wrapper=True, pipeline_class=HelperCompiler)(function))


def intrinsic(function: Callable[..., Any]) -> Any:
    """Define a function for kernels by the LLVM code that it emits."""
    return extending.intrinsic(function)
