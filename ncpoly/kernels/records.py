"""Records with named fields, which Python fills and kernels read and write.

A record is declared as a class with annotations: `int`, `float`, tuples of those, pointers such as
`Float64s`, and other records. In a kernel a record is a reference, and `record[n]` is the n-th after
it. In Python it owns its memory and all that it points to, so holding it is all that a call needs.
"""

import operator
from functools import cache
from typing import Annotated, Any, Self, SupportsIndex, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
)

from ncpoly.kernels.checked import (
    WORDS_IN_A_POINTER,
    address_of,
    check_access,
    derived_pointer,
    new_pointer,
    pointer_type,
    stored_pointer,
)
from ncpoly.kernels.compile import intrinsic
from ncpoly.kernels.simd.memory import PointerType, as_pointer

Float64s = Annotated[Any, PointerType(types.float64)]
Float32s = Annotated[Any, PointerType(types.float32)]
Int64s = Annotated[Any, PointerType(types.int64)]
Int32s = Annotated[Any, PointerType(types.int32)]
Int8s = Annotated[Any, PointerType(types.int8)]
Bytes = Annotated[Any, PointerType(types.uint8)]
Vector64 = tuple[float, float, float]

_WORD = 8
_INT64 = ir.IntType(64)
_ADDRESS = ir.IntType(8).as_pointer()


class _Declaration(type):
    """So that a kernel can be given a record's class."""


class Record(metaclass=_Declaration):
    """A field that is not given is zero."""

    def __init__(self, **fields: Any) -> None:
        self._memory = np.zeros(1, dtype_of(type(self)))
        self.address: int = self._memory.ctypes.data
        for name, value in fields.items():
            self._memory[name] = _stored(value, _fields(type(self))[name][0])
        vars(self).update(fields)

    @property
    def reference(self) -> Any:
        """What a field of its type holds, in an array of records."""
        return stored_pointer(self.address, self._memory.nbytes)

    def __getitem__(self, number: SupportsIndex) -> Self:
        raise TypeError("only a kernel steps from one record to the next")


class _Reference(types.Type):
    def __init__(self, declared: type) -> None:
        self.declared = declared
        super().__init__(name=f"{declared.__module__}.{declared.__name__}")


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, pointer_type(_ADDRESS))


@typeof_impl.register(_Declaration)
def _type_of_class(declared: type, _: Any) -> Any:
    return types.TypeRef(_Reference(declared))


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_numba_type(part) for part in get_args(hint)])
    if hasattr(hint, "_fields"):
        parts = get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(part) for part in parts], hint)
    return _Reference(hint) if isinstance(hint, _Declaration) else {int: types.int64, float: types.float64}[hint]


def _parts(kind: Any) -> list[Any]:
    """The types in a tuple's type."""
    return list(kind)


def _numpy_type(kind: Any) -> np.dtype[Any]:
    if isinstance(kind, types.BaseTuple):
        parts = [_numpy_type(part) for part in _parts(kind)]
        return np.dtype((parts[0], len(parts)) if len(set(parts)) == 1 else [("", part) for part in parts])
    if WORDS_IN_A_POINTER > 1 and isinstance(kind, PointerType | _Reference):
        return np.dtype((np.int64, WORDS_IN_A_POINTER))
    return np.dtype(np.float64 if kind == types.float64 else np.int64)


@cache
def _fields(declared: type) -> dict[str, tuple[Any, int]]:
    """Each field's type in Numba, and its offset in bytes."""
    fields = {}
    offset = 0
    for name, hint in get_type_hints(declared, include_extras=True).items():
        fields[name] = _numba_type(hint), offset
        offset += _numpy_type(fields[name][0]).itemsize
    return fields


@cache
def dtype_of(declared: type) -> np.dtype[Any]:
    """For a NumPy array of such records. A pointer is stored as its address."""
    return np.dtype([(name, _numpy_type(kind)) for name, (kind, _) in _fields(declared).items()])


def _stored(value: Any, kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return tuple(_stored(part, of) for part, of in zip(value, _parts(kind), strict=True))
    if not isinstance(kind, PointerType | _Reference):
        return value
    if value is None or isinstance(value, Record):
        return stored_pointer(0, 0) if value is None else value.reference
    wanted = dtype_of(kind.declared) if isinstance(kind, _Reference) else np.dtype(kind.dtype.name)
    if value.dtype != wanted or not value.flags.c_contiguous:
        raise TypeError(f"a kernel needs contiguous {wanted} here, and was given {value.dtype}")
    return stored_pointer(value.ctypes.data, value.nbytes)


@templates.infer_getattr
class _FieldTypes(templates.AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return _fields(reference.declared).get(name, (None,))[0]


def _place(context: Any, builder: Any, reference: _Reference, record: Any, name: str) -> tuple[Any, Any]:
    kind, offset = _fields(reference.declared)[name]
    field = builder.gep(address_of(builder, record), [_INT64(offset)])
    field = builder.bitcast(field, context.get_value_type(kind).as_pointer())
    check_access(context, builder, record, field)
    return field, kind


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, record: Any, name: str) -> Any:
    return builder.load(_place(context, builder, reference, record, name)[0], align=_WORD)


@lower_setattr_generic(_Reference)
def _write_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    place, kind = _place(context, builder, signature.args[0], values[0], name)
    builder.store(context.cast(builder, values[1], signature.args[1], kind), place, align=_WORD)


@type_callable(operator.getitem)
def _type_of_step(_: Any) -> Any:
    return lambda first, n: first if isinstance(first, _Reference) and isinstance(n, types.Integer) else None


@lower_builtin(operator.getitem, _Reference, types.Integer)
def _step(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    number = context.cast(builder, values[1], signature.args[1], types.int64)
    offset = builder.mul(number, _size_of(signature.args[0]))
    return derived_pointer(builder, values[0], builder.gep(address_of(builder, values[0]), [offset]))


def _size_of(reference: _Reference) -> Any:
    return _INT64(dtype_of(reference.declared).itemsize)


@intrinsic
def record_at(_: Any, declared: Any, place: Any) -> Any:
    """The record at an address, or the one that an array, a pointer or another record starts with."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if isinstance(place, types.Integer):
            is_null = builder.icmp_unsigned("==", values[1], _INT64(0))
            size = builder.select(is_null, _INT64(0), _size_of(declared.instance_type))
            return new_pointer(builder, builder.inttoptr(values[1], _ADDRESS), size)
        start = as_pointer(context, builder, place, values[1])
        return derived_pointer(builder, start, builder.bitcast(address_of(builder, start), _ADDRESS))

    return declared.instance_type(declared, place), emit


@intrinsic
def new_records(_: Any, declared: Any, count: Any) -> Any:
    """Uninitialised records on the stack, until the function that asks for them returns."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    size = dtype_of(declared.instance_type.declared).itemsize * count.literal_value

    def emit(_: Any, builder: Any, *__: Any) -> Any:
        room = cgutils.alloca_once(builder, _INT64, size=size // _WORD)
        return new_pointer(builder, builder.bitcast(room, _ADDRESS), _INT64(size))

    return declared.instance_type(declared, count), emit


@intrinsic
def copy_record(_: Any, source: Any, target: Any) -> Any:
    if source != target:
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        for name in _fields(source.declared):
            value = _read_field(context, builder, source, values[0], name)
            builder.store(value, _place(context, builder, target, values[1], name)[0], align=_WORD)

    return types.none(source, target), emit
