"""PCD, the Point Cloud Library's format. Text and binary are streamed; compressed points are one block of LZF."""

import os
import re
import struct
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np

from ncpoly.errors import FileError, warn
from ncpoly.extras import import_extra
from ncpoly.io.tables.binary import Mapped, block_of
from ncpoly.io.tables.decoding import Chunk, without_lines
from ncpoly.io.tables.table import BLOCK_ROWS, Block, Dialect, Streamed, Table
from ncpoly.io.tables.vertices import Words

_START = re.compile(r"(?:[ \t]*(?:#[^\r\n]*)?[\r\n])*+[ \t]*(?:VERSION[ \t]+0?\.\d\s+)?FIELDS[ \t]")
_END = re.compile(r"(?im)(?:^|\r)[ \t]*DATA[ \t]+(\w+)[ \t]*(?:\r\n|\r|\n)")
_TYPES = {"F4", "F8", "I1", "I2", "I4", "I8", "U1", "U2", "U4", "U8"}
_PADDING = "_"
_MOST_VALUES = 10_000  # Of one point
_MOST_PACKING = 100  # LZF cannot pass 88 to one.
_ENOUGH_TO_COMPARE = 10


class _Field(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    repeats: int

    @property
    def titles(self) -> list[str]:
        return [self.name] if self.repeats == 1 else [f"{self.name}_{k}" for k in range(self.repeats)]

    @property
    def size(self) -> int:
        return self.repeats * self.dtype.itemsize


class Header(NamedTuple):
    fields: list[_Field]
    points: int
    storage: str
    text: str

    @property
    def stored(self) -> list[_Field]:
        """Only uncompressed binary records hold the padding."""
        return [field for field in self.fields if field.name != _PADDING]

    @property
    def titles(self) -> list[str]:
        return [title for field in self.stored for title in field.titles]


def is_pcd(start: str) -> bool:
    return bool(_START.match(start))


def read_header(name: str, start: str) -> Header:
    if not (end := _END.search(start)):
        raise FileError(f"{name}: the PCD header has no DATA line; the file is cut short")
    text = start[: end.end()]
    lines = {words[0].upper(): words[1:] for words in map(str.split, re.split(r"[\r\n]", text)) if words}
    try:
        header = Header(_fields(lines), _count(lines), end[1].lower(), text)
    except (KeyError, IndexError, ValueError) as error:
        cause = f"it has no {error} line" if isinstance(error, KeyError) else error
        raise FileError(f"{name}: the PCD header is damaged: {cause}") from None
    if header.storage not in ("ascii", "binary", "binary_compressed"):
        raise FileError(f"{name}: the PCD header is damaged: DATA {header.storage} is not a kind that PCD has")
    if not header.points:
        raise FileError(f"{name}: the table has no rows")
    return header


def _fields(lines: dict[str, list[str]]) -> list[_Field]:
    names = lines["FIELDS"]
    columns = names, lines["TYPE"], lines["SIZE"], lines.get("COUNT", ["1"] * len(names))
    if any(len(column) != len(names) for column in columns):
        raise ValueError("FIELDS, TYPE, SIZE and COUNT differ in length")
    fields = []
    for name, kind, size, repeats in zip(*columns, strict=True):
        if kind.upper() + size not in _TYPES or int(repeats) < 0:
            raise ValueError(f"the field {name} has TYPE {kind}, SIZE {size} and COUNT {repeats}")
        fields.append(_Field(name, np.dtype(f"<{kind.lower()}{size}"), int(repeats)))
    if not 0 < sum(field.repeats for field in fields) <= _MOST_VALUES:
        raise ValueError(f"a point must have from 1 to {_MOST_VALUES:,} values")
    titles = [title for field in fields if field.name != _PADDING for title in field.titles]
    if len(set(titles)) < len(titles):
        raise ValueError("it gives the points a field twice")
    return fields


def _count(lines: dict[str, list[str]]) -> int:
    grid = int(lines["WIDTH"][0]) * int(lines.get("HEIGHT", ["1"])[0]) if "WIDTH" in lines else None
    points = int(lines["POINTS"][0]) if "POINTS" in lines or grid is None else grid
    if points < 0 or grid not in (None, 0, points):
        raise ValueError(f"it has {points:,} POINTS, which is not WIDTH times HEIGHT")
    return points


class Text(Words):
    """`tail` will hold the file's last bytes, once the stream has ended."""

    def __init__(self, name: str, header: Header, stream: Iterator[Chunk], tail: bytearray, dialect: Dialect) -> None:
        rows = without_lines(stream, len(re.findall(r"\r\n|\r|\n", header.text)))
        super().__init__(name, rows, header.titles, dialect, 0, header.points, ends_file=True)
        self.tail = tail

    def blocks(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        yield from super().blocks(chosen, labelled)
        if self.width - 1 in chosen:
            _check_last_value(self.name, bytes(self.tail))


def _check_last_value(name: str, tail: bytes) -> None:
    """A file cut inside its last number still has all its rows. Only the missing line end gives it away."""
    if not re.search(rb"[\d.]\Z", tail):
        return
    rows = tail.rpartition(b"DATA")[2].splitlines()[1:][-100:]
    *before, last = [row.split()[-1].lstrip(b"-") for row in rows if row.strip()] or [b""]
    measures: Any = len, _decimals
    if len(before) >= _ENOUGH_TO_COMPARE and any(measure(last) < min(map(measure, before)) for measure in measures):
        raise FileError(f"{name}: the file is cut short inside its last number; if it is whole, end its last line")
    warn(f"{name}: the last line has no end, so its last number may be cut short")


def _decimals(number: bytes) -> int:
    return len(number.partition(b".")[2])


def open_binary(name: str, head: bytes, file: IO[bytes]) -> Table:
    header = read_header(name, head.decode("latin-1"))  # So that its length is in bytes
    file.seek(len(header.text))
    if header.storage == "binary_compressed":
        return _Compressed(name, header, file)
    layout: dict[str, tuple[np.dtype[Any], int]] = {}
    size = 0
    for field in header.fields:
        if field.name != _PADDING:
            layout |= {title: (field.dtype, size + k * field.dtype.itemsize) for k, title in enumerate(field.titles)}
        size += field.size
    formats = [kind for kind, _ in layout.values()]
    offsets = [offset for _, offset in layout.values()]
    record: Any = {"names": list(layout), "formats": formats, "offsets": offsets, "itemsize": size}
    return Mapped(name, file, np.dtype(record), (header.points,)).ending_file()


class _Compressed(Streamed):
    kind = "PCD"

    def __init__(self, name: str, header: Header, file: IO[bytes]) -> None:
        super().__init__(name, header.titles)
        self.file = file
        self.fields = header.stored
        self.start = file.tell() + 8
        self.points = header.points
        self.count = header.points
        self.packed, self.unpacked = struct.unpack("<II", file.read(8).ljust(8, b"\0"))
        if self.start + self.packed > file.seek(0, os.SEEK_END):
            raise self.error("the file is cut short: its compressed points have no end")
        if self.unpacked == self.points * sum(field.size for field in header.fields):
            self.fields = header.fields  # Writers other than PCL keep the padding.
        promised = self.points * sum(field.size for field in self.fields)
        if self.unpacked != promised or promised > _MOST_PACKING * self.packed:
            raise self.error(f"the file is damaged: its data is not that of the {self.points:,} points of its header")

    def _decoded(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        self.file.seek(self.start)
        data = import_extra("lzf", "scan").decompress(self.file.read(self.packed), self.unpacked)
        if data is None or len(data) != self.unpacked:
            raise ValueError("its points do not unpack to the size that it states")
        columns = []
        offset = 0
        for field in self.fields:  # One whole field follows another.
            if field.name != _PADDING:
                columns += list(np.ndarray((self.points, field.repeats), field.dtype, data, offset).T)
            offset += self.points * field.size
        others = self.others(chosen) if labelled else {}
        for start in range(0, self.points, BLOCK_ROWS):
            yield block_of([column[start : start + BLOCK_ROWS] for column in columns], chosen, others)
