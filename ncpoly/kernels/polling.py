"""`allow_interrupt()`, for the loops of kernels that may run long.

It costs a reading of the clock. Ten times a second on each thread it takes the GIL and calls `interrupts.poll`, and
an exception from there, such as KeyboardInterrupt, unwinds the kernel.
"""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types

from ncpoly import interrupts
from ncpoly.kernels.compile import helper, intrinsic

_PERIOD = 100_000_000  # Nanoseconds
_SLOTS = 251  # A prime. Threads that share one take turns.
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_last_polls = (ctypes.c_int64 * _SLOTS)()
_clock = ctypes.cdll.ucrtbase._timespec64_get if sys.platform == "win32" else ctypes.CDLL(None).timespec_get
binding.add_symbol("ncpoly_last_polls", ctypes.addressof(_last_polls))
binding.add_symbol("ncpoly_timespec_get", ctypes.cast(_clock, ctypes.c_void_p).value)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def _period_now(_: Any) -> Any:
    def emit(_: Any, builder: Any, *__: Any) -> Any:
        timespec = cgutils.alloca_once(builder, _INT64, size=2)
        _call(builder, "ncpoly_timespec_get", _INT32, timespec, _INT32(1))
        nanoseconds = builder.and_(builder.load(builder.gep(timespec, [_INT32(1)])), _INT64(0xFFFFFFFF))
        return builder.udiv(
            builder.add(builder.mul(builder.load(timespec), _INT64(10**9)), nanoseconds), _INT64(_PERIOD)
        )

    return types.int64(), emit


@intrinsic
def _last_poll(_: Any) -> Any:
    """A pointer to this thread's."""

    def emit(_: Any, builder: Any, *__: Any) -> Any:
        table = builder.module.globals.get("ncpoly_last_polls") or ir.GlobalVariable(
            builder.module, _INT64, "ncpoly_last_polls"
        )
        thread = _call(builder, "PyThread_get_thread_ident", ir.IntType(8 * ctypes.sizeof(ctypes.c_ulong)))
        return builder.gep(table, [builder.urem(thread, thread.type(_SLOTS))])

    return types.CPointer(types.int64)(), emit


@intrinsic
def _poll(_: Any) -> Any:
    def emit(context: Any, builder: Any, *_: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        name = context.insert_const_string(builder.module, interrupts.__name__)
        module = _call(builder, "PyImport_ImportModule", python.pyobj, name)
        result = cgutils.alloca_once_value(builder, module)
        with builder.if_then(cgutils.is_not_null(builder, module)):
            builder.store(python.call_method(module, interrupts.poll.__name__), result)
            python.decref(module)
        python.decref(builder.load(result))
        python.gil_release(gil)
        with builder.if_then(cgutils.is_null(builder, builder.load(result)), likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), emit


@helper
def allow_interrupt() -> None:
    last = _last_poll()
    now = _period_now()
    if last[0] != now:
        last[0] = now
        _poll()
