"""Flat memory: pointers, scratch space, and loads and stores of lanes. Only the checked mode tests their bounds."""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.errors import RequireLiteralValue
from numba.extending import lower_builtin, models, register_model

from ncpoly.kernels.checked import address_of, check_access, derived_pointer, new_pointer, pointer_type
from ncpoly.kernels.compile import intrinsic
from ncpoly.kernels.simd.lanes import Lanes

Pointer = Any  # Indexed like a flat array, with no negative indices and no length.
CACHE_LINE = 64
_INT64 = ir.IntType(64)


class PointerType(types.CPointer):
    """Numba's own pointer, but for its bounds in the checked mode."""


@register_model(PointerType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: PointerType) -> None:
        element = manager.lookup(kind.dtype).get_data_type()
        super().__init__(manager, kind, pointer_type(element.as_pointer()))


def as_pointer(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A pointer as it is, or one to the start of an array."""
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    return new_pointer(builder, array.data, builder.mul(array.nitems, array.itemsize))


def _address_at(context: Any, builder: Any, signature: Any, values: Any, lanes: Lanes | None = None) -> Any:
    """Of the element or the lanes that the first two arguments name: the memory, and an offset."""
    memory = as_pointer(context, builder, signature.args[0], values[0])
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    address = builder.gep(address_of(builder, memory), [offset])
    if lanes is not None:
        address = builder.bitcast(address, lanes.llvm.as_pointer())
    check_access(context, builder, memory, address)
    return address


@lower_builtin(operator.getitem, PointerType, types.Integer)
def _read_element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address_at(context, builder, signature, values))


@lower_builtin(operator.setitem, PointerType, types.Integer, types.Any)
def _write_element(context: Any, builder: Any, signature: Any, values: Any) -> None:
    builder.store(values[2], _address_at(context, builder, signature, values))


@intrinsic
def pointer(_: Any, memory: Any, offset: Any) -> Any:
    """The address of an element of a C-contiguous array, or of one further along a pointer."""
    if getattr(memory, "layout", "C") != "C":
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        start = as_pointer(context, builder, memory, values[0])
        return derived_pointer(builder, start, builder.gep(address_of(builder, start), [values[1]]))

    return PointerType(memory.dtype)(memory, types.intp), emit


@intrinsic
def scratch(_: Any, size: Any, dtype: Any) -> Any:
    """Uninitialised room on the stack, until the function that asks for it returns. A pointer stands for its dtype."""
    if not isinstance(size, types.IntegerLiteral):
        raise RequireLiteralValue("the size must be a constant")

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        room = cgutils.alloca_once(builder, context.get_data_type(dtype.dtype), size=size.literal_value)
        room.align = CACHE_LINE
        return new_pointer(builder, room, _INT64(size.literal_value * dtype.dtype.bitwidth // 8))

    return PointerType(dtype.dtype)(size, dtype), emit


@intrinsic
def like(_: Any, memory: Any, number: Any) -> Any:
    """The number in the type that a pointer points to."""
    return memory.dtype(memory, memory.dtype), lambda _, __, ___, values: values[1]


def loader(width: int) -> Any:
    """A function that reads memory[offset : offset + width] as lanes."""

    @intrinsic
    def load(_: Any, memory: Any, offset: Any) -> Any:
        lanes = Lanes(memory.dtype, width)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address_at(context, builder, signature, values, lanes), align=4)

        return lanes(memory, types.intp), emit

    return load


@intrinsic
def prefetch(_: Any, memory: Any, offset: Any) -> Any:
    """Ask for an element's cache line ahead of its use. Any address will do."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        address = builder.bitcast(builder.gep(address_of(builder, values[0]), [values[1]]), cgutils.voidptr_t)
        to_read, keep_near, is_data = map(cgutils.int32_t, (0, 3, 1))
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [address, to_read, keep_near, is_data])

    return types.none(memory, types.intp), emit


@intrinsic
def store(_: Any, memory: Any, offset: Any, lanes: Any) -> Any:
    """Write lanes at an offset. Float64 is rounded to float32 where the memory is."""
    is_narrowed = lanes.dtype == types.float64 and memory.dtype == types.float32
    if lanes.dtype != memory.dtype and not is_narrowed:
        return None
    stored = Lanes(memory.dtype, lanes.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.fptrunc(values[2], stored.llvm) if is_narrowed else values[2]
        builder.store(value, _address_at(context, builder, signature, values, stored), align=4)

    return types.none(memory, types.intp, lanes), emit
