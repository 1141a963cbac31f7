"""The bytes of a table: from a file, a pipe, or either one gzipped."""

import gzip
import io
import os
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

from ncpoly.errors import FileError, LimitError
from ncpoly.io.tables import decoding

GZIP_MARK = b"\x1f\x8b"
LARGEST_COPY = 16 << 30
_HEAD_BYTES = 1 << 18
_TAIL_BYTES = 1 << 14


class Bytes:
    """`head` is the first bytes after unpacking, and `suffix` is the one before any .gz."""

    def __init__(self, path: str, name: str, stack: ExitStack) -> None:
        self.path = path
        self.name = name
        self._stack = stack
        self._file: Any = _standard_input() if path == "-" else stack.enter_context(open(path, "rb"))  # noqa: SIM115
        self.suffix = os.path.splitext(path.lower().removesuffix(".gz"))[1]
        self.head = self._read(_HEAD_BYTES)
        self.tail = bytearray()
        self.is_packed = self.head.startswith(GZIP_MARK)
        if self.is_packed:
            rejoined: Any = _Rejoined(self.head, self._file)
            self._file = stack.enter_context(gzip.GzipFile(fileobj=rejoined))
            self.head = self._read(_HEAD_BYTES)
        elif path.lower().endswith(".gz") and GZIP_MARK.startswith(self.head):
            raise FileError(f"{name}: the file is cut short")

    def _read(self, size: int) -> bytes:
        try:
            return self._file.read(size)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise FileError(f"{self.name}: the gzip file is cut short or damaged: {error}") from None

    def portions(self) -> Iterator[bytes]:
        """All the bytes, once. `tail` keeps the last ones."""
        for read in io.BytesIO(self.head).read, self._read:
            while portion := read(decoding.CHUNK_BYTES):
                self.tail[:] = (self.tail + portion[-_TAIL_BYTES:])[-_TAIL_BYTES:]
                yield portion

    def seekable(self) -> IO[bytes]:
        """A file with a name, at its start. A pipe cannot be mapped, so it is copied."""
        if self.is_packed or self.path == "-" or not self._file.seekable():
            folder = self._stack.enter_context(tempfile.TemporaryDirectory())
            copy = self._stack.enter_context(open(os.path.join(folder, "table"), "w+b"))  # noqa: SIM115
            for portion in self.portions():
                copy.write(portion)
                if self.is_packed and copy.tell() > LARGEST_COPY:
                    raise LimitError(f"{self.name}: it unpacks to more than {LARGEST_COPY:,} bytes; unpack it first")
            self._file = copy
            self.is_packed = False
            self.path = copy.name
        self._file.seek(0)
        return self._file

    def check_end(self) -> None:
        """Read a gzip file to its end, where its checksum is."""
        while self.is_packed and self._read(decoding.CHUNK_BYTES):
            pass


class _Rejoined:
    """A stream with the bytes that were taken from it put back."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head = io.BytesIO(head)
        self._rest = rest

    def read(self, size: int) -> bytes:
        taken = self._head.read(size)
        return taken + self._rest.read(size - len(taken))


def _standard_input() -> IO[bytes]:
    if sys.stdin is None:
        raise FileError("standard input is closed")
    return sys.stdin.buffer if hasattr(sys.stdin, "buffer") else io.BytesIO(sys.stdin.read().encode())
