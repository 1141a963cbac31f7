"""Split a regular chunk of a text table into columns with Arrow. An irregular one is left to be read line by line."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ncpoly.io.tables.dialect import Layout
from ncpoly.io.tables.lines import COMMENT, split

_SPACE, _TAB, _NEWLINE, _QUOTE = b' \t\n"'
_COMMENT_LINE = re.compile(f"\n{COMMENT}[^\n]*".encode())
_NOTE_MARK = re.compile(rb"[#/](?<![^ \t/].)[ \t]")


def split_in_bulk(data: bytes, layout: Layout, is_comment: Callable[[str], bool]) -> list[Any]:
    """The columns as Arrow strings. An empty list means that the chunk must be read line by line."""
    quoted = b'"' in data
    data = _without_comments(data, quoted, is_comment)
    if layout.delimiter == " ":
        data = _single_spaced(data, quoted)
    elif layout.padded:
        data = _unpadded(data, layout.delimiter)
    columns = _arrow_columns(data.lstrip(b"\n"), layout.delimiter, quoted)
    if len(columns) < layout.fewest_cells or any(_filled(column).any() for column in columns[layout.width :]):
        return []
    if quoted and any(pc.any(pc.match_substring(column, "\n")).as_py() for column in columns):
        return []
    if not (filled := np.any([_filled(column) for column in columns], axis=0)).all():
        columns = [column.filter(pa.array(filled)) for column in columns]
    return columns[: layout.width] + [pa.repeat("", len(columns[0])) for _ in range(layout.width - len(columns))]


def _without_comments(data: bytes, quoted: bool, is_comment: Callable[[str], bool]) -> bytes:
    """Empty if that is unsafe: where a row ends in a note, or a comment might lie within quotes."""
    if not any(mark in data for mark in (b"#", b"/", b"%", b"`")):
        return data
    bare = _COMMENT_LINE.sub(lambda line: b"" if is_comment(line[0][1:].decode()) else line[0], b"\n" + data)[1:]
    return b"" if (quoted and len(bare) != len(data)) or _NOTE_MARK.search(bare) else bare


def _arrow_columns(data: bytes, delimiter: str, quoted: bool) -> list[Any]:
    """Empty unless every row has as many cells as the first."""
    if not data:
        return []
    names = [str(k) for k in range(len(split(data[: data.index(b"\n")].decode(), delimiter)))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return []
    return [column.combine_chunks() for column in table.columns]


def _filled(column: Any) -> Any:
    return np.from_dlpack(pc.binary_length(column)) > 0


def _unpadded(data: bytes, delimiter: str) -> bytes:
    """Without the spaces at the start of each cell, which would hide an opening quote."""
    codes = np.frombuffer(b"\n" + data, np.uint8)
    blank = (codes == _SPACE) & ~np.logical_xor.accumulate(codes == _QUOTE)
    before = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes), dtype=np.int32)))]
    return codes[~(blank & ((before == ord(delimiter)) | (before == _NEWLINE)))].tobytes()


def _single_spaced(data: bytes, quoted: bool) -> bytes:
    """One space between cells, and none at the ends of lines."""
    codes = np.frombuffer(data, np.uint8)
    blank = (codes == _SPACE) | (codes == _TAB)
    if quoted:
        blank &= ~np.logical_xor.accumulate(codes == _QUOTE)
        codes = np.where(blank, np.uint8(_SPACE), codes)
    elif b"\t" in data:
        codes = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    spare = blank.copy()
    spare[1:] &= blank[:-1] | (codes[:-1] == _NEWLINE)
    return (codes[~spare] if spare.any() else codes).tobytes().replace(b" \n", b"\n")
