"""The tables that commands write."""

import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from ncpoly.cli.process import warn
from ncpoly.errors import FileError
from ncpoly.io.files import naming
from ncpoly.io.output import atomic_write, is_stream
from ncpoly.io.tables.output_binary import NpyWriter, Palette, PlyWriter
from ncpoly.io.tables.output_csv import CsvWriter

Columns = Mapping[str, Any]
_DELIMITERS = {".csv": ",", ".txt": ",", "": ",", ".tsv": "\t"}
_BINARY = (".npy", ".ply")


def _writer(file: BinaryIO, suffix: str, palette: Callable[[], Palette] | None) -> CsvWriter | NpyWriter | PlyWriter:
    if suffix in _DELIMITERS:
        return CsvWriter(file, _DELIMITERS[suffix])
    return PlyWriter(file, palette) if suffix == ".ply" else NpyWriter(file)


@contextmanager
def table_writer(
    path: Path | None, palette: Callable[[], Palette] | None = None
) -> Iterator[Callable[[Columns, Columns], None]]:
    """Yield a function that writes a block to the path or to standard output, while the next one is computed."""
    suffix = path.suffix.lower() if path else ".csv"
    if suffix not in _DELIMITERS and suffix not in _BINARY:
        raise FileError(f"{path}: the name of the table must end in .csv, .tsv, .npy or .ply")
    if path and suffix in _BINARY and is_stream(path):
        raise FileError(f"{path}: only text can be written to a pipe or a device")
    destination = atomic_write(path) if path else nullcontext(sys.stdout.buffer)
    with naming(path or "standard output"), destination as file, ThreadPoolExecutor(1) as thread:
        writer = _writer(file, suffix, palette)
        pending: Future[None] | None = None

        def write(columns: Columns, labels: Columns) -> None:
            nonlocal pending
            if pending:
                pending.result()
            elif labels and not writer.keeps_labels:
                warn(f"{path} has no place for the labels {', '.join(labels)}; a .csv keeps them")
            pending = thread.submit(writer.write, columns, labels)

        yield write
        if pending:
            pending.result()
        writer.finish()
