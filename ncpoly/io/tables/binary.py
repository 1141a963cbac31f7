"""Tables stored as binary arrays: NPY files, binary PLY and PCD, and the vertices of a mesh."""

import math
import os
from collections.abc import Iterator, Sequence
from tokenize import TokenError
from typing import IO, Any, Self

import numpy as np
import pyarrow as pa

from ncpoly.checks import Floats
from ncpoly.errors import FileError, warn
from ncpoly.io.files import PADDING
from ncpoly.io.tables.table import BLOCK_ROWS, SAMPLE_ROWS, Block, Table


class Mapped(Table):
    """The array that starts at the file's position. A row is a record, a vector or a matrix."""

    def __init__(
        self, name: str, file: IO[bytes], dtype: np.dtype[Any], shape: tuple[int, ...], fortran: bool = False
    ) -> None:
        self.file = file
        self.dtype = dtype
        self.shape = shape
        self.fortran = fortran
        self.offset = file.tell()
        promised = math.prod(shape) * dtype.itemsize
        held = file.seek(0, os.SEEK_END) - self.offset
        if promised > held:
            raise FileError(f"{name}: the file is cut short: its header promises {promised:,} bytes, not {held:,}")
        if min(shape) <= 0 or not promised:
            raise FileError(f"{name}: the table has no rows")
        kinds = [dtype[field] for field in dtype.names] if dtype.names else [dtype] * math.prod(shape[1:])
        super().__init__(name, list(dtype.names) if dtype.names else None, [kind.kind in "fiu" for kind in kinds])
        self.count = shape[0]

    def is_followed(self) -> bool:
        """Whether more than padding comes after the array. PCL pads a file with zeros."""
        self.file.seek(self.offset + math.prod(self.shape) * self.dtype.itemsize)
        return bool(self.file.read(1 << 16).strip(PADDING))

    def ending_file(self) -> Self:
        if self.is_followed():
            raise self.error(f"the count of points is wrong: there is more after the {self.count:,} of its header")
        return self

    def first_rows(self, columns: Sequence[int]) -> Floats:
        return next(self.blocks(columns, labelled=False)).values[:SAMPLE_ROWS]

    def blocks(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        self.require_numbers(chosen)
        others = self.others(chosen) if labelled else {}
        for start in range(0, self.shape[0], BLOCK_ROWS):
            # Mapped anew each time, so that the pages already read leave memory.
            whole = np.memmap(self.file, self.dtype, "r", self.offset, self.shape, "F" if self.fortran else "C")
            rows = np.asarray(whole[start : start + BLOCK_ROWS])
            columns = [rows[field] for field in self.header] if self.header else list(rows.reshape(len(rows), -1).T)
            yield block_of(columns, chosen, others)


class DistinctVertices(Table):
    """The corners of a mesh, each once, in the order in which the file first gives them."""

    def __init__(self, name: str, vertices: Floats) -> None:
        super().__init__(name, ["x", "y", "z"])
        order = np.lexsort(vertices.T)  # Stable, so that the first of equals stays first.
        ordered = vertices[order]
        is_first = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
        self.points = vertices[np.sort(order[is_first])]

    def blocks(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        yield block_of(list(self.points.T), chosen, self.others(chosen) if labelled else {})


def block_of(columns: Sequence[Any], chosen: Sequence[int], others: dict[str, int]) -> Block:
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.stack([columns[column] for column in chosen], axis=1, dtype=np.float64)
    return Block(np.ascontiguousarray(values), {key: _text(columns[column]) for key, column in others.items()})


def _text(column: Any) -> Any:
    if column.ndim == 1 and column.dtype.kind in "fiu" and column.dtype.char not in "eg":
        return pa.array(column.astype(column.dtype.newbyteorder("="))).cast(pa.string())
    cells = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in column.tolist()]
    return pa.array(cells, pa.string())


def open_npy(name: str, file: IO[bytes]) -> Table:
    try:
        old = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, TokenError) as error:
        raise FileError(f"{name}: not a valid NPY file: {error}") from None
    if dtype.hasobject:
        raise FileError(f"{name}: the array holds pickled objects, which are never loaded; save it as numbers")
    if len(shape) == 1 and not dtype.names:
        shape = (1, *shape)
    is_table = len(shape) == 1 if dtype.names else len(shape) == 2 or shape[1:] in ((3, 4), (4, 4))
    if not is_table or (len(shape) == 2 and shape[1] > 10_000):
        raise FileError(f"{name}: the array has shape {shape}, but a table has a row for each point or pose")
    table = Mapped(name, file, dtype, shape, fortran)
    if table.is_followed():
        warn(f"{name}: there is more after its array of {shape[0]:,} rows, and that is not read")
    return table
