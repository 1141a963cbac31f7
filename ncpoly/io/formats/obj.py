"""Wavefront OBJ. trimesh regroups faces by material and miscounts relative indices, so it gets the vertices only."""

import re
from pathlib import Path

import numpy as np

from ncpoly.io.formats.faces import Mesh, triangulate
from ncpoly.io.formats.text import check_last_index, coordinates, parse_numbers, plain_text, without_comments

# Skipping a vertex or face whose keyword is damaged would silently give another shape.
_DAMAGED = re.compile(r"\n(?![vf] |[vk][a-z] |[lpgos] )([vf](?![a-z_])|[-+.\d]|\S?\S(?: +[-+.\d]\S*){3}|surf ).*")


def read(data: bytes, path: Path) -> Mesh:
    text = without_comments(plain_text(data))
    if "\\" in text:  # A backslash continues a line, but a folder's name may end in one too.
        text = re.sub(r"\\ *\n(?![a-z])", " ", text)
    if damaged := _DAMAGED.search(text):
        fault = "free-form surfaces are not read; export polygons" if damaged[1] == "surf " else "a line is damaged"
        raise ValueError(f"{fault}: {damaged[0].strip()[:60]!r}")
    rows = re.findall(r"\nv +(\S+ +\S+ +\S+)", text)
    if len(rows) != text.count("\nv "):
        short = next(line for line in re.findall(r"\nv .*", text) if len(line.split()) < 4)
        raise ValueError(f"a vertex has fewer than three coordinates: {short.strip()[:60]!r}")
    lines = re.findall(r"\nf (.*)", text)
    if lines and text.endswith(lines[-1] + "\n") and not data.endswith((b"\n", b"\r", b"\0")):
        slashes = [corner.rstrip("/").count("/") for corner in lines[-1].split()]
        if len(slashes) > 1 and slashes[-1] < min(slashes[:-1]):
            raise ValueError("the file is cut short inside its last face")
    # No vertex has the number 0, so it can mark the end of each face.
    listed = " 0 ".join([*lines, ""])
    indices = parse_numbers(re.sub(r"/[-/\d]*", "", listed), int)
    ends = np.flatnonzero(indices == 0)
    if len(ends) != len(lines):
        raise ValueError("a face has the vertex index 0, but OBJ counts from 1")
    corners, sizes = indices[indices != 0], np.diff(ends, prepend=-1) - 1
    if (corners < 0).any():
        is_vertex = np.array(re.findall(r"\n([vf]) ", text)) == "v"
        relative = corners + np.repeat(np.cumsum(is_vertex)[~is_vertex], sizes) + 1
        corners = np.where((corners < 0) & (relative > 0), relative, corners)
    mesh = triangulate(coordinates(rows), corners - 1, sizes, first=1)
    check_last_index(data, corners - 1, sizes, first=1)
    return mesh
