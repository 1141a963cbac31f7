"""STL, binary and text."""

import re
from pathlib import Path

import numpy as np

from ncpoly.checks import Floats
from ncpoly.io.files import wide_encoding
from ncpoly.io.meshes.size_limits import check_size
from ncpoly.io.meshes.text import parse_rows, plain_text, without_comments
from ncpoly.io.meshes.triangulate import Mesh, triangulate

_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_HEADER = 84
_RECORD = _TRIANGLE.itemsize
_LOOP = re.compile(r"loop\s+" + r"vertex\s+(\S+\s+\S+\s+\S+)\s+" * 3 + r"end ?loop")


def read(data: bytes, path: Path) -> Mesh:
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    # Many binary files start with "solid" too, so they are known by their zero bytes.
    head = data[:1024].decode(wide_encoding(data) or "latin-1", "replace")
    is_text = "\0" not in head or ("\0" not in head.rstrip("\0") and "endsolid" in head.lower())
    vertices = _text(data) if is_text and len(data) != _HEADER + _RECORD * count else _binary(data, count)
    return triangulate(vertices, np.arange(len(vertices)))


def _binary(data: bytes, count: int) -> Floats:
    if len(data) < _HEADER:
        raise ValueError("the file is cut short inside its header")
    held, spare = divmod(len(data) - _HEADER, _RECORD)
    if count == 0 and spare == 0 and any(data[_HEADER:]):  # A streaming writer never went back to fill it in.
        count = held
    tail = data[_HEADER + _RECORD * count :]
    tail_is_triangles = len(tail) >= _RECORD and len(set(tail)) > 2 and b"\0" in tail.strip(b"\0")
    if count > held or tail_is_triangles:
        fault = "the file is cut short" if count > held else "the count of triangles is wrong"
        raise ValueError(f"{fault}: its header promises {count:,} triangles, but it holds {held:,}")
    if tail and len(tail) == data.count(b"\n") == data.count(b"\r\n"):
        raise ValueError("this binary file was damaged by a conversion of its line ends")
    check_size(3 * count, count)
    return np.frombuffer(data, _TRIANGLE, count, _HEADER)["corners"].astype(float).reshape(-1, 3)


def _text(data: bytes) -> Floats:
    # A solid's name may hold any keyword.
    text = without_comments(re.sub(r"solid.*?(?=facet +normal|\n)", "solid ", plain_text(data)))
    if "solid" not in text and "facet" not in text:
        raise ValueError("not an STL file: it is text with neither `solid` nor `facet`")
    closings = list(re.finditer(r"end ?solid", text))
    if not closings or re.search("solid|facet|vertex", text[closings[-1].end() :]):
        raise ValueError("the file is cut short: it does not end with `endsolid`")
    rows = [row for loop in _LOOP.findall(text) for row in loop]
    if len(rows) != text.count("vertex") or len(rows) != 3 * len(re.findall(r"end ?facet", text)):
        raise ValueError("a facet is damaged: each must have three vertices of three numbers, then `endfacet`")
    return parse_rows(rows, 3)
