"""glTF 2 and GLB. trimesh gets a file of bare accessors, so that it opens no image, side file or address."""

import base64
import io
import json
import re
import struct
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ncpoly.checks import Floats
from ncpoly.io.files import read_regular_file, wide_encoding
from ncpoly.io.formats.faces import Mesh, triangulate, unroll
from ncpoly.io.formats.limits import MOST_INSTANCES, MOST_VERTICES, at_most
from ncpoly.io.formats.scenes import assemble

_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_WIDTHS = {5120: 1, 5121: 1, 5122: 2, 5123: 2, 5125: 4, 5126: 4}
_HARMLESS = re.compile("material|texture|light|technique|xmp|audio|KHR_mesh_quantization|EXT_mesh_gpu_instancing")


def read(data: bytes, path: Path) -> Mesh:
    text, blob = _chunks(data) if data.startswith(b"glTF") else (data, b"")
    try:
        tree = json.loads(text.decode(wide_encoding(text) or "utf-8", "replace").rstrip("\0"), parse_float=_number)
    except ValueError as error:
        raise ValueError(f"not a glTF file, or one that is cut short: {error}") from None
    if not str(tree.get("asset", {}).get("version", "2")).startswith("2"):
        raise ValueError("only version 2 of glTF is read")
    for extension in tree.get("extensionsRequired", ()):
        if not _HARMLESS.search(extension):
            raise ValueError(f"it needs the extension {extension}; export it without Draco or other compression")
    return _Document(tree, blob, path).mesh()


def _number(text: str) -> float:
    """An index may be written as 1.0."""
    return int(value) if (value := float(text)).is_integer() else value


def _chunks(data: bytes) -> tuple[bytes, bytes]:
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


def _transform(translation: Any = (0, 0, 0), rotation: Any = (0, 0, 0, 1), scale: Any = (1, 1, 1)) -> Floats:
    from trimesh.transformations import quaternion_matrix

    matrix = quaternion_matrix(np.roll(np.array(rotation, float).reshape(4), 1))
    matrix[:3, :3] *= np.array(scale, float).reshape(3)
    matrix[:3, 3] = np.array(translation, float).reshape(3)
    return matrix


class _Document:
    def __init__(self, tree: Any, blob: bytes, path: Path) -> None:
        self.tree, self.blob, self.path, self.decoded = tree, blob, path, 0
        self.buffer, self.array, self.contents = cache(self._buffer), cache(self._array), cache(self._contents)

    def mesh(self) -> Mesh:
        return assemble(("scenes", self.tree.get("scene", 0)), self.contents)

    def item(self, kind: str, index: Any) -> Any:
        if not isinstance(index, int) or not 0 <= index < len(self.tree.get(kind, ())):
            raise ValueError(f"it refers to item {index!r} of its {kind}, which is missing")
        return self.tree[kind][index]

    def _buffer(self, index: int) -> bytes:
        if (uri := self.item("buffers", index).get("uri")) is None:
            return self.blob
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        name = unquote(uri).replace("\\", "/")
        if ":" in name or name.startswith("/") or ".." in name.split("/"):
            raise ValueError(f"its buffer {uri[:100]} is not a file in or below its own folder, so it is not read")
        return read_regular_file(self.path.parent / name)

    def decode(self, source: Any, component: int, count: int, columns: int) -> Any:
        from trimesh.exchange.gltf import load_glb

        view, row = self.item("bufferViews", source["bufferView"]), _WIDTHS[component] * columns
        stride, offset, start = view.get("byteStride") or row, source.get("byteOffset", 0), view.get("byteOffset", 0)
        size, buffer = (count - 1) * stride + row, self.buffer(view["buffer"])
        if min(offset, start, count - 1, stride - row) < 0 or offset + size > min(
            view["byteLength"], len(buffer) - start
        ):
            raise ValueError(f"the file is cut short: an accessor promises {count:,} items that its buffer lacks")
        # As the positions of a point cloud, any accessor comes back untouched.
        shape = "SCALAR" if columns == 1 else f"VEC{columns}"
        bare = {
            "bufferViews": [{"buffer": 0, "byteLength": size} | ({"byteStride": stride} if stride > row else {})],
            "accessors": [{"bufferView": 0, "componentType": component, "count": count, "type": shape}],
            "meshes": [{"primitives": [{"mode": 0, "attributes": {"POSITION": 0}}]}],
        }
        text = json.dumps(bare).encode()
        head = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + size, len(text), b"JSON") + text
        glb = head + struct.pack("<I4s", size, b"BIN\0") + buffer[start + offset : start + offset + size]
        (cloud,) = load_glb(io.BytesIO(glb), skip_materials=True)["geometry"].values()
        return cloud["vertices"].reshape(count, columns)

    def spend(self, count: int) -> None:
        self.decoded += count
        at_most(self.decoded, 2 * MOST_VERTICES, "positions and indices")

    def _array(self, index: int, columns: int) -> Any:
        accessor = self.item("accessors", index)
        component, count, sparse = accessor["componentType"], accessor["count"], accessor.get("sparse")
        if accessor["type"] != ("SCALAR" if columns == 1 else f"VEC{columns}"):
            raise ValueError(f"accessor {index} has the wrong type, {accessor['type']}")
        if "bufferView" not in accessor:
            raise ValueError(f"accessor {index} has no data; export the file without Draco or other compression")
        values = self.decode(accessor, component, count, columns)
        self.spend(count)
        if sparse:
            rows = self.decode(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1)
            values = values.copy()
            values[rows.ravel()] = self.decode(sparse["values"], component, sparse["count"], columns)
        if accessor.get("normalized") and values.dtype.kind != "f":
            return np.maximum(values / np.iinfo(values.dtype).max, -1)
        return values.astype(float if columns > 1 else np.int64)

    def primitive(self, primitive: Any, weights: Any) -> Mesh:
        vertices, mode = self.array(primitive["attributes"]["POSITION"], 3), primitive.get("mode", _TRIANGLES)
        for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
            if weight and "POSITION" in target:
                vertices = vertices + weight * self.array(target["POSITION"], 3)
                self.spend(len(vertices))
        indices = self.array(primitive["indices"], 1).ravel() if "indices" in primitive else np.arange(len(vertices))
        if mode != _TRIANGLES or "indices" not in primitive:
            self.spend(3 * len(indices))
        return triangulate(vertices, indices if mode == _TRIANGLES else unroll(indices, fan=mode == _FAN))

    def placed(self, indices: Any) -> list[tuple[Any, Floats]]:
        children = []
        for index in indices:
            node = self.item("nodes", index)
            matrix = _transform(**{key: node[key] for key in ("translation", "rotation", "scale") if key in node})
            if "matrix" in node:
                matrix = np.array(node["matrix"], float).reshape(4, 4).T @ matrix
            children.append((("nodes", index), matrix))
        return children

    def _contents(self, key: tuple[str, int]) -> tuple[list[Mesh], list[tuple[Any, Floats]]]:
        if key[0] == "scenes" and not self.tree.get("scenes"):  # A library of parts: all that is nobody's child.
            nodes, meshes = self.tree.get("nodes", ()), range(len(self.tree.get("meshes", ())))
            tops = set(range(len(nodes))) - {child for node in nodes for child in node.get("children", ())}
            return [], self.placed(sorted(tops)) if nodes else [(("meshes", index), np.eye(4)) for index in meshes]
        item = self.item(*key)
        if key[0] == "meshes":
            surfaces = [part for part in item["primitives"] if part.get("mode", _TRIANGLES) not in range(_TRIANGLES)]
            return [self.primitive(part, item.get("weights", ())) for part in surfaces], []
        children = self.placed(item.get("nodes" if key[0] == "scenes" else "children", ()))
        if "mesh" not in item:
            return [], children
        attributes = item.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
        widths = {"TRANSLATION": 3, "ROTATION": 4, "SCALE": 3}
        columns = {name.lower(): self.array(attributes[name], widths[name]) for name in widths if name in attributes}
        at_most(count := max(map(len, columns.values()), default=1), MOST_INSTANCES, "instances of a mesh")
        copies = [_transform(**{name: column[row] for name, column in columns.items()}) for row in range(count)]
        return [], [(("meshes", item["mesh"]), matrix) for matrix in copies] + children
