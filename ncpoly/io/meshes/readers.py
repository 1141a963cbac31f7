"""Read a mesh file into vertices and triangles."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.errors import FileError, LimitError
from ncpoly.io.files import read_bytes, read_regular_file, require_regular_file
from ncpoly.io.meshes.scenes import Instance, join, named
from ncpoly.io.meshes.triangulate import check_finite

if TYPE_CHECKING:
    from ncpoly.io.meshes.step import Tessellated

_READERS = {
    ".stl": "stl", ".obj": "obj", ".ply": "ply", ".off": "off", ".glb": "gltf", ".gltf": "gltf", ".3mf": "threemf",
    ".dae": "collada", ".step": "step", ".stp": "step",
}  # fmt: skip
MESH_SUFFIXES = tuple(_READERS)
STEP_SUFFIXES = ".step", ".stp"
_TABLES = ".xyz", ".pts", ".csv", ".tsv", ".npy", ".parquet", ".pcd", ".las", ".laz", ".e57"


def flatten_scene(scene: Any) -> tuple[Floats, Integers]:
    """Every instance of every mesh in a trimesh.Scene, with its transform applied."""
    placed = [(scene.geometry[name], matrix) for matrix, name in map(scene.graph.get, scene.graph.nodes_geometry)]
    return join(((mesh.vertices, mesh.faces), matrix) for mesh, matrix in placed if hasattr(mesh, "faces"))


def read_mesh(path: Path) -> tuple[Floats, Integers]:
    """The whole mesh, in the file's order, or an error that names the file and the cause."""
    _check_format(path)
    with _naming_faults(path):
        return parse_mesh(read_bytes(path), path)


def read_instances(path: Path) -> list[Instance]:
    """The same, part by part."""
    _check_format(path)
    with _naming_faults(path):
        data = read_bytes(path)
        parts = _reader(path).instances(data, path) if data and hasattr(_reader(path), "instances") else []
        for _, (vertices, _), _ in parts:
            check_finite(vertices)
        return named(parts or [Instance("", parse_mesh(data, path), np.eye(4))], path)


def _check_format(path: Path) -> None:
    require_regular_file(path)
    if path.suffix.lower() in _TABLES:
        raise FileError(f"{path}: this is a table of points, not a mesh: it has no faces")
    if path.suffix.lower() not in _READERS:
        raise FileError(
            f"{path}: the suffix {path.suffix!r} is not that of a supported format; "
            "export the part as STEP, STL, OBJ, PLY, OFF, GLB, glTF, 3MF or DAE"
        )


def parse_mesh(data: bytes, path: Path) -> tuple[Floats, Integers]:
    with _naming_faults(path):
        if not data:
            raise ValueError("the file is empty: it has no faces")
        vertices, faces, *_ = _reader(path).read(data, path)
        if not len(faces):
            raise ValueError("it has no faces" + (f", only {len(vertices):,} points" if len(vertices) else ""))
        check_finite(vertices)
    return vertices, faces


def read_step(path: Path, tessellation: float | None) -> "Tessellated":
    with _naming_faults(path):
        return _reader(path).read(read_regular_file(path), path, tessellation)


def declared_unit(path: Path) -> float | None:
    """Metres per unit of a 3MF, COLLADA or STEP file, or its format's default. None for formats that declare none."""
    if path.suffix.lower() not in (".3mf", ".dae", *STEP_SUFFIXES):
        return None
    with _naming_faults(path):
        return _reader(path).unit(read_regular_file(path), path)


def _reader(path: Path) -> Any:
    return import_module(f"ncpoly.io.meshes.{_READERS[path.suffix.lower()]}")


@contextmanager
def _naming_faults(path: Path) -> Iterator[None]:
    """Turn whatever a reader raises into an error of ours that names the file."""
    try:
        with np.errstate(all="ignore"):  # Damaged numbers overflow on their way to being refused.
            yield
    except MemoryError:
        raise LimitError(f"{path}: there is not enough memory to read it") from None
    except ValueError as error:
        kind = LimitError if isinstance(error, LimitError) else FileError
        raise kind(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    except (ImportError, Warning):  # A warning is raised only where the user asked for that.
        raise
    except Exception as error:  # The parsers underneath raise every kind of error on a damaged file.
        cause = f"an entry {error} is missing or unknown" if isinstance(error, KeyError) else error
        raise FileError(f"{path}: the {path.suffix[1:].upper()} file is damaged: {cause}") from error
