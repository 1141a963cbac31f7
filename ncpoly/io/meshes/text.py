"""What the text formats share: encodings, line ends, blanks and numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ncpoly.checks import Integers
from ncpoly.io.files import decode

_TYPOGRAPHY = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u3000": " ", "\u2212": "-"}


def plain_text(data: bytes) -> str:
    """In lower case, with spaces for blanks, and each line unindented and between two newlines."""
    text = decode(data)
    if "\0" in text:
        raise ValueError("there are binary bytes where text should be")
    swaps = {"\r\n": "\n", "\r": "\n", "\t": " ", "\f": " ", "\v": " "} | ({} if text.isascii() else _TYPOGRAPHY)
    for old, new in swaps.items():
        text = text.replace(old, new) if old[0] in text else text
    return re.sub(r"\n +", "\n", f"\n{text.lower()}\n")


def without_comments(text: str) -> str:
    if ".#" in text:  # Windows prints 1.#INF and -1.#IND, which must not pass for 1 and a comment.
        text = re.sub(r"1\.#(?:inf|ind|[qs]nan|io|j)0*\b", "nan", text)
    return re.sub(r"#.*", "", text)


def decimal_points(text: str) -> str:
    """No exporter groups thousands, so where there is no point a comma between digits is the decimal mark."""
    if "," not in text:
        return text
    text = re.sub(r",(?=\s|$)", "", text)
    return text if "." in text else text.replace(",", ".")


def _not_a_number(text: str, kind: type) -> ValueError:
    for word in text.split():
        try:
            kind(word.replace("_", "?"))
        except ValueError:
            return ValueError(f"{word[:40]!r} is not a {'whole ' * (kind is int)}number")
    return ValueError("a number is damaged")


def parse_numbers(text: str, kind: type = float) -> Any:
    # Before 2.3, NumPy stops at a bad word without raising; two sentinels at the end show that it read everything.
    with suppress(ValueError):
        values = np.fromstring(f"{text} 7 -7", np.int64 if kind is int else float, sep=" ")
        if values[-2:].tolist() == [7, -7]:
            return values[:-2]
    raise _not_a_number(text, kind)


def parse_rows(rows: Sequence[str], width: int, kind: type = float) -> Any:
    """An array from texts of `width` numbers each."""
    values = parse_numbers(decimal_points(" ".join(rows)), kind)
    if len(values) != width * len(rows):
        raise ValueError("a number is damaged or missing")
    return values.reshape(-1, width)


def check_last_index(data: bytes, corners: Integers, sizes: Integers, *, first: int = 0) -> None:
    """Refuse a file that ends inside its last index: one where more digits would close a boundary loop."""
    if not data[-1:].isdigit() or len(sizes) < 2:
        return
    ends = np.cumsum(sizes)
    following = np.roll(corners, -1)
    following[ends - 1] = corners[ends - sizes]

    def open_edges(starts: Integers, stops: Integers, vertex: int) -> set[int]:
        return set(stops[starts == vertex].tolist()) - set(starts[stops == vertex].tolist())

    on_boundary = open_edges(following, corners, corners[-2]) & open_edges(corners, following, following[-1])
    if any(str(vertex + first).startswith(str(corners[-1] + first)) for vertex in on_boundary - {corners[-1]}):
        raise ValueError("the file is cut short inside its last face")
