"""Wavefront OBJ: the polygons, in the file's order."""

import re
from pathlib import Path

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.io.files import decode
from ncpoly.io.meshes.scenes import Instance
from ncpoly.io.meshes.text import check_last_index, parse_numbers, parse_rows, plain_text, without_comments
from ncpoly.io.meshes.triangulate import Mesh, triangulate, without_lines

_FREE_FORM = "free-form surfaces are not read; export polygons"
_REFUSED = dict.fromkeys(["surf", "bsp", "bzp", "cdp"], _FREE_FORM) | {"call": "other files are not included"}
# Skipping a vertex or face whose keyword is damaged would silently give another shape.
_UNREADABLE = re.compile(
    rf"""\n(?![vf]\ |[vk][a-z]\ |[lpgos]\ )  # Not one of the usual statements, but
    (?:({"|".join(_REFUSED)})\ |             # one that is refused,
    [vf](?![a-z_])|                          # a keyword with no blank after it,
    [-+.\d]|                                 # numbers with no keyword,
    \S?\S(?:\ +[-+.\d]\S*){{3}}).*           # or numbers after a short, unknown one.""",
    re.VERBOSE,
)


def read(data: bytes, path: Path) -> Mesh:
    return _parse(data, _statements(data), path)[0]


def instances(data: bytes, path: Path) -> list[Instance]:
    """Each object is a part. In a file without objects, each group is one."""
    text = _statements(data)
    mesh, sizes = _parse(data, text, path)
    keyword = "o" if re.search(r"\no[ \n]", text) else "g"
    headings = re.findall(rf"\n{keyword}(?: (.*))?(?=\n)", text)
    names = ["", *_as_written(data, keyword, headings)]
    counts = [block.count("\nf ") for block in re.split(rf"\n{keyword}(?: .*)?(?=\n)", text)]
    first_with = {name: number for number, name in reversed(list(enumerate(names)))}
    owners = [first_with[name] for name in names] if keyword == "g" else list(range(len(names)))  # Groups resume.
    owner = np.repeat(np.repeat(owners, counts), np.maximum(sizes - 2, 0))
    order = np.argsort(owner, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(owner[order])) + 1) if len(order) else []
    return [Instance(names[owner[rows[0]]], _part(mesh, rows), np.eye(4)) for rows in parts]


def _part(mesh: Mesh, rows: Integers) -> Mesh:
    used, faces = np.unique(mesh[1][rows], return_inverse=True)
    return mesh[0][used], faces.reshape(-1, 3)


def _as_written(data: bytes, keyword: str, headings: list[str]) -> list[str]:
    """The statements have lost the names' capitals and accents."""
    text = re.sub(r"[ \t]+#.*", "", decode(data).replace("\r", "\n"))
    lines = re.findall(rf"(?im)^[ \t]*{keyword}(?:[ \t]+(.*))?$", text)
    return [name.strip() for name in (lines if len(lines) == len(headings) else headings)]


def _parse(data: bytes, text: str, path: Path) -> tuple[Mesh, Integers]:
    """Also returns how many corners each face statement has."""
    lines = re.findall(r"\nf (.*)", text)
    if lines and text.endswith(lines[-1] + "\n") and not data.endswith((b"\n", b"\r", b"\0")):
        _check_last_face(lines[-1].split())
    corners, all_sizes = _faces(lines, text)
    corners, sizes = without_lines(corners, all_sizes, path)
    mesh = triangulate(_vertices(text), corners, sizes, first=1)
    check_last_index(data, corners, sizes, first=1)
    return mesh, all_sizes


def _statements(data: bytes) -> str:
    """The text with one statement a line."""
    text = without_comments(plain_text(data)).replace("\nfo ", "\nf ")  # The older word for a face.
    if "\\" in text:  # A backslash continues a line, but a folder's name may end in one too.
        text = re.sub(r"\\ *\n(?![a-z])", " ", text)
    if line := _UNREADABLE.search(text):
        raise ValueError(f"{_REFUSED.get(line[1], 'a line is damaged')}: {line[0].strip()[:60]!r}")
    return text


def _vertices(text: str) -> Floats:
    """What follows the coordinates is a colour, or a weight that only free-form surfaces use."""
    rows = re.findall(r"\nv +(\S+ +\S+ +\S+)", text)
    if len(rows) != text.count("\nv "):
        short = next(line for line in re.findall(r"\nv .*", text) if len(line.split()) < 4)
        raise ValueError(f"a vertex has fewer than three coordinates: {short.strip()[:60]!r}")
    return parse_rows(rows, 3)


def _check_last_face(corners: list[str]) -> None:
    """With no newline after it, the face must be whole, and its last corner as full as the others."""
    slashes = [corner.rstrip("/").count("/") for corner in corners]
    if len(corners) < 3 or slashes[-1] < min(slashes[:-1]):
        raise ValueError("the file is cut short inside its last face")


def _faces(lines: list[str], text: str) -> tuple[Integers, Integers]:
    """The corners, counted from 0, and how many each face has."""
    listed = " 0 ".join([*lines, ""])  # No vertex has the number 0, so it can mark the end of each face.
    indices = parse_numbers(re.sub(r"/[-+/\d]*", "", listed), int)
    ends = np.flatnonzero(indices == 0)
    if len(ends) != len(lines):
        raise ValueError("a face has the vertex index 0, but OBJ counts from 1")
    corners = indices[indices != 0]
    sizes = np.diff(ends, prepend=-1) - 1
    if (corners < 0).any():  # These count back from the last vertex before their face.
        is_vertex = np.array(re.findall(r"\n([vf]) ", text)) == "v"
        absolute = corners + np.repeat(np.cumsum(is_vertex)[~is_vertex], sizes) + 1
        corners = np.where((corners < 0) & (absolute > 0), absolute, corners)
    return corners - 1, sizes
