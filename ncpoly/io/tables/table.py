"""The base classes of every kind of table, and the options for reading one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ncpoly.checks import Floats
from ncpoly.columns.names import abridged
from ncpoly.errors import Error, FileError, InputError, LimitError

BLOCK_ROWS = 100_000
SAMPLE_ROWS = 300
# Whether a row of cells holds the names that the caller is after.
Recognizer = Callable[[Sequence[str]], bool]
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Dialect:
    """How a table is written. What is left as None is worked out from the file."""

    columns: Sequence[str | int] | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.columns, str):
            object.__setattr__(self, "columns", self.columns.split(","))
        if self.columns is not None and not (hasattr(self.columns, "__len__") and len(self.columns)):
            raise InputError(f"--columns must list names or positions, not {self.columns!r}")
        if self.delimiter is not None:
            mark = _SPELLED.get(str(self.delimiter).lower(), str(self.delimiter))
            if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0.+-':
                raise InputError(f"--delimiter must be a punctuation mark, 'tab' or 'space', not {self.delimiter!r}")
            object.__setattr__(self, "delimiter", mark)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        if not hasattr(self.skip_rows, "__index__") or self.skip_rows < 0:
            raise InputError(f"--skip-rows must be a whole number, 0 or more, not {self.skip_rows!r}")
        if self.encoding is not None:
            try:
                "x".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(f"--encoding {self.encoding!r} is not a known text encoding") from None


class Block(NamedTuple):
    """Some rows: the chosen columns as an (n, k) array, and the others as Arrow strings by name."""

    values: Floats
    labels: dict[str, Any]


class Table(ABC):
    """An open table whose rows can be read once. Columns count from 0."""

    count: int | None = None  # Of the rows, if a header tells it
    sample: Sequence[list[str]] = ()  # The first rows of a text table

    def __init__(self, name: str, header: list[str] | None, numeric: list[bool] | None = None) -> None:
        """Without `numeric`, every column of the header holds numbers."""
        self.name = name
        self.header = header
        self.numeric = [True] * len(header or ()) if numeric is None else numeric
        self.width = len(self.numeric)

    @abstractmethod
    def blocks(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]: ...

    def first_rows(self, columns: Sequence[int]) -> Floats:
        """Some values to judge the columns by, without using up the rows."""
        return np.empty((0, len(columns)))

    def require_numbers(self, columns: Sequence[int]) -> None:
        for column in columns:
            if not self.numeric[column]:
                raise self.error(f"{self.title(column)} does not hold real numbers")

    def error(self, cause: str) -> FileError:
        return FileError(f"{self.name}: {cause}")

    def title(self, column: int) -> str:
        return (self.header[column] if self.header else "") or f"column_{column + 1}"

    def titles(self, columns: Iterable[int]) -> list[str]:
        return [self.title(column) for column in columns]

    def listing(self) -> str:
        if not self.header:
            return f"it has {self.width} unnamed column{'s' * (self.width != 1)}"
        return f"its columns are {abridged(self.titles(range(self.width)))}"

    def others(self, chosen: Sequence[int]) -> dict[str, int]:
        """The columns that are not chosen, each under a unique name."""
        found: dict[str, int] = {}
        for column in sorted(set(range(self.width)) - set(chosen)):
            key = self.title(column) if self.title(column) not in found else f"column_{column + 1}"
            while key in found:
                key += "_"
            found[key] = column
        return found


@contextmanager
def library_errors(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into our error. A Rust panic is not even an Exception."""
    try:
        yield
    except (Error, Warning, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except MemoryError:
        raise LimitError(f"{name}: there is not enough memory to read it; it may be damaged") from None
    except BaseException as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise FileError(f"{name}: the {kind} file is cut short or damaged: {cause}") from error


class Streamed(Table):
    """A table that a library decodes a part at a time."""

    kind: str  # The format's name, for messages

    @abstractmethod
    def _decoded(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        """Each call starts again from the first row."""

    def blocks(self, chosen: Sequence[int], labelled: bool) -> Iterator[Block]:
        self.require_numbers(chosen)
        with library_errors(self.name, self.kind):
            yield from self._decoded(chosen, labelled)

    def first_rows(self, columns: Sequence[int]) -> Floats:
        first = next(self.blocks(columns, labelled=False), None)
        return super().first_rows(columns) if first is None else first.values[:SAMPLE_ROWS]
