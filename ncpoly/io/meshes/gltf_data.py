"""The container of a glTF or GLB file: its JSON, its buffers, and the arrays that accessors pick from them."""

import base64
import json
import re
import struct
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote, unquote_to_bytes

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.io.files import decode, read_regular_file
from ncpoly.io.meshes.size_limits import MOST_VERTICES, at_most

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_COLUMNS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_HARMLESS = re.compile("material|texture|light|technique|xmp|audio|KHR_mesh_quantization|EXT_mesh_gpu_instancing")


class Asset:
    def __init__(self, data: bytes, path: Path) -> None:
        text, self._blob = _chunks(data) if data.startswith(b"glTF") else (data, b"")
        self.tree = _tree(text)
        self.path = path
        self._spent = 0
        self._buffer = cache(self._read_buffer)
        self.floats = cache(self._floats)
        self.integers = cache(self._integers)

    def item(self, kind: str, index: Any) -> Any:
        if not isinstance(index, int) or not 0 <= index < len(self.tree.get(kind, ())):
            raise ValueError(f"it refers to item {index!r} of its {kind}, which is missing")
        return self.tree[kind][index]

    def spend(self, count: int) -> None:
        """Count values towards a limit, since a small file can use one accessor any number of times."""
        self._spent += count
        at_most(self._spent, 2 * MOST_VERTICES, "positions and indices")

    def _floats(self, index: int, shape: str) -> Floats:
        values = self._values(index, shape)
        if self.item("accessors", index).get("normalized") and values.dtype.kind != "f":
            return np.maximum(values / np.iinfo(values.dtype).max, -1)
        return values.astype(float)

    def _integers(self, index: int, shape: str) -> Integers:
        values = self._values(index, shape)
        if values.dtype.kind == "f" and (values != np.floor(values)).any():
            raise ValueError(f"accessor {index} has an index that is not a whole number")
        return values.astype(np.int64)

    def _values(self, index: int, shape: str) -> Any:
        accessor = self.item("accessors", index)
        if accessor["type"] != shape:
            raise ValueError(f"accessor {index} has the wrong type, {accessor['type']}")
        component = _COMPONENTS[accessor["componentType"]]
        count = accessor["count"]
        columns = _COLUMNS[shape]
        if "bufferView" in accessor:
            values = self._view(accessor, component, count, columns)
        else:
            values = np.broadcast_to(np.zeros(columns, component), (count, columns))
        self.spend(count)
        if sparse := accessor.get("sparse"):
            rows = self._view(sparse["indices"], _COMPONENTS[sparse["indices"]["componentType"]], sparse["count"], 1)
            if ((rows < 0) | (rows >= count)).any():
                raise ValueError(f"accessor {index} has a sparse index out of range for {count:,} items")
            values = values.copy()
            values[rows.ravel()] = self._view(sparse["values"], component, sparse["count"], columns)
        return values

    def _view(self, source: Any, component: str, count: int, columns: int) -> Any:
        view = self.item("bufferViews", source["bufferView"])
        width = np.dtype(component).itemsize
        buffer = self._buffer(view["buffer"])
        row = width * columns
        start = view.get("byteOffset", 0)
        offset = source.get("byteOffset", 0)
        stride = view.get("byteStride") or row
        if min(start, offset, count) < 0 or stride < row:
            raise ValueError("an accessor has a negative count or offset, or a stride shorter than its items")
        if offset + (count - 1) * stride + row > min(view["byteLength"], len(buffer) - start):
            raise ValueError(f"the file is cut short: an accessor promises {count:,} items that its buffer lacks")
        return np.ndarray((count, columns), component, buffer, start + offset, (stride, width))

    def _read_buffer(self, index: int) -> bytes:
        if (uri := self.item("buffers", index).get("uri")) is None:
            if index:
                raise ValueError(f"its buffer {index} has no data; export it without compression")
            return self._blob
        if uri.startswith("data:"):
            kind, _, content = uri.partition(",")
            return base64.b64decode(unquote(content)) if kind.endswith("base64") else unquote_to_bytes(content)
        name = unquote(uri).replace("\\", "/")
        if ":" in name or name.startswith("/") or ".." in name.split("/"):
            raise ValueError(f"its buffer {uri[:100]} is not a file in or below its own folder, so it is not read")
        return read_regular_file(self.path.parent / name)


def _chunks(data: bytes) -> tuple[bytes, bytes]:
    """The JSON and the binary chunk of a GLB file."""
    if len(data) < 20 or (length := struct.unpack_from("<I", data, 8)[0]) > len(data):
        raise ValueError("the file is cut short: it is smaller than its header promises")
    if data[4] != 2:
        raise ValueError("only version 2 of glTF is read")
    chunks: dict[bytes, bytes] = {}
    at = 12
    while at + 8 <= length:
        size, kind = struct.unpack_from("<I4s", data, at)
        if (at := at + 8 + size) > len(data):
            raise ValueError("the file is cut short: a chunk is smaller than its header promises")
        chunks.setdefault(kind, data[at - size : at])
    return chunks.get(b"JSON", b""), chunks.get(b"BIN\0", b"")


def _tree(text: bytes) -> Any:
    try:
        tree = json.loads(decode(text), parse_float=_number)
    except ValueError as error:
        raise ValueError(f"not a glTF file, or one that is cut short: {error}") from None
    if not str(tree.get("asset", {}).get("version", "2")).startswith("2"):
        raise ValueError("only version 2 of glTF is read")
    for extension in tree.get("extensionsRequired", ()):
        if not _HARMLESS.search(extension):
            raise ValueError(f"it needs the extension {extension}; export it without Draco or other compression")
    return tree


def _number(text: str) -> float:
    """An index may be written as 1.0."""
    return int(value) if (value := float(text)).is_integer() else value
