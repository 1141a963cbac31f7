"""Read a mesh file into vertices and triangles."""

from pathlib import Path
from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.errors import FileError
from ncpoly.io.files import parse_xml, read_bytes


def flatten_scene(scene: Any) -> tuple[Floats, Integers]:
    """Every instance of every mesh in a trimesh.Scene, with its transform applied."""
    vertices, faces, count = [np.empty((0, 3))], [np.empty((0, 3), np.int64)], 0
    for node in scene.graph.nodes_geometry:
        transform, name = scene.graph[node]
        mesh = scene.geometry[name]
        if len(getattr(mesh, "faces", ())):
            vertices.append(np.asarray(mesh.vertices) @ transform[:3, :3].T + transform[:3, 3])
            mirrored = np.linalg.det(transform[:3, :3]) < 0
            faces.append(np.asarray(mesh.faces)[:, :: -1 if mirrored else 1] + count)
            count += len(mesh.vertices)
    return np.concatenate(vertices), np.concatenate(faces)


def read_mesh(path: Path) -> tuple[Floats, Integers]:
    import trimesh

    try:
        return flatten_scene(trimesh.load_scene(path, process=False))
    except Exception as error:
        raise FileError(f"{path}: {error}") from error


def metres_per_unit(path: Path) -> float:
    """What a COLLADA file declares. Robots take every other format to be in metres."""
    if path.suffix.lower() != ".dae":
        return 1.0
    unit = parse_xml(read_bytes(path), path).find("{*}asset/{*}unit")
    try:
        return 1.0 if unit is None else float(unit.get("meter", "1").replace(",", "."))
    except ValueError:
        raise FileError(f"{path}: its unit, {unit.get('meter')!r}, is not a number") from None
