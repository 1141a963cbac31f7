"""What the commands' files have in common: the guard on inputs, and pictures."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ncpoly.errors import FileError
from ncpoly.extras import import_extra
from ncpoly.io.output import Place, protect, whole

STDIN, STDOUT = 0, 1
_PICTURES = ("png", "svg", "pdf", "jpg", "jpeg", "webp", "tif", "tiff", "eps")


def guard(inputs: Iterable[Place], *outputs: Path | None) -> None:
    """Refuse to write over an input, also where the shell has made one our standard input or output."""
    if sys.stdout is None:
        raise BrokenPipeError
    protect([STDIN if source == "-" else source for source in inputs], [*outputs, STDOUT])


@contextmanager
def picture(path: Path | None) -> Iterator[Callable[[Callable[[], Any]], None]]:
    """Yield a function that saves the figure which its argument draws. A bad path fails now, before the work."""
    if path is None:
        yield lambda draw: None
        return
    kind = path.suffix[1:].lower()
    if kind not in _PICTURES:
        raise FileError(f"{path}: the name of a picture must end in one of .{', .'.join(_PICTURES)}")
    import_extra("matplotlib", "plot")
    with whole(path) as file:

        def save(draw: Callable[[], Any]) -> None:
            draw().savefig(file, format=kind)
            file.flush()

        yield save


def printable(name: str) -> str:
    """A file's name need not be valid text. Its other bytes are shown as escapes."""
    return os.fsencode(name).decode(errors="backslashreplace")
