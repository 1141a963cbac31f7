"""Small mesh files, written without the readers under test."""

import base64
import io
import json
import struct
import zipfile

import numpy as np
import pytest
import trimesh

from ncpoly.io.meshes.readers import read_mesh
from tests.support import letter_l

OUTLINE = [(4, 0), (4, 2), (2, 2), (2, 4), (0, 4), (0, 0)]
CORNERS = np.array([(x, y, z) for z in (0, 2) for x, y in OUTLINE], float)
POLYGONS = [[0, 5, 4, 3, 2, 1], [6, 7, 8, 9, 10, 11]] + [[i, (i + 1) % 6, (i + 1) % 6 + 6, i + 6] for i in range(6)]
TRIANGLE = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]], "<f4")


def words(values):
    return " ".join(map(str, np.ravel(values).tolist()))


def lines(rows, prefix=""):
    return "".join(f"{prefix}{words(row)}\n" for row in rows)


def ply(order=None):
    kind = {None: "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    head = f"ply\nformat {kind} 1.0\nelement vertex 12\nproperty float x\nproperty float y\nproperty float z\n"
    head += "element face 8\nproperty uchar flag\nproperty list uchar int vertex_indices\nend_header\n"
    if not order:
        return (head + lines(CORNERS) + lines([9, len(face), *face] for face in POLYGONS)).encode()
    faces = b"".join(struct.pack(f"{order}BB{len(face)}i", 9, len(face), *face) for face in POLYGONS)
    return head.encode() + CORNERS.astype(order + "f4").tobytes() + faces


def dae(
    primitive=None,
    nodes='<node><instance_geometry url="#g"/></node>',
    library="",
    corners=CORNERS,
    accessor="",
    more="",
):
    primitive = primitive or (
        f'<polylist count="8" material="gone">@<vcount>{words([len(face) for face in POLYGONS])}</vcount>'
        f"<p>{words(np.concatenate(POLYGONS))}</p></polylist>"
    )
    primitive = primitive.replace("@", '<input semantic="VERTEX" source="#v" offset="0"/>')
    return (
        f'<COLLADA><library_geometries><geometry id="g"><mesh><source id="s"><float_array>{words(corners)}'
        f'</float_array><technique_common>{accessor}</technique_common></source><vertices id="v">'
        '<input semantic="POSITION" source="#s"/></vertices>'
        f"{primitive}</mesh></geometry></library_geometries>{more}<library_nodes>{library}</library_nodes>"
        f'<library_visual_scenes><visual_scene id="w">{nodes}</visual_scene></library_visual_scenes></COLLADA>'
    ).encode()


def gltf(corners=TRIANGLE, **changes):
    uri = "data:application/octet-stream;base64," + base64.b64encode(corners.tobytes()).decode()
    tree = {
        "buffers": [{"uri": uri}],
        "bufferViews": [{"buffer": 0, "byteLength": corners.nbytes}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": len(corners), "type": "VEC3"}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "nodes": [{"mesh": 0}],
        "scenes": [{"nodes": [0]}],
    }
    return json.dumps(tree | changes).encode()


def triangle_mesh(heights=(0,)):
    """A 3MF mesh with a triangle at each height."""
    vertices = "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>' for z in heights for x, y, _ in TRIANGLE)
    faces = "".join(f'<triangle v3="{i + 2}" v1="{i}" v2="{i + 1}"/>' for i in range(0, 3 * len(heights), 3))
    return f"<mesh><vertices>{vertices}</vertices><triangles>{faces}</triangles></mesh>"


def threemf(objects="", build='<item objectid="0"/>', padding=0, parts=None, attributes=""):
    resources = f'<resources><object id="0">{triangle_mesh()}</object>{objects}</resources>'
    model = f"<model {attributes}>{resources}<build>{build}</build></model>" + " " * padding
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in ({"3D/3dmodel.model": model} | (parts or {})).items():
            archive.writestr(name, text)
    return data.getvalue()


def exported(kind):
    data = trimesh.Trimesh(*letter_l()).export(file_type=kind)
    return data.encode() if isinstance(data, str) else data


TEXTS = {
    "l.obj": (lines(CORNERS, "v ") + lines((np.add(face, 1) for face in POLYGONS), "f ")).encode(),
    "l.off": ("OFF\n12 8 0\n" + lines(CORNERS) + lines([len(face), *face] for face in POLYGONS)).encode(),
    "text.ply": ply(),
    "text.stl": exported("stl_ascii"),
}
FILES = TEXTS | {"little.ply": ply("<"), "big.ply": ply(">"), "polylist.dae": dae()}
FILES |= {f"l.{kind}": exported(kind) for kind in ("stl", "ply", "glb", "3mf", "dae")}


def corners_of(path):
    vertices, faces = read_mesh(path)
    return vertices[faces]


@pytest.fixture
def save(tmp_path):
    def write(name, data):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return write
