"""OFF, with or without colours, normals and texture coordinates."""

import re
from pathlib import Path

import numpy as np

from ncpoly.io.formats.faces import Mesh, triangulate
from ncpoly.io.formats.text import check_last_index, coordinates, parse_numbers, plain_text, without_comments

_HEADER = re.compile(r"\s*(?:(?:st)?c?n?c?off\s*)?(\d{1,18})\s+(\d{1,18})(?: +\d+)? *\n")


def read(data: bytes, path: Path) -> Mesh:
    text = without_comments(plain_text(data))
    if not (header := _HEADER.match(text)):
        raise ValueError("not a 3D text OFF file: it does not start with OFF and the counts of vertices and faces")
    vertex_count, face_count = int(header[1]), int(header[2])
    lines = [line for line in text[header.end() :].split("\n") if line.strip()]
    spare = lines[vertex_count + face_count :]
    if len(lines) < vertex_count + face_count or any(re.match(r"\d+( +\d+){3}", line) for line in spare):
        raise ValueError(
            f"{'its counts are wrong' if spare else 'the file is cut short'}: the header promises "
            f"{vertex_count:,} vertices and {face_count:,} faces, but {len(lines):,} lines follow"
        )
    rows, corners, sizes = [], [], []
    for line in lines[:vertex_count]:
        if len(words := line.split()) < 3:
            raise ValueError(f"a vertex has fewer than three coordinates: {line[:60]!r}")
        rows.append(" ".join(words[:3]))
    for line in lines[vertex_count : vertex_count + face_count]:
        size, *words = line.split()
        if not size.isdecimal() or len(words) < int(size):
            raise ValueError(f"a face is damaged or cut short: {line[:60]!r}")
        sizes.append(int(size))
        corners += words[: sizes[-1]]
    faces = parse_numbers(" ".join(corners), int), np.array(sizes, np.int64)
    mesh = triangulate(coordinates(rows), *faces)
    check_last_index(data, *faces)
    return mesh
