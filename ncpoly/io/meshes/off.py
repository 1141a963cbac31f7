"""OFF, with or without colours, normals and texture coordinates.

The format lets lines break anywhere, but most files have one vertex or face a line, and many add columns that their
keyword does not announce. So a file with a line for each record is read line by line. Any other is read as a stream of
words, provided that every word is accounted for.
"""

import re
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ncpoly.io.meshes.text import check_last_index, parse_numbers, parse_rows, plain_text, without_comments
from ncpoly.io.meshes.triangulate import Mesh, triangulate, without_lines

_HEADER = re.compile(
    r"""\s*(?:(?P<extras>(?:st)?c?n?c?)off\s*)?
    (?P<vertices>\d{1,18})\s+(?P<faces>\d{1,18})
    (?:(?P<edges>\ +\d+(?=\s)|\s+\d+\ *\n)|\ *\n)  # The count of edges means nothing, and may be missing.""",
    re.VERBOSE,
)
_EXTRA_WORDS = {"st": 2, "c": 4, "n": 3}
_MOST_COLOUR_WORDS = 4


class _Records(NamedTuple):
    vertices: list[str]  # Three words each
    corners: list[str]
    sizes: list[int]


def read(data: bytes, path: Path) -> Mesh:
    # A small n announces the dimension, and a capital one normals.
    text = without_comments(plain_text(re.sub(rb"\A(\s*[A-Z]*)nOFF\s+3\s", rb"\1OFF ", data)))
    if not (header := _HEADER.match(text)):
        raise ValueError("not a 3D text OFF file: it does not start with OFF and the counts of vertices and faces")
    records = _records(header, [line for line in text[header.end() :].split("\n") if line.strip()])
    corners = parse_numbers(" ".join(records.corners), int)
    sizes = np.array(records.sizes, np.int64)
    corners, sizes = without_lines(corners, sizes, path)
    mesh = triangulate(parse_rows(records.vertices, 3), corners, sizes)
    check_last_index(data, corners, sizes)
    return mesh


def _records(header: re.Match[str], lines: list[str]) -> _Records:
    vertex_count = int(header["vertices"])
    face_count = int(header["faces"])
    width = 3 + sum(count for letters, count in _EXTRA_WORDS.items() if letters in (header["extras"] or ""))
    if len(lines) == vertex_count + face_count and len({len(line.split()) for line in lines[:vertex_count]}) == 1:
        with suppress(ValueError):
            return _from_lines(lines, vertex_count, face_count)
    rows = [line.split() for line in lines]
    words = [word for row in rows for word in row]
    starts = [0] if header["edges"] else [1, 0]  # The count of edges may share a line with the first vertex.
    # A face's colour runs to the end of its line. Without colours, a face may start after any word.
    for start, stops in product(starts, [list(accumulate(map(len, rows))), range(len(words) + 1)]):
        places = range(start, start + width * vertex_count, width)
        with suppress(ValueError):
            return _from_words(words, places, stops, face_count)
    return _from_lines(lines, vertex_count, face_count)  # This reads ragged colours and edge lists, or names the fault.


def _from_lines(lines: list[str], vertex_count: int, face_count: int) -> _Records:
    spare = lines[vertex_count + face_count :]
    if len(lines) < vertex_count + face_count or any(re.match(r"\d+( +\d+){3}", line) for line in spare):
        raise ValueError(
            f"{'its counts are wrong' if spare else 'the file is cut short'}: the header promises "
            f"{vertex_count:,} vertices and {face_count:,} faces, but {len(lines):,} lines follow"
        )
    vertices = []
    corners = []
    sizes = []
    for line in lines[:vertex_count]:
        if len(words := line.split()) < 3:
            raise ValueError(f"a vertex has fewer than three coordinates: {line[:60]!r}")
        vertices.append(" ".join(words[:3]))
    for line in lines[vertex_count : vertex_count + face_count]:
        size, *words = line.split()
        if not size.isdecimal() or len(words) < int(size):
            raise ValueError(f"a face is damaged or cut short: {line[:60]!r}")
        sizes.append(int(size))
        corners += words[: sizes[-1]]
    return _Records(vertices, corners, sizes)


def _from_words(words: list[str], vertex_places: range, stops: Sequence[int], face_count: int) -> _Records:
    """`stops` are the places in `words` where a face's record may end."""
    corners = []
    sizes = []
    at = vertex_places.stop
    while at < len(words):
        end = at + 1 + int(words[at])
        if not at + 1 < end <= len(words) or (stop := stops[bisect_left(stops, end)]) > end + _MOST_COLOUR_WORDS:
            raise ValueError("a face is damaged")
        corners += words[at + 1 : end]
        sizes.append(end - at - 1)
        at = stop
    if len(sizes) != face_count or at > len(words):
        raise ValueError("the counts are wrong")
    return _Records([" ".join(words[at : at + 3]) for at in vertex_places], corners, sizes)
