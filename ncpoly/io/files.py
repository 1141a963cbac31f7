"""Bytes and text from files, with errors that name the file."""

import codecs
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ncpoly.errors import FileError, LimitError

LARGEST_FILE = 4 << 30
PADDING = b"\0\x1a \t\r\n"  # What may follow the data: zeros, the DOS end-of-file mark, and blanks
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Turn an OSError into a FileError that names the path."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"{path}: {error.strerror or error}") from None


def refuse_placeholder(path: object, head: bytes) -> None:
    if head.startswith(b"version https://git-lfs"):
        raise FileError(f"{path}: this is a Git LFS pointer, not the file itself; run `git lfs pull`")
    if head.lstrip()[:14].lower().startswith((b"<!doctype html", b"<html")):
        raise FileError(f"{path}: this is a web page, not the file itself; download it again")


def read_bytes(path: Path) -> bytes:
    with naming(path):
        if (size := path.stat().st_size) > LARGEST_FILE:
            raise LimitError(f"{path}: the file has {size:,} bytes, past the limit of {LARGEST_FILE:,}")
        data = path.read_bytes()
    refuse_placeholder(path, data[:100])
    return data


def wide_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or UTF-16 if every other byte is zero."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even = head[:64:2]
    odd = head[1:64:2]
    if len(odd) >= 4 and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if len(odd) >= 4 and all(odd) and not any(even) else None


def decode(data: bytes) -> str:
    """The text without its padding. For formats with ASCII syntax, where a wrong encoding can spoil only a name."""
    try:
        text = data.decode(wide_encoding(data) or "utf-8")
    except UnicodeDecodeError:  # Latin-1 keeps different names different.
        encoding = wide_encoding(data)
        text = data.decode(encoding, "replace") if encoding else data.decode("latin-1")
    return text.lstrip("\ufeff").rstrip(PADDING.decode())


def parse_xml(data: bytes, path: object) -> Any:
    """The root element. Undeclared prefixes are accepted."""
    from lxml import etree

    text = re.sub(r"\A\s*<\?xml[^>]*>", "", decode(data))  # The encoding that it declares is often wrong.
    # huge_tree lifts libxml2's limit of 10 MB on a text, but also its guard against entity expansion.
    if "<!ENTITY" in text:
        raise FileError(f"{path}: it declares XML entities, which are not read")
    parser = etree.XMLParser(
        recover=True, resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True, huge_tree=True
    )
    try:
        root = etree.fromstring(b'<?xml version="1.0" encoding="UTF-8"?>' + text.encode(), parser)
    except etree.XMLSyntaxError as error:
        raise FileError(f"{path}: not valid XML: {error.msg}") from None
    for entry in parser.error_log:
        if entry.domain_name != "NAMESPACE" and entry.level_name != "WARNING":
            raise FileError(f"{path}: not valid XML at line {entry.line}: {entry.message}")
    if root is None:
        raise FileError(f"{path}: not valid XML")
    return root


def require_regular_file(path: Path) -> None:
    """Reading a device or a pipe might never end."""
    if "\0" in str(path):
        raise FileError(f"{str(path)!r}: not the name of a file")
    with naming(path):
        mode = path.stat().st_mode
    if not stat.S_ISREG(mode):
        kind = "a folder (directory)" if stat.S_ISDIR(mode) else "a device or pipe"
        raise FileError(f"{path}: this is {kind}, not a file")


def read_regular_file(path: Path) -> bytes:
    require_regular_file(path)
    return read_bytes(path)
