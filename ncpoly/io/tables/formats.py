"""Open a path or standard input as the kind of table that its first bytes show."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ncpoly.errors import Error, FileError, InputError
from ncpoly.io.files import naming, read_bytes, refuse_placeholder, wide_encoding
from ncpoly.io.meshes.readers import MESH_SUFFIXES, parse_mesh, read_mesh
from ncpoly.io.tables import pcd
from ncpoly.io.tables.binary import DistinctVertices, open_npy
from ncpoly.io.tables.decoding import chunks
from ncpoly.io.tables.delimited import Delimited
from ncpoly.io.tables.e57 import open_e57
from ncpoly.io.tables.las import Las
from ncpoly.io.tables.streams import Bytes
from ncpoly.io.tables.table import Dialect, Recognizer, Table
from ncpoly.io.tables.vertices import open_ascii_ply, open_binary_ply, open_obj

_FOREIGN = {
    b"PK\x03\x04": "a workbook or a zip archive; save the table as CSV or NPY",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
}
_MARKS = {b"\x93NUMPY": "npy", b"LASF": "las", b"ASTM-E57": "e57", b"PAR1\x15": "parquet"}
_KINDS = {
    ".npy": "npy", ".ply": "ply", ".pcd": "pcd", ".las": "las", ".laz": "las", ".e57": "e57", ".parquet": "parquet",
}  # fmt: skip


@contextmanager
def open_table(source: str | os.PathLike[str], dialect: Dialect, known: Recognizer) -> Iterator[Table]:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table is read from a path or '-', not from {type(source).__name__}")
    path = os.fspath(source)
    name = "standard input" if path == "-" else path
    with naming(name), ExitStack() as stack:
        data = Bytes(path, name, stack)
        yield _opened(data, dialect, known, stack)
        data.check_end()


def count_in_header(path: str) -> int | None:
    """The number of rows in a header. None for a pipe, a gzipped file, or a fault that reading will report."""
    if path == "-" or not os.path.isfile(path):
        return None
    try:
        with naming(path), ExitStack() as stack:
            data = Bytes(path, path, stack)
            if data.is_packed or _kind(data, _start(data, None)) not in _KINDS.values():
                return None
            return _opened(data, Dialect(), lambda cells: False, stack).count
    except Error:
        return None


def _start(data: Bytes, encoding: str | None) -> str:
    return data.head.decode(encoding or wide_encoding(data.head) or "utf-8", "replace").lstrip("\ufeff")


def _kind(data: Bytes, start: str) -> str:
    refuse_placeholder(data.name, data.head[:100])
    for mark, foreign in _FOREIGN.items():
        if data.head.startswith(mark):
            raise FileError(f"{data.name}: this is {foreign}")
    if data.suffix in MESH_SUFFIXES and data.suffix not in (".ply", ".obj"):
        return "mesh"
    if data.suffix in (".urdf", ".json", ".ptx"):
        raise FileError(f"{data.name}: {data.suffix} files are not read as tables; use CSV, XYZ, PTS, NPY, PLY or OBJ")
    kind = next((kind for mark, kind in _MARKS.items() if data.head.startswith(mark)), "text")
    if re.match(r"\s*ply[ \t]*[\r\n]", start, re.IGNORECASE):
        kind = "ply"
    elif kind == "text" and (data.suffix == ".pcd" or pcd.is_pcd(start)):
        kind = "pcd"
    elif data.suffix == ".parquet" and data.head.startswith(b"PAR1"):  # With no rows, there is no page after the mark.
        kind = "parquet"
    if _KINDS.get(data.suffix, kind) != kind:
        fault = f"does not begin as {data.suffix} files do" if data.head else "is empty"
        raise FileError(f"{data.name}: the file {fault}")
    return kind


def _opened(data: Bytes, dialect: Dialect, known: Recognizer, stack: ExitStack) -> Table:
    name = data.name
    start = _start(data, dialect.encoding)
    lines = chunks(name, data.portions(), data.head, dialect.encoding)
    match _kind(data, start):
        case "npy":
            return open_npy(name, data.seekable())
        case "las":
            return Las(name, data.seekable())
        case "e57":
            return stack.enter_context(open_e57(name, data.seekable().name))
        case "parquet":
            from ncpoly.io.tables.parquet import Parquet  # Arrow's reader is slow to import.

            return Parquet(name, data.seekable())
        case "mesh":
            if not data.is_packed:
                return DistinctVertices(name, read_mesh(Path(name))[0])
            unpacked = read_bytes(Path(data.seekable().name))
            return DistinctVertices(name, parse_mesh(unpacked, Path(re.sub(r"(?i)\.gz$", "", name)))[0])
        case "ply" if re.search(r"(?m)^\s*format\s+binary", start):
            return open_binary_ply(name, data.head, data.seekable())
        case "ply":
            return open_ascii_ply(name, start, lines, dialect)
        case "pcd" if (header := pcd.read_header(name, start)).storage == "ascii":
            return pcd.Text(name, header, lines, data.tail, dialect)
        case "pcd":
            return pcd.open_binary(name, data.head, data.seekable())
    return open_obj(name, lines, dialect) if data.suffix == ".obj" else Delimited(name, lines, dialect, known)
