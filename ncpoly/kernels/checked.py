"""The checked mode: with NCPOLY_CHECKED=1, a kernel that reads or writes out of bounds raises an IndexError.

A pointer or a record is then a fat pointer: its address, with the start and the end of the array, stack or scratch
space that it was taken from. Otherwise it is the address alone, and the functions here emit no code.
"""

import os
from typing import Any

from llvmlite import ir

CHECKED = os.environ.get("NCPOLY_CHECKED", "") not in ("", "0")
WORDS_IN_A_POINTER = 3 if CHECKED else 1
_INT64 = ir.IntType(64)


def pointer_type(address_type: Any) -> Any:
    return ir.LiteralStructType([address_type, _INT64, _INT64]) if CHECKED else address_type


def stored_pointer(address: int, size: int) -> Any:
    """As a record holds it, for `size` bytes."""
    return (address, address, address + size) if CHECKED else address


def _fat_pointer(builder: Any, address: Any, start: Any, end: Any) -> Any:
    fat = ir.Constant(pointer_type(address.type), ir.Undefined)
    for field, value in enumerate((address, start, end)):
        fat = builder.insert_value(fat, value, field)
    return fat


def new_pointer(builder: Any, address: Any, size: Any) -> Any:
    """To the first of `size` bytes."""
    if not CHECKED:
        return address
    start = builder.ptrtoint(address, _INT64)
    return _fat_pointer(builder, address, start, builder.add(start, size))


def address_of(builder: Any, pointer: Any) -> Any:
    return builder.extract_value(pointer, 0) if CHECKED else pointer


def derived_pointer(builder: Any, pointer: Any, address: Any) -> Any:
    """To another address, with the same bounds. It may lie outside them for as long as it is not used."""
    if not CHECKED:
        return address
    return _fat_pointer(builder, address, builder.extract_value(pointer, 1), builder.extract_value(pointer, 2))


def check_access(context: Any, builder: Any, pointer: Any, address: Any) -> None:
    """Raise unless all that the address points to lies within the pointer's bounds."""
    if not CHECKED:
        return
    first = builder.ptrtoint(address, _INT64)
    end = builder.ptrtoint(builder.gep(address, [_INT64(1)]), _INT64)
    is_before = builder.icmp_unsigned("<", first, builder.extract_value(pointer, 1))
    is_after = builder.icmp_unsigned(">", end, builder.extract_value(pointer, 2))
    with builder.if_then(builder.or_(is_before, is_after), likely=False):
        where = f"{context.fndesc.modname}.{context.fndesc.qualname}"
        context.call_conv.return_user_exc(builder, IndexError, (f"out of bounds in {where}",))
