"""Text tables. Arrow splits the regular chunks; the rest, and every fault, go line by line."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from ncpoly.checks import Floats
from ncpoly.errors import FileError
from ncpoly.io.tables.bulk import split_in_bulk
from ncpoly.io.tables.cells import Numbers, rough_values
from ncpoly.io.tables.decoding import Chunk, without_lines
from ncpoly.io.tables.dialect import find_layout
from ncpoly.io.tables.lines import COMMENT, is_count, is_tagged, split, trimmed, without_note
from ncpoly.io.tables.table import SAMPLE_ROWS, Block, Dialect, Recognizer, Table

_COMMENT = re.compile(COMMENT)
_TOTAL = re.compile(r"\W*(grand total|totals?|sum|summe|gesamt|mean|average|mittelwert)\W*$", re.IGNORECASE)
_LONGEST_PREAMBLE = 10_000


class Delimited(Table):
    def __init__(self, name: str, stream: Iterator[Chunk], dialect: Dialect, known: Recognizer) -> None:
        stream = without_lines(stream, dialect.skip_rows)
        seen, texts = _first_lines(stream)
        self.layout = layout = find_layout(name, texts, dialect, known)
        super().__init__(name, layout.header, layout.numeric)
        self.sample = layout.sample
        self.stream = without_lines(chain(seen, stream), layout.start - 1)
        self.decimal = dialect.decimal
        self.delimiter = layout.delimiter
        self.promised = int(layout.count.cells[0]) if layout.count else 0
        self.tagged = False  # Whether the first column holds labels, which may begin with #.
        self.open_row: Chunk | None = None

    def first_rows(self, columns: Sequence[int]) -> Floats:
        return rough_values(self.sample, columns)

    def blocks(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        numbers = Numbers(self.name, self.titles(chosen), self.decimal, self.delimiter)
        others = self.others(chosen) if labelled else {}
        self.tagged = 0 not in chosen
        count = 0
        sums = np.zeros(len(chosen))
        for chunk in self.stream:
            if self.open_row:
                chunk = Chunk(self.open_row.line, self.open_row.data + chunk.data)
                self.open_row = None
            columns, values = self._in_bulk(chunk, numbers, chosen) or self._by_line(chunk, numbers, chosen)
            if self.tagged:
                with np.errstate(all="ignore"):
                    self._refuse_totals(columns[0], values, sums, count)
                    sums += values.sum(axis=0)
            count += len(values)
            yield Block(values, {key: columns[column] for key, column in others.items()})
        self._check_end(count)

    def _check_end(self, count: int) -> None:
        if self.open_row:
            raise self._unclosed(self.open_row.line)
        if self.layout.count and self.promised != count:
            cause = "it is cut short" if count < self.promised else "if that is no count, give --skip-rows"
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

    def _in_bulk(self, chunk: Chunk, numbers: Numbers, chosen: Sequence[int]) -> tuple[list[Any], Floats] | None:
        if columns := split_in_bulk(chunk.data, self.layout, self._is_comment):
            with suppress(ValueError):  # Reading by line reports it, with its line.
                return columns, numbers.convert([columns[column] for column in chosen], int)
        return None

    def _by_line(self, chunk: Chunk, numbers: Numbers, chosen: Sequence[int]) -> tuple[list[Any], Floats]:
        """The columns and the chosen values. The earliest fault is the one reported, be it a cell's or a row's."""
        rows: dict[int, list[str]] = {}
        fault = None
        try:
            for line, text, cells in self._records(chunk):
                if self._is_row(cells):
                    rows[line] = self._padded_to_width(line, text, cells)
        except FileError as error:
            fault = error
        columns = [pa.array([row[column] for row in rows.values()], pa.string()) for column in range(self.width)]
        values = numbers.convert([columns[column] for column in chosen], list(rows).__getitem__)
        if fault:
            raise fault
        return columns, values

    def _records(self, chunk: Chunk) -> Iterator[tuple[int, str, list[str]]]:
        """Each record's line, text and cells. A last one whose quote is still open is kept for the next chunk."""
        texts = chunk.data.decode().split("\n")[:-1]
        end = 0
        for k, text in enumerate(texts):
            if k < end or self._is_comment(text):
                continue
            if '"' not in text or self.delimiter == " ":
                yield chunk.line + k, text, split(without_note(text, self.delimiter), self.delimiter)
                continue
            rest = (texts[j].rstrip(" ") + "\n" for j in range(k, len(texts)))
            reader = csv.reader(rest, delimiter=self.delimiter, skipinitialspace=self.layout.padded, strict=True)
            try:
                cells = next(reader)
                end = k + reader.line_num
            except csv.Error as error:
                if "end of data" in str(error):
                    self.open_row = Chunk(chunk.line + k, "\n".join([*texts[k:], ""]).encode())
                    return
                if reader.line_num > 1:
                    raise self._unclosed(chunk.line + k) from None
                cells = split(text, self.delimiter)
            yield chunk.line + k, text, cells

    def _is_row(self, cells: list[str]) -> bool:
        """False for an empty line, a repeated header, and the count above a PTS scan, which is added to the total."""
        filled = trimmed(cells)
        if self.layout.count and is_count(filled):
            self.promised += int(filled[0])
            return False
        return bool(filled) and filled not in self.layout.headings

    def _padded_to_width(self, line: int, text: str, cells: list[str]) -> list[str]:
        filled = len(trimmed(cells))
        if filled <= self.width and len(cells) >= self.layout.fewest_cells:
            return cells + [""] * (self.width - len(cells))
        count = filled if filled > self.width else len(cells)
        cause = f"line {line}: {text[:60]!r} has {count} cell{'s' * (count > 1)}, not {self.width}"
        if count > self.width and self.delimiter == ",":
            cause += "; numbers with decimal commas need quotes or another --delimiter"
        raise self.error(cause)

    def _unclosed(self, line: int) -> FileError:
        return self.error(f"line {line}: a quote is opened and never closed")


def _first_lines(stream: Iterator[Chunk]) -> tuple[list[Chunk], list[tuple[int, str]]]:
    """The chunks that were read to reach a sample of rows, and the lines up to there that are not blank."""
    seen = []
    texts = []
    rows = 0
    for chunk in stream:
        if not chunk.data.strip():
            continue
        seen.append(chunk)
        for number, line in enumerate(chunk.data.split(b"\n"), chunk.line):
            if line.strip(b" \t,;"):
                texts.append((number, line.decode()))
                rows += not _COMMENT.match(texts[-1][1])
                if rows == SAMPLE_ROWS or len(texts) == _LONGEST_PREAMBLE:
                    return seen, _joined(texts)
    return seen, _joined(texts)


def _joined(texts: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """The lines, with those of a quoted cell that spans several made one."""
    joined = []
    end = 0
    for k, (number, text) in enumerate(texts):
        if k < end:
            continue
        if text.count('"') % 2 and re.search(r'(?:^|[,;\t|])"(?:[^"]|"")*$', text) and not _COMMENT.match(text):
            closing = (j for j in range(k + 1, min(k + 50, len(texts))) if texts[j][1].count('"') % 2)
            end = next(closing, k) + 1
            text = " ".join(part for _, part in texts[k:end])
        joined.append((number, text))
    return joined
