"""PLY. trimesh takes every list to be as long as the first, so the elements are measured here."""

import io
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.io.files import wide_encoding
from ncpoly.io.formats.faces import Mesh, triangulate, unroll
from ncpoly.io.formats.text import check_last_index, decimal_points, parse_numbers, plain_text

_NAMES = {
    "b": "char int8", "B": "uchar uint8", "h": "short int16", "H": "ushort uint16", "i": "int int32",
    "I": "uint uint32", "q": "int64", "Q": "uint64", "e": "float16", "f": "float float32", "d": "double float64",
}  # fmt: skip
_CODES = {name: code for code, names in _NAMES.items() for name in names.split()}
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}


@dataclass
class _Element:
    name: str
    count: int
    properties: dict[str, list[str]] = field(default_factory=dict)  # A value's type, after its length's in a list


def read(data: bytes, path: Path) -> Mesh:
    if encoding := wide_encoding(data):
        data = data[3:] if encoding == "utf-8-sig" else data.decode(encoding, "replace").encode()
    end = re.search(rb"(?i)[\r\n][ \t]*end_header[ \t]*(\r*\n|\r|$)", data)
    if not data[:1000].lstrip().lower().startswith(b"ply"):
        raise ValueError("not a PLY file: it does not start with `ply`")
    if not end:
        raise ValueError("the file is cut short: it has no `end_header`")
    order, elements = _header(plain_text(data[: end.start()].replace(b"\0", b" ")))
    body = data[end.end() :]
    if not order:  # Text becomes binary in which every value is a double.
        body = parse_numbers(decimal_points(plain_text(body))).astype("<d").tobytes()
    offset, found = 0, {}
    for element in elements:
        types = [[order + code if order else "<d" for code in codes] for codes in element.properties.values()]
        found[element.name], offset = _columns(element, types, body, offset)
    if body[offset:].strip(b"\0\x1a \t\r\n") if order else offset < len(body):
        raise ValueError("the file holds more than its header promises, so a count in it is wrong")
    if not set("xyz") <= set(found.get("vertex", ())):
        raise ValueError("the mesh is empty: it has no faces" if not body else "its vertices have no x, y and z")
    declared = next(element for element in elements if element.name == "vertex").properties
    vertices = _vertices([found["vertex"][axis][0].astype(declared[axis][-1]) for axis in "xyz"])
    mesh = triangulate(vertices, *(faces := _faces(found)))
    if not order:
        check_last_index(data, *faces)
    return mesh


def _header(text: str) -> tuple[str, list[_Element]]:
    order = None
    elements: list[_Element] = []
    for line in text.split("\n"):
        try:
            match line.split():
                case ["format", kind, *_]:
                    order = _ORDERS[kind]
                case ["element", name, count] if count.isdecimal() and all(name != old.name for old in elements):
                    elements.append(_Element(name, int(count)))
                case ["property", "list", length, kind, name]:
                    elements[-1].properties[name] = [_CODES[length], _CODES[kind]]
                case ["property", kind, name]:
                    properties = elements[-1].properties
                    properties[f"{name} {len(properties)}" if name in properties else name] = [_CODES[kind]]
                case ["element" | "property", *_]:
                    raise LookupError
        except LookupError:
            raise ValueError(f"a line of the header is damaged: {line[:60]!r}") from None
    if order is None:
        raise ValueError("the header names no format")
    return order, elements


def _columns(element: _Element, types: list[list[str]], body: bytes, start: int) -> tuple[dict[str, Any], int]:
    """Each property's values, joined, with their number in each row; and where the element ends."""
    short = ValueError(f"the file is cut short: it lacks some of the {element.count:,} {element.name} rows promised")
    if element.count * sum(struct.calcsize(kinds[0]) for kinds in types) > len(body) - start:
        raise short
    if not types:
        return {}, start
    layout = [(struct.Struct(kinds[0]), len(kinds) > 1, struct.calcsize(kinds[-1])) for kinds in types]

    def walk(rows: int) -> tuple[Integers, int]:
        places, at = [], start
        for _ in range(rows):
            for head, is_list, width in layout:
                length = 1
                if is_list:
                    if at + head.size > len(body):
                        raise short
                    length, at = head.unpack_from(body, at)[0], at + head.size
                    if length < 0 or length % 1:
                        raise ValueError(f"a {element.name} has a list of length {length:g}")
                places += [at, int(length)]
                at += int(length) * width
                if at > len(body):
                    raise short
        return np.array(places, np.int64).reshape(rows, len(types), 2), at

    # Nearly always every row is laid out like the first, and can be viewed in place.
    places, end = walk(min(element.count, 1))
    stride = end - start

    def view(kind: str, at: int, length: int) -> Any:
        return np.ndarray((element.count, length), kind, body, at, (stride, struct.calcsize(kind)))

    if element.count and start + element.count * stride <= len(body):
        first = list(zip(element.properties, types, places[0].tolist(), strict=True))
        lists = [(kinds[0], at, length) for _, kinds, (at, length) in first if len(kinds) > 1]
        if all((view(kind, at - struct.calcsize(kind), 1) == length).all() for kind, at, length in lists):
            return {
                name: (view(kinds[-1], at, length).ravel(), np.broadcast_to(length, element.count))
                for name, kinds, (at, length) in first
            }, start + element.count * stride
    places, end = walk(element.count)
    columns = {}
    for name, kinds, (starts, lengths) in zip(element.properties, types, places.transpose(1, 2, 0), strict=True):
        width = struct.calcsize(kinds[-1])
        at = np.repeat(starts - (np.cumsum(lengths) - lengths) * width, lengths) + width * np.arange(lengths.sum())
        columns[name] = np.frombuffer(body, np.uint8)[at[:, None] + np.arange(width)].view(kinds[-1]).ravel(), lengths
    return columns, end


def _vertices(columns: list[Any]) -> Floats:
    from trimesh.exchange.ply import load_ply

    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(columns[0])}\n"
    header += "".join(f"property double {axis}\n" for axis in "xyz") + "end_header\n"
    plain = io.BytesIO(header.encode() + np.column_stack(columns).astype("<d").tobytes())
    return load_ply(plain, skip_materials=True).get("vertices", np.empty((0, 3)))


def _faces(found: dict[str, dict[str, Any]]) -> tuple[Integers, Integers]:
    corners, sizes = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for kind in "face", "tristrips":
        if not (columns := found.get(kind)):
            continue
        names = [name for name in columns if name.startswith("vertex_ind") or len(columns) == 1]
        if not names:
            raise ValueError("its faces have no list named vertex_indices")
        indices, lengths = columns[names[0]]
        if indices.dtype.kind == "f" and (indices != np.floor(indices)).any():
            raise ValueError("a face has a vertex index that is not a whole number")
        indices = indices.astype(np.int64)
        if kind == "tristrips":  # A strip ends with its row, or at -1.
            marked = np.insert(indices, np.cumsum(lengths), -1)
            strips = np.split(marked, np.flatnonzero(marked == -1) + 1)
            indices = np.concatenate([unroll(strip[:-1], fan=False) for strip in strips]).ravel()
            lengths = np.full(len(indices) // 3, 3)
        corners.append(indices)
        sizes.append(lengths)
    return np.concatenate(corners), np.concatenate(sizes)
