"""Text tables. Arrow splits the regular chunks; the rest, and every fault, go line by line."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ncpoly.checks import Floats
from ncpoly.io.tabular.cells import Numbers
from ncpoly.io.tabular.layout import COMMENT, SAMPLE_LINES, find_layout, is_tagged, split, trimmed, without_note
from ncpoly.io.tabular.table import Block, Dialect, Recognizer, Table
from ncpoly.io.tabular.text import Chunk, without_lines

_COMMENT = re.compile(COMMENT)
_COMMENT_LINE = re.compile(f"\n{COMMENT}[^\n]*".encode())
_TOTAL = re.compile(r"\W*(grand total|totals?|sum|summe|gesamt|mean|average|mittelwert)\W*$", re.IGNORECASE)
_LONGEST_PREAMBLE = 10_000


class Delimited(Table):
    def __init__(self, name: str, stream: Iterator[Chunk], dialect: Dialect, known: Recognizer) -> None:
        stream = without_lines(stream, dialect.skip_rows)
        seen, texts = _first_lines(stream)
        self.layout = layout = find_layout(name, texts, dialect, known)
        super().__init__(name, layout.header, layout.numeric, layout.sample)
        self.stream = without_lines(chain(seen, stream), layout.start - 1)
        self.decimal, self.delimiter = dialect.decimal, layout.delimiter
        self.promised = int(layout.count.cells[0]) if layout.count else None
        # A row may leave out notes at its end, but not numbers: then the others may have shifted.
        self.fewest = max((column + 1 for column in range(self.width) if self.numeric[column]), default=1)
        self.tagged = False  # Whether the first column holds labels, which may begin with #.

    def blocks(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        numbers = Numbers(self.name, [self.title(column) for column in chosen], self.decimal, self.delimiter)
        others = self.others(chosen) if labelled else {}
        self.tagged = 0 not in chosen
        count, open_row, sums = 0, None, np.zeros(len(chosen))
        for chunk in self.stream:
            if open_row:
                chunk = Chunk(open_row.line, open_row.data + chunk.data)
            values, open_row = None, None
            if columns := self._in_bulk(chunk.data):
                try:
                    values = numbers.convert([columns[column] for column in chosen], int)
                except ValueError:
                    values = None  # The pass below knows the lines.
            if values is None:
                columns, lines, open_row, fault = self._by_line(chunk)
                values = numbers.convert([columns[column] for column in chosen], partial(list.__getitem__, lines))
                if fault:
                    raise self.error(fault)
            if 0 not in chosen:
                with np.errstate(all="ignore"):
                    self._refuse_totals(columns[0], values, sums, count)
                    sums += values.sum(axis=0)
            count += len(values)
            yield Block(values, {key: columns[column] for key, column in others.items()})
        if open_row:
            raise self.error(f"line {open_row.line}: a quote is opened and never closed")
        if self.layout.count and self.promised != count:
            cause = "it is cut short" if count < (self.promised or 0) else "if that is no count, give --skip-rows"
            place = f"line {self.layout.count.number}"
            raise self.error(f"{place} promises {self.promised:,} rows, but the file has {count:,}; {cause}")

    def _refuse_totals(self, labels: Any, values: Floats, sums: Floats, count: int) -> None:
        """A spreadsheet's closing row would pass for a point. It is known by its label and its values together."""
        start = max(len(values) - 8, 0)
        for row, label in enumerate(labels[start:].to_pylist(), start):
            if count + row > 1 and _TOTAL.match(label):
                total = sums + values[:row].sum(axis=0)
                if any(np.allclose(values[row], total / n, rtol=1e-3, atol=1e-2) for n in (1, count + row)):
                    raise self.error(f"the row {label!r} sums up the rows above it; delete it")

    def _is_comment(self, text: str) -> bool:
        return bool(_COMMENT.match(text)) and not (self.tagged and is_tagged(text, self.delimiter))

    def _in_bulk(self, data: bytes) -> list[Any]:
        """The columns, or none if there is any doubt."""
        quoted = b'"' in data
        if b"#" in data or b"/" in data or b"%" in data:
            bare = _COMMENT_LINE.sub(lambda m: b"" if self._is_comment(m[0][1:].decode()) else m[0], b"\n" + data)[1:]
            if (quoted and len(bare) != len(data)) or re.search(rb"[#/](?<![^ \t/].)[ \t]", bare):
                return []
            data = bare
        if self.delimiter == " ":
            data = _single_spaced(data, quoted)
        elif self.layout.padded:
            data = _unpadded(data, self.delimiter)
        data = data.lstrip(b"\n")
        if not data:
            return []
        names = [str(k) for k in range(len(split(data[: data.index(b"\n")].decode(), self.delimiter)))]
        if len(names) < self.fewest:
            return []
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=quoted),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return []
        columns = [column.combine_chunks() for column in table.columns]
        if quoted and any(pc.any(pc.match_substring(column, "\n")).as_py() for column in columns):
            return []
        if any(_filled(column).any() for column in columns[self.width :]):
            return []
        if not (filled := np.any([_filled(column) for column in columns], axis=0)).all():
            columns = [column.filter(pa.array(filled)) for column in columns]
        return columns[: self.width] + [pa.repeat("", len(columns[0])) for _ in range(self.width - len(columns))]

    def _by_line(self, chunk: Chunk) -> tuple[list[Any], list[int], Chunk | None, str | None]:
        """The columns, each row's line, a last row whose quote is still open, and the fault that ended the rows."""
        texts = chunk.data.decode().split("\n")[:-1]
        rows, lines, open_row, fault, end = [], [], None, None, 0
        for k, text in enumerate(texts):
            if k < end or self._is_comment(text):
                continue
            if '"' in text and self.delimiter != " ":
                rest = (texts[j].rstrip(" ") + "\n" for j in range(k, len(texts)))
                reader = csv.reader(rest, delimiter=self.delimiter, skipinitialspace=self.layout.padded, strict=True)
                try:
                    cells, end = next(reader), k + reader.line_num
                except csv.Error as error:
                    if "end of data" in str(error):
                        open_row = Chunk(chunk.line + k, "\n".join([*texts[k:], ""]).encode())
                        break
                    if reader.line_num > 1:
                        fault = f"line {chunk.line + k}: a quote is opened and never closed"
                        break
                    cells = split(text, self.delimiter)
            else:
                cells = split(without_note(text, self.delimiter), self.delimiter)
            filled = trimmed(cells)
            if not filled or filled in self.layout.headings:
                continue
            if self.promised is not None and len(filled) == 1 and re.fullmatch(r"[0-9]{1,18}", filled[0]):
                self.promised += int(filled[0])  # The next scan of a PTS file.
                continue
            if len(filled) > self.width or len(cells) < self.fewest:
                count = len(filled) if len(filled) > self.width else len(cells)
                fault = f"line {chunk.line + k}: {text[:60]!r} has {count} cell{'s' * (count > 1)}, not {self.width}"
                if count > self.width and self.delimiter == ",":
                    fault += "; numbers with decimal commas need quotes or another --delimiter"
                break
            rows.append(cells + [""] * (self.width - len(cells)))
            lines.append(chunk.line + k)
        columns = [pa.array([row[column] for row in rows], pa.string()) for column in range(self.width)]
        return columns, lines, open_row, fault


def _first_lines(stream: Iterator[Chunk]) -> tuple[list[Chunk], list[tuple[int, str]]]:
    """The chunks that were read to reach a sample of rows, and the lines up to there that are not blank."""
    seen, texts, rows = [], [], 0
    for chunk in stream:
        if not chunk.data.strip():
            continue
        seen.append(chunk)
        for number, line in enumerate(chunk.data.split(b"\n"), chunk.line):
            if line.strip(b" \t,;"):
                texts.append((number, line.decode()))
                rows += not _COMMENT.match(texts[-1][1])
                if rows == SAMPLE_LINES or len(texts) == _LONGEST_PREAMBLE:
                    return seen, _joined(texts)
    return seen, _joined(texts)


def _joined(texts: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """The lines, with those of a quoted cell that spans several made one."""
    joined, end = [], 0
    for k, (number, text) in enumerate(texts):
        if k < end:
            continue
        if text.count('"') % 2 and re.search(r'(?:^|[,;\t|])"(?:[^"]|"")*$', text) and not _COMMENT.match(text):
            closing = (j for j in range(k + 1, min(k + 50, len(texts))) if texts[j][1].count('"') % 2)
            end = next(closing, k) + 1
            text = " ".join(part for _, part in texts[k:end])
        joined.append((number, text))
    return joined


def _filled(column: Any) -> Any:
    return np.from_dlpack(pc.binary_length(column)) > 0


def _unpadded(data: bytes, delimiter: str) -> bytes:
    """Without the spaces at the start of each cell, which would hide an opening quote."""
    codes = np.frombuffer(b"\n" + data, np.uint8)
    blank = (codes == 32) & ~np.logical_xor.accumulate(codes == 34)
    before = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes), dtype=np.int32)))]
    return codes[~(blank & ((before == ord(delimiter)) | (before == 10)))].tobytes()


def _single_spaced(data: bytes, quoted: bool) -> bytes:
    """One space between cells, and none at the ends of lines."""
    codes = np.frombuffer(data, np.uint8)
    blank = (codes == 32) | (codes == 9)
    if quoted:
        blank &= ~np.logical_xor.accumulate(codes == 34)
        codes = np.where(blank, np.uint8(32), codes)
    elif b"\t" in data:
        codes = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    spare = blank.copy()
    spare[1:] &= blank[:-1] | (codes[:-1] == 10)
    return (codes[~spare] if spare.any() else codes).tobytes().replace(b" \n", b"\n")
