"""Read a mesh file into vertices and triangles."""

from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.errors import FileError, LimitError
from ncpoly.io.files import parse_large_xml, read_bytes, read_regular_file, require_regular_file
from ncpoly.io.formats.faces import check_finite
from ncpoly.io.formats.scenes import join

_READERS = {
    ".stl": "stl", ".obj": "obj", ".ply": "ply", ".off": "off", ".glb": "gltf", ".gltf": "gltf", ".3mf": "threemf",
    ".dae": "collada",
}  # fmt: skip
_TABLES = ".xyz", ".pts", ".csv", ".tsv", ".npy"


def flatten_scene(scene: Any) -> tuple[Floats, Integers]:
    """Every instance of every mesh in a trimesh.Scene, with its transform applied."""
    placed = [(scene.geometry[name], matrix) for matrix, name in map(scene.graph.get, scene.graph.nodes_geometry)]
    return join(((mesh.vertices, mesh.faces), matrix) for mesh, matrix in placed if hasattr(mesh, "faces"))


def read_mesh(path: Path) -> tuple[Floats, Integers]:
    """The whole mesh, in the file's order, or an error that names the file and the cause."""
    require_regular_file(path)
    if path.suffix.lower() in _TABLES:
        raise FileError(f"{path}: this is a table of points, not a mesh: it has no faces")
    if (reader := _READERS.get(path.suffix.lower())) is None:
        raise FileError(
            f"{path}: the suffix {path.suffix!r} is not that of a supported format; "
            "export the part as STL, OBJ, PLY, OFF, GLB, glTF, 3MF or DAE"
        )
    try:
        if not (data := read_bytes(path)):
            raise ValueError("the file is empty: it has no faces")
        with np.errstate(all="ignore"):  # Damaged numbers overflow on their way to being refused.
            vertices, faces = import_module(f"ncpoly.io.formats.{reader}").read(data, path)
        if not len(faces):
            raise ValueError("it has no faces" + (f", only {len(vertices):,} points" if len(vertices) else ""))
        check_finite(vertices)
    except MemoryError:
        raise LimitError(f"{path}: there is not enough memory to read it") from None
    except ValueError as error:
        kind = LimitError if isinstance(error, LimitError) else FileError
        raise kind(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    except ImportError:
        raise
    except Exception as error:  # The parsers underneath raise every kind of error on a damaged file.
        cause = f"an entry {error} is missing or unknown" if isinstance(error, KeyError) else error
        raise FileError(f"{path}: the {path.suffix[1:].upper()} file is damaged: {cause}") from error
    return vertices, faces


def metres_per_unit(path: Path) -> float:
    """What a COLLADA file declares. Robots take every other format to be in metres."""
    if path.suffix.lower() != ".dae":
        return 1.0
    unit = parse_large_xml(read_regular_file(path), path).find("{*}asset/{*}unit")
    text = "1" if unit is None else unit.get("meter", "1")
    try:
        if 0 < (metres := float(text.replace(",", "."))) < np.inf:
            return metres
    except ValueError:
        pass
    raise FileError(f"{path}: its unit, {text!r}, is not a positive number")
