"""Where compiled kernels are kept, and who is told when one is missing."""

import hashlib
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

_SETTINGS: Any = numba.config
_listeners: list[Callable[[], object]] = []


def on_first_compile(listener: Callable[[], object]) -> None:
    """Call back once, when a kernel is next missing from the cache."""
    _listeners[:] = [listener]


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def announce_compile() -> None:
    if _listeners:
        _listeners.pop()()


def folders() -> Iterator[Path]:
    """Where kernels are looked for, in order. They are written to the first that can be written."""
    package = Path(__file__).parent
    of_this_install = f"ncpoly-{digest(str(package))}"
    if _SETTINGS.CACHE_DIR:
        yield Path(_SETTINGS.CACHE_DIR) / of_this_install
    elif package.is_dir() and not getattr(sys, "frozen", False):
        yield package / "__pycache__"
    shared = "ncpoly-frozen" if getattr(sys, "frozen", False) else of_this_install  # Its folder may be new each run.
    with suppress(ImportError):  # It is private to Numba.
        from numba.misc.appdirs import AppDirs

        yield Path(AppDirs(appname="numba", appauthor=False).user_cache_dir) / shared


def can_write(folder: Path) -> bool:
    """By trying, because permissions do not tell of a read-only or a full disk."""
    probe = folder / f"{uuid.uuid4().hex}.draft"
    try:
        write_whole(probe, b"?")
        probe.unlink()
    except OSError:
        return False
    return True


def write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
