"""PLY, text and binary. Each list in a row states its own length, so rows are measured before they are read."""

import re
from pathlib import Path
from struct import calcsize, unpack_from
from typing import Any, NamedTuple

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.io.files import PADDING, decode, wide_encoding
from ncpoly.io.meshes.text import check_last_index, decimal_points, parse_numbers, plain_text
from ncpoly.io.meshes.triangulate import Mesh, strip, triangulate, without_lines
from ncpoly.io.ply_header import Element, Property, read_header


def _cut_short(element: Element) -> ValueError:
    return ValueError(f"the file is cut short: it lacks some of the {element.count:,} {element.name} rows promised")


class _Column(NamedTuple):
    property: Property
    values: Any  # Of all rows, joined
    lengths: Integers  # How many each row has


def read(data: bytes, path: Path) -> Mesh:
    header, body = _split(data)
    order, elements = read_header(header.split("\n")[1:])
    if not order:  # Text becomes binary in which every value is a double, whatever the header calls it.
        body = parse_numbers(decimal_points(plain_text(body))).astype("<d").tobytes()
    offset = 0
    tables = {}
    for element in elements:
        tables[element.name], offset = _table(element, body, offset)
    surplus = body[offset:].strip(PADDING) if order else body[offset:]
    if surplus:
        raise ValueError("the file holds more than its header promises, so a count in it is wrong")
    if not body:
        raise ValueError("the mesh is empty: it has no faces")
    corners, sizes = _faces(tables)
    if order and not sizes.all():  # An interrupted copy can leave the rest of a file as zeros.
        raise ValueError(f"face {np.argmin(sizes) + 1:,} has no corners, so the file is damaged or cut short")
    corners, sizes = without_lines(corners, sizes, path)
    mesh = triangulate(_vertices(tables.get("vertex", [])), corners, sizes)
    if not order:
        check_last_index(data, corners, sizes)
    return mesh


def _split(data: bytes) -> tuple[str, bytes]:
    """The header and the body."""
    if encoding := wide_encoding(data):
        data = data[3:] if encoding == "utf-8-sig" else decode(data).encode()
    if not data[:1000].lstrip().lower().startswith(b"ply"):
        raise ValueError("not a PLY file: it does not start with `ply`")
    if not (end := re.search(rb"(?i)[\r\n][ \t]*end_header[ \t]*(\r*\n|\r|$)", data)):
        raise ValueError("the file is cut short: it has no `end_header`")
    # If the header's lines end in a lone CR, an LF after the last one is the body's first byte.
    has_lone_returns = b"\n" not in data[: end.start(1)] and end[1].startswith(b"\r")
    start = end.start(1) + 1 if has_lone_returns else end.end()
    return plain_text(data[: end.start()].replace(b"\0", b" ")), data[start:]


def _table(element: Element, body: bytes, start: int) -> tuple[list[_Column], int]:
    """The element's columns, and where it ends."""
    if element.count * sum(calcsize(item.length or item.value) for item in element.properties) > len(body) - start:
        raise _cut_short(element)
    if not element.count or not element.properties:
        return [_Column(item, np.empty(0), np.empty(0, np.int64)) for item in element.properties], start
    return _even_table(element, body, start) or _ragged_table(element, body, start)


def _measure(element: Element, body: bytes, at: int, rows: int) -> tuple[Integers, Integers, int]:
    """For each property and row, where its values start and how many there are; and where the rows end."""
    starts = []
    lengths = []
    layout = [(prefix, calcsize(prefix or ""), calcsize(value)) for _, value, prefix in element.properties]
    for _ in range(rows):
        for prefix, prefix_size, value_size in layout:
            length = 1
            if prefix:
                if at + prefix_size > len(body):
                    raise _cut_short(element)
                length = unpack_from(prefix, body, at)[0]
                at = at + prefix_size
                if length < 0 or length % 1:
                    raise ValueError(f"a {element.name} has a list of length {length:g}")
            starts.append(at)
            lengths.append(int(length))
            if (at := at + int(length) * value_size) > len(body):
                raise _cut_short(element)
    return np.reshape(starts, (rows, -1)).T, np.reshape(lengths, (rows, -1)).T, at


def _even_table(element: Element, body: bytes, start: int) -> tuple[list[_Column], int] | None:
    """Nearly always every row is laid out like the first, and can be viewed in place."""
    starts, lengths, first_end = _measure(element, body, start, 1)
    stride = first_end - start
    columns = []
    if (end := start + element.count * stride) > len(body):
        return None

    def view(kind: str, at: int, length: int) -> Any:
        return np.ndarray((element.count, length), kind, body, at, (stride, calcsize(kind)))

    for item, (at,), (length,) in zip(element.properties, starts, lengths, strict=True):
        if item.length and (view(item.length, at - calcsize(item.length), 1) != length).any():
            return None
        columns.append(_Column(item, view(item.value, at, length).ravel(), np.broadcast_to(length, element.count)))
    return columns, end


def _ragged_table(element: Element, body: bytes, start: int) -> tuple[list[_Column], int]:
    all_starts, all_lengths, end = _measure(element, body, start, element.count)
    columns = []
    for item, starts, lengths in zip(element.properties, all_starts, all_lengths, strict=True):
        place_in_row = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        first_bytes = np.repeat(starts, lengths) + calcsize(item.value) * place_in_row
        values = np.frombuffer(body, np.uint8)[first_bytes[:, None] + np.arange(calcsize(item.value))]
        columns.append(_Column(item, values.view(item.value).ravel(), lengths))
    return columns, end


def _vertices(table: list[_Column]) -> Floats:
    scalars = {column.property.name: column.values for column in reversed(table) if not column.property.length}
    if not scalars.keys() >= set("xyz"):
        raise ValueError("its vertices have no x, y and z")
    return np.column_stack([scalars[axis].astype(float) for axis in "xyz"])


def _faces(tables: dict[str, list[_Column]]) -> tuple[Integers, Integers]:
    """The corners of the polygons and then of the strips' triangles, and how many each face has."""
    corners, sizes = _index_lists(tables.get("face", []))
    indices, lengths = _index_lists(tables.get("tristrips", []))
    marked = np.insert(indices, np.cumsum(lengths), -1)  # A strip ends with its row, or at -1.
    triangles = np.concatenate([strip(run[:-1]) for run in np.split(marked, np.flatnonzero(marked == -1) + 1)])
    return np.concatenate([corners, triangles.ravel()]), np.concatenate([sizes, np.full(len(triangles), 3)])


def _index_lists(table: list[_Column]) -> tuple[Integers, Integers]:
    if not table or not len(table[0].lengths):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    lists = [column for column in table if column.property.length]
    named = lists if len(lists) == 1 else [column for column in lists if column.property.name.startswith("vertex_ind")]
    if not named:
        raise ValueError("its faces have no list named vertex_indices")
    _, indices, lengths = named[0]
    if indices.dtype.kind == "f" and (indices != np.floor(indices)).any():
        raise ValueError("a face has a vertex index that is not a whole number")
    return indices.astype(np.int64), lengths
