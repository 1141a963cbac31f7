"""Parquet, through Arrow."""

from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet, types

from ncpoly.io.tables.table import BLOCK_ROWS, Block, Streamed, library_errors

_BUFFER_BYTES = 1 << 20  # Without one, a whole group of rows is held at once.


class Parquet(Streamed):
    kind = "Parquet"

    def __init__(self, name: str, file: IO[bytes]) -> None:
        with library_errors(name, self.kind):
            self.file = parquet.ParquetFile(
                file, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
            )
            fields = _flat(self.file.schema_arrow.empty_table()).schema
        # pandas stores an index that has no name as a last column, and columns that have none as "0", "1", "2".
        fields = [field for field in fields if not field.name.startswith("__index_level_")]
        self.names = [field.name for field in fields]
        is_unnamed = self.names == [str(k) for k in range(len(fields))]
        super().__init__(name, None if is_unnamed else self.names, [_is_number(field.type) for field in fields])
        self.count = self.file.metadata.num_rows
        if len(set(self.names)) < len(self.names):
            raise self.error(f"two columns have the same name; {self.listing()}")

    def _decoded(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        others = self.others(chosen) if labelled else {}
        wanted = [self.names[column] for column in (*chosen, *others.values())]
        for batch in self.file.iter_batches(BLOCK_ROWS, columns=wanted, use_threads=False):
            rows = _flat(pa.Table.from_batches([batch]))
            # A null becomes NaN, which is what pandas stores as one.
            values = [rows[self.names[column]].cast(pa.float64(), safe=False).to_numpy() for column in chosen]
            labels = {key: _text(rows[self.names[column]].combine_chunks()) for key, column in others.items()}
            yield Block(np.stack(values, axis=1), labels)


def _flat(table: Any) -> Any:
    """A struct's fields become columns, such as position.x."""
    while any(types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def _is_number(kind: Any) -> bool:
    return types.is_floating(kind) or types.is_integer(kind) or types.is_decimal(kind)


def _text(column: Any) -> Any:
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:  # Lists, and bytes that are not text
        return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
