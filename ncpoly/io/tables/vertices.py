"""The vertices of PLY and OBJ files, as tables."""

from collections.abc import Iterator, Sequence
from functools import partial
from struct import calcsize, unpack
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ncpoly.errors import FileError
from ncpoly.io.ply_header import Element, read_header
from ncpoly.io.tables.binary import Mapped
from ncpoly.io.tables.cells import Numbers
from ncpoly.io.tables.decoding import Chunk, without_lines
from ncpoly.io.tables.table import Block, Dialect, Table


class Words(Table):
    """Space-separated vertices: `count` lines after the first `skip`, or without a count the v lines of an OBJ."""

    def __init__(
        self,
        name: str,
        stream: Iterator[Chunk],
        header: list[str],
        dialect: Dialect,
        skip: int,
        count: int | None,
        *,
        ends_file: bool = False,
        is_last: bool = False,
    ) -> None:
        super().__init__(name, header)
        self.stream = stream
        self.decimal = dialect.decimal
        self.skip = skip
        self.count = count
        # In a PCD (`ends_file`), any further line is a point that the header does not count. In a PLY that declares
        # nothing after its vertices (`is_last`), a line of another width may be an undeclared face.
        self.ends_file = ends_file
        self.is_last = is_last or ends_file

    def _rows(self) -> Iterator[tuple[Any, Any]]:
        passed = 0
        for line, data in self.stream:
            texts = pc.ascii_trim_whitespace(pc.split_pattern(pa.array([data.decode()]), "\n").flatten())
            if self.count is None:
                places = np.from_dlpack(pc.indices_nonzero(pc.match_substring_regex(texts, r"^v(\s|$)")))
            else:
                filled = np.flatnonzero(np.from_dlpack(pc.binary_length(texts)))
                places = filled[max(self.skip - passed, 0) : self.skip + self.count - passed]
                passed += len(filled)
                surplus = filled[len(filled) - max(passed - self.skip - self.count, 0) :]
                if self.is_last and len(surplus) and self._is_point(texts[surplus[0]].as_py()):
                    raise self.error(
                        f"the count of points is wrong: there are more than the {self.count:,} of its header"
                    )
            yield pc.ascii_split_whitespace(texts.take(places)), places + line
            if self.count is not None and passed >= self.skip + self.count + self.is_last:
                return
        if self.count and passed < self.skip + self.count:
            found = max(passed - self.skip, 0)
            raise self.error(f"the file is cut short: its header promises {self.count:,} vertices, not {found:,}")

    def _is_point(self, line: str) -> bool:
        return self.ends_file or len(line.split()) == self.width

    def blocks(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        numbers = Numbers(self.name, self.titles(chosen), self.decimal, " ")
        others = self.others(chosen) if labelled else {}
        first = int(self.count is None)
        for rows, lines in self._rows():
            if not len(rows):
                continue
            lengths = np.from_dlpack(pc.list_value_length(rows)) - first
            # An OBJ vertex may go on with a weight or a colour.
            wrong = lengths < self.width if first else lengths != self.width
            if wrong.any():
                row = wrong.argmax()
                raise self.error(f"line {lines[row]}: the vertex has {lengths[row]} values, not {self.width}")
            columns = [pc.list_element(rows, first + column) for column in range(self.width)]
            values = numbers.convert([columns[column] for column in chosen], partial(np.take, lines))
            yield Block(values, {key: columns[column] for key, column in others.items()})


def open_obj(name: str, stream: Iterator[Chunk], dialect: Dialect) -> Table:
    return Words(name, stream, ["x", "y", "z"], dialect, 0, None)


def open_ascii_ply(name: str, head: str, stream: Iterator[Chunk], dialect: Dialect) -> Table:
    lines = head.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    before, vertex, length, is_last = _header(name, lines)
    skip = sum(element.count for element in before)
    titles = [item.name for item in vertex.properties]
    return Words(name, without_lines(stream, length), titles, dialect, skip, vertex.count, is_last=is_last)


def open_binary_ply(name: str, head: bytes, file: IO[bytes]) -> Table:
    lines = head.decode("latin-1").split("\n")
    before, vertex, length, is_last = _header(name, lines)
    start = sum(len(line) + 1 for line in lines[:length])
    size = file.seek(0, 2)
    for element in before:
        start = _end_of(element, file, start, size)
    file.seek(min(start, size))
    table = Mapped(name, file, np.dtype([(item.name, item.value) for item in vertex.properties]), (vertex.count,))
    return table.ending_file() if is_last else table


def _end_of(element: Element, file: IO[bytes], start: int, size: int) -> int:
    """The offset where the element ends, which is past `size` if the file is cut short."""
    if not any(item.length for item in element.properties):
        return start + element.count * sum(calcsize(item.value) for item in element.properties)
    for item in (item for _ in range(element.count) for item in element.properties):
        file.seek(min(start, size))
        start += calcsize(item.length or item.value)
        if start > size:
            break
        if item.length:
            start += int(abs(unpack(item.length, file.read(calcsize(item.length)))[0])) * calcsize(item.value)
    return start


def _header(name: str, lines: list[str]) -> tuple[list[Element], Element, int, bool]:
    """The elements before the vertices, the vertices, the number of lines, and whether the vertices end the file."""
    length = next((number for number, line in enumerate(lines, 1) if line.split() == ["end_header"]), None)
    if length is None:
        raise FileError(f"{name}: the PLY header has no end; the file is cut short")
    try:
        _, elements = read_header(lines[:length])
    except ValueError as cause:
        raise FileError(f"{name}: {cause}") from None
    for k, element in enumerate(elements):
        if element.name == "vertex" and element.count and element.properties:
            if any(item.length for item in element.properties):
                raise FileError(f"{name}: vertices with list properties cannot be read as a table")
            if len({item.name for item in element.properties}) < len(element.properties):
                raise FileError(f"{name}: the PLY header gives the vertices a property twice")
            return elements[:k], element, length, not any(later.count for later in elements[k + 1 :])
    raise FileError(f"{name}: the table has no rows: the file has no vertices")
