"""A stream of bytes in any encoding, as chunks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ncpoly.errors import FileError, LimitError
from ncpoly.io.files import wide_encoding

CHUNK_BYTES = 2 << 20
LONGEST_LINE = 1 << 20


class Chunk(NamedTuple):
    line: int  # Of the first, counted from 1.
    data: bytes  # Each line ends with a line feed.


def chunks(name: str, portions: Iterable[bytes], head: bytes, encoding: str | None) -> Iterator[Chunk]:
    wide = wide_encoding(head)
    if encoding and wide and codecs.lookup(encoding).name == wide[:6]:
        encoding = wide  # "utf-16" alone does not say in which order the bytes are.
    encoding = encoding or wide
    line = 1
    legacy = None
    for data in _whole_lines(name, _recoded(name, portions, encoding) if encoding else portions):
        if b"\0" in data:
            place = line + data.count(b"\n", 0, data.index(b"\0"))
            raise FileError(f"{name}: line {place} has binary data; if the file is text, give its --encoding")
        if not data.isascii():
            try:
                text = data.decode(legacy or "utf-8")
            except UnicodeDecodeError:
                legacy = _code_page(data)
                text = data.decode(legacy)
            data = text.replace("\ufeff", "").encode()
        yield Chunk(line, data)
        line += data.count(b"\n")


def without_lines(stream: Iterable[Chunk], count: int) -> Iterator[Chunk]:
    """What follows line number `count`."""
    for line, data in stream:
        if line > count:
            yield Chunk(line, data)
        elif rest := data.split(b"\n", min(count - line + 1, len(data)))[-1]:
            yield Chunk(count + 1, rest)


def _recoded(name: str, portions: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(portions, encoding):
            yield text.encode()
    except UnicodeError as error:
        cause = getattr(error, "reason", error)
        raise FileError(f"{name}: not valid {encoding} ({cause}); it is damaged or needs another --encoding") from None


def _whole_lines(name: str, portions: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    after_return = False
    for portion in portions:
        data = rest + (portion.removeprefix(b"\n") if after_return else portion)
        after_return = portion.endswith(b"\r")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = data.rfind(b"\n") + 1
        rest = data[end:]
        if len(rest) > LONGEST_LINE:
            raise LimitError(f"{name}: a line is longer than the limit of {LONGEST_LINE:,} bytes")
        if end:
            yield data[:end]
    if rest := rest.rstrip(b"\x1a"):  # The DOS end-of-file mark.
        yield rest + b"\n"


def _code_page(data: bytes) -> str:
    """A wrong guess can spoil only a label. Detection is poor on lone accents, so it runs only on whole words."""
    candidates = ["cp1252"]
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\x7e]){2}", data):
        from charset_normalizer import from_bytes

        words = b" ".join([word for word in re.split(rb"[\s,;]+", data) if not word.isascii()][:2000])
        common = ["cp1252", "cp1251", "cp932", "gb18030", "cp949", "big5", "cp1250", "cp1253"]
        candidates = [match.encoding for match in from_bytes(words, cp_isolation=common)] + candidates
    for encoding in candidates:
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"
