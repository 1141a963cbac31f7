"""Write a table as text, block by block, with labels that a spreadsheet will not run."""

import re
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from pyarrow import csv

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"(?i)^ *[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf|infinity|nan) *$"


def as_text(cells: Any) -> Any:
    """Put an apostrophe before each cell that a spreadsheet would take for a formula. Numbers stay numbers."""
    from pyarrow import compute

    risky = compute.match_substring_regex(cells, _FORMULA)
    if not compute.any(risky).as_py():
        return cells
    risky = compute.and_not(risky, compute.match_substring_regex(cells, _NUMBER))
    return compute.if_else(risky, compute.utf8_replace_slice(cells, 0, 0, "'"), cells)


def _label_names(taken: list[str], labels: list[str]) -> list[str]:
    """A label named like one of our columns, as when an output is fed back in, gets a prefix."""
    names: list[str] = []
    for label in as_text(pa.array(labels, pa.string())).to_pylist() if labels else []:
        name = label
        while name in taken or name in names or (name != label and name in labels):
            name = f"input_{name}"
        names.append(name)
    return names


def _as_arrow(column: Any) -> Any:
    """Arrow's own conversion imports pandas wherever that is installed, which takes a quarter of a short run."""
    if type(column) is not np.ndarray or column.dtype.kind not in "fiu" or not column.dtype.isnative:
        return column
    buffers = [None, pa.py_buffer(np.ascontiguousarray(column))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), buffers)


class CsvWriter:
    """UTF-8, with the shortest digits that read back as the same float."""

    keeps_labels = True

    def __init__(self, file: BinaryIO, delimiter: str = ",") -> None:
        self._file = file
        self._delimiter = delimiter
        self._started = False

    def write(self, columns: Mapping[str, Any], labels: Mapping[str, Any]) -> None:
        own = [f"'{name}" if re.match(_FORMULA, name) else name for name in columns]  # A joint may have any name.
        names = [*own, *_label_names(own, list(labels))]
        if not self._started:
            self._started = True
            self._put((self._delimiter.join(map(self._quoted, names)) + "\n").encode())
        table = pa.table([*map(_as_arrow, columns.values()), *map(as_text, labels.values())], names)
        try:
            text = self._text(table, "none")
        except pa.ArrowInvalid:  # Some label holds a separator, a quote or a line break.
            text = self._text(table, "needed")
        self._put(text)

    def _put(self, data: Any) -> None:
        """Standard output under `python -u` may take only a part."""
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _quoted(self, name: str) -> str:
        """Arrow would quote every name."""
        return '"{}"'.format(name.replace('"', '""')) if set(name) & {self._delimiter, *'"\r\n'} else name

    def _text(self, table: Any, quoting: str) -> Any:
        sink = pa.BufferOutputStream()
        options = csv.WriteOptions(
            include_header=False, batch_size=8192, delimiter=self._delimiter, quoting_style=quoting
        )
        csv.write_csv(table, sink, options)
        return sink.getvalue()

    def finish(self) -> None:
        self._file.flush()
