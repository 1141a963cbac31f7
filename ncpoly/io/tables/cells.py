"""Columns of text as numbers, with either decimal mark."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ncpoly.checks import Floats
from ncpoly.errors import FileError

_PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf|infinity)", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}'’ \xa0\u202f\u2009])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_TYPESET = {ord("−"): "-"} | {0xFEE0 + code: chr(code) for code in b"0123456789+-.,"}  # And full-width forms.
_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 is a little over one, or over a thousand.


def number(cell: str, decimal: str) -> float | None:
    text = cell.strip().lower()
    text = text if text.isascii() else text.translate(_TYPESET)
    if grouped := _GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    if decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".").replace("d", "e")  # Fortran writes 1.5D+02.
    return float(text) if _PLAIN.fullmatch(text) else None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or (number(cell, ",") is not None and not cell.endswith(","))


def rough_values(rows: Sequence[Sequence[str]], columns: Sequence[int]) -> Floats:
    """The rows that have a number in each of the columns. The decimal mark is guessed cell by cell."""

    def value(cell: str) -> float | None:
        return number(cell, "," if cell.rfind(",") > cell.rfind(".") else ".")

    found = [[value(row[column]) for column in columns] for row in rows if len(row) > max(columns)]
    values = np.array(found, np.float64).reshape(-1, len(columns))
    return values[np.isfinite(values).all(axis=1)]


def _any(mask: Any) -> bool:
    return bool(pc.any(mask).as_py())


class Numbers:
    """Converts a table's columns, and settles its decimal mark at the first rows that show one."""

    def __init__(self, name: str, titles: Sequence[str], decimal: str | None, delimiter: str) -> None:
        self.name = name
        self.titles = titles
        self.decimal = decimal
        self.delimiter = delimiter
        self.groups = decimal is not None  # Whether 1,234 may be read as thousands.

    def convert(self, columns: Sequence[Any], line_of: Callable[[int], int]) -> Floats:
        columns = [pc.ascii_trim_whitespace(column) for column in columns]
        self.decimal = self.decimal or self._detect_mark(columns, line_of)
        values = np.empty((len(columns[0]), len(columns)))
        faults = []
        for k, column in enumerate(columns):
            try:
                values[:, k] = self._parse_column(column)
            except ValueError:
                cells = column.to_pylist()
                found = [self._parse_cell(cell) for cell in cells]
                if None in found:
                    row = found.index(None)
                    faults.append((row, k, cells[row]))
                else:
                    values[:, k] = found
        if faults:
            row, k, cell = min(faults)
            cause = f"is {cell[:40]!r}, which is not a number" if cell else "is empty"
            if is_number(cell):
                cause = f"is {cell!r}, but the decimal mark is taken to be {self.decimal or '.'!r} (see --decimal)"
            raise FileError(f"{self.name}: line {line_of(row)}: {self.titles[k]} {cause}")
        return values

    def _parse_column(self, column: Any) -> Floats:
        if self.decimal == ",":
            _, offsets, data = column.buffers()
            text = data.to_pybytes()
            if b"." in text:
                raise ValueError
            dotted = pa.py_buffer(text.replace(b",", b"."))
            column = pa.StringArray.from_buffers(len(column), offsets, dotted, offset=column.offset)
        return np.asarray(np.from_dlpack(pc.cast(column, pa.float64())), np.float64)

    def _parse_cell(self, cell: str) -> float | None:
        decimal = self.decimal or "."
        if not self.groups and decimal not in cell and re.match(_AMBIGUOUS, cell):
            return None
        return number(cell, decimal)

    def _detect_mark(self, columns: Sequence[Any], line_of: Callable[[int], int]) -> str | None:
        cells = pa.concat_arrays(columns)
        dots = pc.match_substring(cells, ".")
        commas = pc.match_substring(cells, ",")
        if not _any(commas) and (self.delimiter != ";" or not _any(dots)):
            return "." if _any(dots) else None
        marked = pc.or_(dots, commas)
        clear = cells.filter(pc.and_not(marked, pc.match_substring_regex(cells, _AMBIGUOUS)))[:1000].to_pylist()
        votes = {mark: sum(number(cell, mark) is not None for cell in clear) for mark in ".,"}
        if any(votes.values()):
            self.groups = any("." in cell and "," in cell for cell in clear)
            return "." if votes["."] >= votes[","] else ","
        if clear:
            return None  # They are bad cells, which are about to be reported.
        if not (_any(dots) and _any(commas)):
            # Thousands would leave the smaller numbers bare, and semicolons go with decimal commas.
            if _any(dots) and pc.all(marked).as_py():
                return "."
            if _any(commas) and self.delimiter in "; ":
                return ","
        place = pc.indices_nonzero(marked)[0].as_py()
        raise FileError(
            f"{self.name}: line {line_of(place % len(columns[0]))}: the mark in {cells[place].as_py()!r} could be a "
            "decimal mark or could group thousands; give --decimal . or --decimal ,"
        )
