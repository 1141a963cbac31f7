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

from ncpoly.kernels.compile import intrinsic

Float64s = Annotated[Any, types.CPointer(types.float64)]
Float32s = Annotated[Any, types.CPointer(types.float32)]
Int64s = Annotated[Any, types.CPointer(types.int64)]
Int32s = Annotated[Any, types.CPointer(types.int32)]
Int8s = Annotated[Any, types.CPointer(types.int8)]
Vector64 = tuple[float, float, float]

_WORD, _INT64 = 8, ir.IntType(64)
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

    def __getitem__(self, number: SupportsIndex) -> Self:
        raise TypeError("only a kernel steps from one record to the next")


class _Reference(types.Type):
    def __init__(self, declared: type) -> None:
        self.declared = declared
        super().__init__(name=f"{declared.__module__}.{declared.__name__}")


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, _ADDRESS)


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
    return np.dtype(np.float64 if kind == types.float64 else np.int64)


@cache
def _fields(declared: type) -> dict[str, tuple[Any, int]]:
    """Each field's type in Numba, and its offset in bytes."""
    fields, offset = {}, 0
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
    if not isinstance(kind, types.CPointer | _Reference):
        return value
    if value is None or isinstance(value, Record):
        return 0 if value is None else value.address
    wanted = dtype_of(kind.declared) if isinstance(kind, _Reference) else np.dtype(kind.dtype.name)
    if value.dtype != wanted or not value.flags.c_contiguous:
        raise TypeError(f"a kernel needs contiguous {wanted} here, and was given {value.dtype}")
    return value.ctypes.data


@templates.infer_getattr
class _FieldTypes(templates.AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return _fields(reference.declared).get(name, (None,))[0]


def _place(context: Any, builder: Any, reference: _Reference, record: Any, name: str) -> tuple[Any, Any]:
    kind, offset = _fields(reference.declared)[name]
    return builder.bitcast(builder.gep(record, [_INT64(offset)]), context.get_value_type(kind).as_pointer()), kind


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
    return builder.gep(values[0], [builder.mul(number, _INT64(dtype_of(signature.args[0].declared).itemsize))])


@intrinsic
def record_at(_: Any, declared: Any, place: Any) -> Any:
    """The record at an address, or the one that an array, a pointer or another record starts with."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if isinstance(place, types.Integer):
            return builder.inttoptr(values[1], _ADDRESS)
        is_array = isinstance(place, types.Array)
        return builder.bitcast(
            context.make_array(place)(context, builder, values[1]).data if is_array else values[1], _ADDRESS
        )

    return declared.instance_type(declared, place), emit


@intrinsic
def new_records(_: Any, declared: Any, count: Any) -> Any:
    """Uninitialised records on the stack, until the function that asks for them returns."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    words = dtype_of(declared.instance_type.declared).itemsize // _WORD * count.literal_value

    def emit(_: Any, builder: Any, *__: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once(builder, _INT64, size=words), _ADDRESS)

    return declared.instance_type(declared, count), emit
