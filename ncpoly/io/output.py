"""Write files atomically, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ncpoly.errors import FileError
from ncpoly.io.files import naming

Place = Path | str | int  # A path, or the number of an open file
_drafts: set[Path] = set()


def same_file(one: Place, other: Place) -> bool:
    """Hard and symbolic links count as the same file."""
    try:
        return os.path.samefile(one, other)
    except OSError:
        return False


def protect(inputs: Iterable[Place], outputs: Iterable[Place | None]) -> None:
    """Refuse an output that is the same file as an input, or as another output."""
    files = [source for source in inputs if os.path.isfile(source)]
    taken = set()
    for output in outputs:
        if output is None:
            continue
        name = "standard output" if isinstance(output, int) else output
        for source in files:
            if same_file(output, source):
                which = "standard input" if isinstance(source, int) else f"the input {source}"
                raise FileError(f"{name}: this would overwrite {which}; choose another name")
        place = output if isinstance(output, int) else os.path.realpath(output)
        if place in taken:
            raise FileError(f"{name}: two outputs would go to this one file")
        taken.add(place)


def is_stream(path: Path) -> bool:
    """A device or a pipe, which can be written to but not replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file beside the path, which replaces it if the block ends without an error."""
    with naming(path):
        if is_stream(path):
            with path.open("wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise FileError(f"{path}: this is a folder; give the name of a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise FileError(f"{path}: the file is read-only")
        if not target.parent.is_dir():
            raise FileError(f"{path}: there is no folder {target.parent}")
        draft = target.with_name(f".ncpoly-{secrets.token_hex(6)}.part")
        _drafts.add(draft)
        try:
            with draft.open("x+b") as file:
                with suppress(OSError):  # There is no older file, or the disk keeps no modes.
                    shutil.copymode(target, draft)
                yield file
            draft.replace(target)
        finally:
            _discard(draft)


def _discard(draft: Path) -> None:
    with suppress(OSError):
        draft.unlink()
    _drafts.discard(draft)


def discard_drafts() -> None:
    """For a process that is about to end without unwinding its stack."""
    for draft in list(_drafts):
        _discard(draft)
