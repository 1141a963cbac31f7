"""A mesh that is given as the scan. A defect may lie between its vertices, so its faces are judged too."""

import gzip
import os
import re
from pathlib import Path

import numpy as np

import ncpoly
from ncpoly.checks import Floats
from ncpoly.io.files import naming
from ncpoly.io.meshes.readers import MESH_SUFFIXES, parse_mesh, read_mesh
from ncpoly.mesh.sampling import face_sizes, spread_over
from ncpoly.shapes.traits import outward_normals

_FACE_POINTS = 100_000
_HAS_FACES = {".ply": rb"(?m)^\s*element\s+(face|tristrips)\s+0*[1-9]", ".obj": rb"(?m)^[ \t]*f[ \t]"}


def mesh_in(source: str, scale: float) -> "ncpoly.Polyhedron | None":
    """None for a table, for a PLY or an OBJ of points alone, and for a pipe."""
    path = Path(re.sub(r"(?i)\.gz$", "", source))
    suffix = path.suffix.lower()
    is_packed = source.lower().endswith(".gz")
    if suffix not in MESH_SUFFIXES or not os.path.isfile(source):
        return None
    opener = gzip.open if is_packed else open
    with naming(source), opener(source, "rb") as file:
        data = file.read(1 << 16 if suffix == ".ply" else -1)  # A PLY's header is enough, and a cloud may be huge.
        if suffix in _HAS_FACES and not re.search(_HAS_FACES[suffix], data):
            return None
        vertices, faces = parse_mesh(data + file.read(), path) if is_packed else read_mesh(path)
    return ncpoly.Polyhedron(vertices * scale, faces, solid=False)


def face_points(mesh: "ncpoly.Polyhedron") -> tuple[Floats, Floats]:
    """Points all over its faces, and their normals."""
    sizes = face_sizes(mesh.vertices, mesh.faces)
    rng = np.random.default_rng(0)
    points, faces = spread_over(mesh.vertices, mesh.faces, sizes, _FACE_POINTS, rng)
    return points, outward_normals(mesh)[faces]


def farthest_point(
    vertices: Floats, mesh: "ncpoly.Polyhedron", part: "ncpoly.Polyhedron", workers: int | None
) -> tuple[Floats, Floats]:
    """The mesh's farthest point from the part, and its normal. `vertices` are the mesh's, in the part's frame."""
    placed = ncpoly.Polyhedron(vertices, mesh.faces, solid=False)
    point = ncpoly.hausdorff(placed, part, directed=True, workers=workers).point_a[None]
    return point, outward_normals(placed)[placed.nearest(point).index]
