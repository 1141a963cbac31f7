"""Several numbers at a time inside Numba, as LLVM vectors.

LLVM lowers the same code to AVX-512, AVX2 or NEON, so there is one source and no C. Lanes mix with
scalars, which are broadcast, and the functions here take plain scalars too. A formula written
with them therefore serves one triangle or a leaf of them.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from ncpoly.kernels.compile import intrinsic

Number = Any  # A scalar or lanes.
Mask = Any  # A boolean or lanes of them.

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_ELEMENT = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.int32: _INT32,
    types.boolean: ir.IntType(1),
}


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype = dtype
        self.width = width
        super().__init__(name=f"Lanes({dtype}, {width})")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(_ELEMENT[self.dtype], self.width)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def _common(*kinds: Any) -> Any:
    """The type that operands take together: the lanes among them, or else the widest scalar."""
    lanes = {kind for kind in kinds if isinstance(kind, Lanes)}
    if len(lanes) > 1:
        raise TypeError(f"cannot mix {lanes}")
    return lanes.pop() if lanes else max(types.unliteral(kind) for kind in kinds)


def _convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    if isinstance(source, Lanes):
        return value
    if not isinstance(target, Lanes):
        return context.cast(builder, value, source, target)
    empty = ir.Constant(target.llvm, ir.Undefined)
    scalar = context.cast(builder, value, source, target.dtype)
    zeros = ir.Constant(ir.VectorType(_INT32, target.width), None)
    return builder.shuffle_vector(builder.insert_element(empty, scalar, _INT32(0)), empty, zeros)


def _operands(context: Any, builder: Any, values: Any, kinds: Any) -> list[Any]:
    target = _common(*kinds)
    return [_convert(context, builder, *pair, target) for pair in zip(values, kinds, strict=True)]


def _element(value: Any) -> Any:
    return getattr(value.type, "element", value.type)


def _compare(builder: Any, relation: str, a: Any, b: Any) -> Any:
    is_integer = isinstance(_element(a), ir.IntType)
    return (builder.icmp_signed if is_integer else builder.fcmp_ordered)(relation, a, b)


def _pick(builder: Any, relation: str, a: Any, b: Any) -> Any:
    return builder.select(_compare(builder, relation, a, b), a, b)


def _define(python_operator: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    @type_callable(python_operator)
    def _type(_: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            if not isinstance(a, Lanes) and not isinstance(b, Lanes):
                return None
            return Lanes(types.boolean, _common(a, b).width) if compares else _common(a, b)

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, values, signature.args))

    for kinds in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(python_operator, *kinds)(lower)


_FUSE = ("contract",)  # Allows fused multiply-add and nothing else of fast-math.
_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.and_, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, lambda builder, a, b: builder.or_(a, b))
_define(operator.lt, lambda builder, a, b: _compare(builder, "<", a, b), compares=True)
_define(operator.le, lambda builder, a, b: _compare(builder, "<=", a, b), compares=True)
_define(operator.gt, lambda builder, a, b: _compare(builder, ">", a, b), compares=True)
_define(operator.ge, lambda builder, a, b: _compare(builder, ">=", a, b), compares=True)
_define(operator.eq, lambda builder, a, b: _compare(builder, "==", a, b), compares=True)


def _extreme(relation: str) -> Any:
    @intrinsic
    def extreme(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _pick(builder, relation, *_operands(context, builder, values, signature.args))

        return _common(a, b)(a, b), emit

    return extreme


def _reduction(combine: Callable[..., Any]) -> Any:
    @intrinsic
    def reduction(_: Any, lanes: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
            vector = values[0]
            width = lanes.width
            while width > 1:
                width //= 2
                picks = (list(range(start, start + width)) for start in (0, width))
                masks = (ir.Constant(ir.VectorType(_INT32, width), pick) for pick in picks)
                vector = combine(builder, *(builder.shuffle_vector(vector, vector, m) for m in masks))
            return builder.extract_element(vector, _INT32(0))

        return lanes.dtype(lanes), emit

    return reduction


def _unary(name: str) -> Any:
    @intrinsic
    def unary(_: Any, number: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
            kind = values[0].type
            prefix = f"v{number.width}" if isinstance(number, Lanes) else ""
            symbol = f"llvm.{name}.{prefix}{_element(values[0]).intrinsic_name}"
            function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), symbol)
            return builder.call(function, values)

        return number(number), emit

    return unary


# Each gives its second operand where one is NaN.
minimum = _extreme("<")
maximum = _extreme(">")
smallest = _reduction(lambda builder, a, b: _pick(builder, "<", a, b))
largest = _reduction(lambda builder, a, b: _pick(builder, ">", a, b))
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
absolute = _unary("fabs")
sqrt = _unary("sqrt")


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    result = _common(yes, no)
    if isinstance(mask, Lanes) and not isinstance(result, Lanes):
        result = Lanes(result, mask.width)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        choices = (_convert(context, builder, values[i], kind, result) for i, kind in ((1, yes), (2, no)))
        return builder.select(values[0], *choices)

    return result(mask, yes, no), emit


@intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    return lanes.dtype(lanes, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def lane_numbers(_: Any, like: Any) -> Any:
    """0, 1, 2 and so on as int32, as many as `like` has lanes."""
    result = Lanes(types.int32, like.width)
    return result(like), lambda *_: ir.Constant(result.llvm, list(range(like.width)))


@intrinsic
def ordinal(_: Any, number: Any) -> Any:
    """The bits of the nearest float32 as int32, which sort as the numbers do while these are not negative."""
    is_lanes = isinstance(number, Lanes)
    result = Lanes(types.int32, number.width) if is_lanes else types.int32

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        is_double = is_lanes and number.dtype == types.float64
        narrow = builder.fptrunc(values[0], Lanes(types.float32, number.width).llvm) if is_double else values[0]
        return builder.bitcast(narrow, context.get_value_type(result))

    return result(number if is_lanes else types.float32), emit


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """The mask as an integer: bit i is lane i."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), _INT64)

    return types.int64(mask), emit


@intrinsic
def lowest_bit(_: Any, integer: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return types.int64(types.int64), emit


@intrinsic
def highest_bit(_: Any, integer: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.sub(_INT64(63), builder.ctlz(values[0], cgutils.false_bit))

    return types.int64(types.int64), emit


@intrinsic
def bit_count(_: Any, integer: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])
