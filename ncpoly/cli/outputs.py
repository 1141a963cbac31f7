"""Check and open the files that commands write, before any work is done."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ncpoly.errors import FileError, InputError
from ncpoly.extras import import_extra
from ncpoly.io.output import Place, atomic_write, protect

STDIN, STDOUT = 0, 1
_PICTURES = ("png", "svg", "pdf", "jpg", "jpeg", "webp", "tif", "tiff", "eps")


def guard(inputs: Iterable[Place], *outputs: Path | None) -> None:
    """Refuse to overwrite an input, including by a shell's redirection of standard input or output."""
    if sys.stdout is None:
        raise BrokenPipeError
    protect([STDIN if source == "-" else source for source in inputs], [*outputs, STDOUT])


@contextmanager
def picture(path: Path | None) -> Iterator[Callable[[Callable[[], Any]], None]]:
    """Yield `save(draw)`, which saves the figure that `draw()` returns. Without a path, nothing is drawn."""
    if path is None:
        yield lambda draw: None
        return
    kind = path.suffix[1:].lower()
    if kind not in _PICTURES:
        raise FileError(f"{path}: the name of a picture must end in one of .{', .'.join(_PICTURES)}")
    import_extra("matplotlib", "plot")
    with atomic_write(path) as file:

        def save(draw: Callable[[], Any]) -> None:
            draw().savefig(file, format=kind)
            file.flush()

        yield save


@contextmanager
def report_file(path: Path) -> Iterator[BinaryIO]:
    if path.suffix.lower() not in (".html", ".htm"):
        raise FileError(f"{path}: the name of a report must end in .html")
    import_extra("plotly", "plot")
    with atomic_write(path) as file:
        yield file


def refuse_table_with_json(as_json: bool) -> None:
    """For a table that goes to standard output."""
    if as_json:
        raise InputError("--json and the table cannot share standard output; give -o the name of a file")


def printable(name: str) -> str:
    """A file's name need not be valid text. Its other bytes are shown as escapes."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")
